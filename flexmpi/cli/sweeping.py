"""The commands `sweep` and `converge`."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flexmpi.cli.options import add_study_arguments, study
from flexmpi.errors import FlexError, InputError
from flexmpi.parallel.across_nodes import on_every_node
from flexmpi.parallel.launcher import speaks
from flexmpi.reports.sweep import table_lines

if TYPE_CHECKING:
    from flexmpi.storage.table import Row


def add_commands(commands: Any) -> None:
    about = "carry out run or tc at each point of the job's [sweep]"
    sweep = commands.add_parser("sweep", help=about, description=about)
    add_study_arguments(sweep)
    add = sweep.add_mutually_exclusive_group().add_argument
    add("--part", type=_part, metavar="I/N", help="solve only the I-th of N shares, as a job array's task")
    add("--merge", action="store_true", help="solve nothing, and write the table of what the parts left")
    sweep.set_defaults(action=_sweep)

    about = "show how λ or Tc moves with the mesh, the basis accuracy and the displacement range"
    converge = commands.add_parser("converge", help=about, description=about)
    add_study_arguments(converge)
    converge.add_argument("--tc", action="store_true", help="follow Tc, even if the job has a temperature")
    converge.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="in place of the usual settings, as in --vary grid.mesh=[[24,24],[48,48]]",
    )
    converge.set_defaults(action=_converge)


def _part(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())
    if match is None or not 1 <= int(match[1]) <= int(match[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a part such as 2/8; they count from 1")
    return int(match[1]), int(match[2])


def _sweep(arguments: argparse.Namespace) -> None:
    if arguments.merge and arguments.overwrite:
        raise InputError("--merge cannot go with --overwrite, which would leave nothing to merge")
    with study(arguments, "-sweep") as (job, folder, controls):
        from flexmpi.sweeps.folder import merge
        from flexmpi.sweeps.groups import run_plan
        from flexmpi.sweeps.plan import plan_sweep

        plan = on_every_node(controls.team, lambda: plan_sweep(job))
        if arguments.merge:
            rows = controls.team.on_root(lambda: merge(plan, folder))
        else:
            rows = run_plan(plan, folder, controls, arguments.part)
        if arguments.part:
            _conclude(rows, folder, "--merge writes the table of all parts")
        else:
            drawn = controls.team.on_root(lambda: _drawn_phases(rows, folder))
            _conclude(rows, folder, f"stored in {folder}/sweep.csv{drawn}")


def _drawn_phases(rows: list[Row], folder: Path) -> str:
    """A phase diagram is drawn at once. Returns the words that say where."""
    if "first" not in rows[0]:
        return ""
    try:
        from flexmpi.plots.catalogue import Choices, write_figures

        picture, *_ = write_figures(folder, None, [], Choices())
    except (ImportError, FlexError) as failure:  # the table is not to be lost to a figure
        return f". The phase diagram was not drawn: {failure}"
    return f", and drawn in {picture}"


def _converge(arguments: argparse.Namespace) -> None:
    with study(arguments, "-converge") as (job, folder, controls):
        from flexmpi.job.syntax import parse_overrides
        from flexmpi.job.table import Findings
        from flexmpi.sweeps.converge import plan_convergence
        from flexmpi.sweeps.groups import run_plan

        findings = Findings()
        vary = dict(parse_overrides(arguments.vary, findings))
        findings.raise_problems("--vary")
        plan = controls.team.on_root(lambda: plan_convergence(job, arguments.tc, vary))
        _conclude(run_plan(plan, folder, controls), folder, f"stored in {folder}/converge.csv")


def _conclude(rows: list[Row], folder: Path, ending: str) -> None:
    from flexmpi.sweeps.groups import require_done

    if speaks():
        print("", *table_lines(rows), "", ending, sep="\n", flush=True)
    require_done(rows, folder)

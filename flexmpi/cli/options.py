"""The arguments that commands on a job share, and carrying a study out with them."""

from __future__ import annotations

import argparse
import atexit
import contextlib
import gc
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from flexmpi.parallel.stopping import Stop, catch_signals_until_exit

if TYPE_CHECKING:
    from flexmpi.job.spec import Job
    from flexmpi.studies.controls import Controls

_STARTED = time.monotonic()

_SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_WITH_UNIT = re.compile(r"(?P<number>\d+\.?\d*|\.\d+) *(?P<unit>s|m|min|h|d|)")
_ON_A_CLOCK = re.compile(r"(?:(?:(?P<d>\d+)-)?(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d+)")  # as Slurm writes it


def add_job_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", type=Path, help="a job file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key of the job, as in --set grid.mesh=[32,32]",
    )


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="the output folder; by default results/<job's name>"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="discard what the folder holds, and start anew"
    )
    parser.add_argument(
        "--walltime",
        metavar="TIME",
        type=seconds,
        help="stop at a checkpoint within this time: seconds, 30m, 2h, MM:SS or [D-]HH:MM:SS",
    )
    parser.add_argument("--quiet", action="store_true", help="print the result, but no progress")
    parser.epilog = "Options such as -eps_ncv 40 or -ksp_monitor go to SLEPc and PETSc."


def seconds(text: str) -> float:
    total = 0.0
    if match := _WITH_UNIT.fullmatch(text.strip().lower()):
        total = float(match["number"]) * _SECONDS_IN[match["unit"]]
    elif match := _ON_A_CLOCK.fullmatch(text.strip()):
        total = sum(int(count) * _SECONDS_IN[unit] for unit, count in match.groupdict("0").items())
    if total <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive time such as 90, 30m, 2h or 1:30:00")
    return total


@contextlib.contextmanager
def study(arguments: argparse.Namespace, suffix: str = "") -> Iterator[tuple[Job, Path, Controls]]:
    """Start MPI and read the job. By default the folder is named after the job, with `suffix`."""
    if arguments.is_program:
        catch_signals_until_exit()
        atexit.register(gc.freeze)  # a last collection is a twentieth of a short run
    from flexmpi.job.read import load_job
    from flexmpi.parallel.launch import team_for
    from flexmpi.parallel.stack import petsc, set_petsc_options, why_no_slepc
    from flexmpi.parallel.threads import binding_remark
    from flexmpi.reports.progress import Progress
    from flexmpi.studies.controls import Controls

    team = team_for()
    set_petsc_options(arguments.petsc_options)
    job = team.on_root(lambda: load_job(arguments.job, arguments.set))
    if arguments.petsc_options and team.size == 1 and petsc() is None:
        print(f"note: {' '.join(arguments.petsc_options)} has no effect: {why_no_slepc()}", file=sys.stderr)
    if (remark := binding_remark(team)) and team.is_root:
        print(f"note: {remark}", file=sys.stderr, flush=True)
    progress = Progress(sys.stdout if team.is_root and not arguments.quiet else None)
    controls = Controls(team, arguments.overwrite, Stop(arguments.walltime, _STARTED), progress)
    try:
        yield job, arguments.out or Path("results", arguments.job.stem + suffix), controls
    finally:
        progress.clear()

"""The command `check`."""

from __future__ import annotations

import argparse
from typing import Any

from flexmpi.cli.options import add_job_arguments
from flexmpi.errors import InputError
from flexmpi.parallel import node
from flexmpi.parallel.across_nodes import least_allowance
from flexmpi.words import counted

_LARGEST_MESH_BUILT = 1 << 20  # on a login node


def add_commands(commands: Any) -> None:
    about = (
        "validate a job, show the model that it builds, and estimate its memory per rank, without computing"
    )
    parser = commands.add_parser("check", help=about, description=about)
    add_job_arguments(parser)
    parser.add_argument("--ranks", type=int, metavar="N", help="by default as many as this command runs on")
    parser.add_argument("--memory", metavar="SIZE", help="of each rank, such as 4GB; by default as here")
    parser.set_defaults(action=_check)


def _check(arguments: argparse.Namespace) -> None:
    from flexmpi.parallel.launch import team_for

    team = team_for()
    from flexmpi.costs.memory import MOST_RANKS

    ranks = team.size if arguments.ranks is None else arguments.ranks
    if not 1 <= ranks <= MOST_RANKS:
        raise InputError(f"--ranks: {ranks} is not between 1 and {MOST_RANKS}")
    if arguments.memory:
        allowance = node.Allowance(node.bytes_in(arguments.memory, "--memory"))
    else:
        allowance = least_allowance(team, planned=ranks)
    team.on_root(lambda: _report(arguments, ranks, allowance))


def _report(arguments: argparse.Namespace, ranks: int, allowance: node.Allowance) -> None:
    from flexmpi.costs.memory import largest_point, peak_bytes, require_memory
    from flexmpi.job.read import load_job
    from flexmpi.parallel.team import Team
    from flexmpi.problem.problem import Problem
    from flexmpi.reports.model import model_lines
    from flexmpi.studies.run import check_job

    whole = load_job(arguments.job, arguments.set)
    job, sizes = largest_point(whole)
    mesh = "×".join(map(str, sizes.shape[: job.model.dimension]))
    lines = [job.title] if job.title else []
    lines += [f"note: {note}" for note in job.notes]
    if whole.sweep is not None:
        lines.append("for the largest point of the sweep:")
    lines += [
        *model_lines(job.model, job.grid.mesh),
        f"orbitals {len(job.model.orbitals)}, bonds {sizes.bonds}, mesh {mesh}, channels {len(job.channels)}",
        f"about {sizes.times} frequencies at T = {1 / sizes.beta:.5g}",
        f"memory per rank: {node.in_words(peak_bytes(job, sizes, ranks))} on {counted(ranks, 'rank')}",
    ]
    print("\n".join(lines), flush=True)
    require_memory(job, sizes, ranks, allowance)
    if sizes.momenta <= _LARGEST_MESH_BUILT:
        check_job(Problem(job, Team()), job, job.grid.temperature)
    print(f"the job is valid, and fits into the {node.in_words(allowance.size)} that a rank has")

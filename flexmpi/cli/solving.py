"""The commands `run` and `tc`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flexmpi.cli.options import add_study_arguments, study
from flexmpi.parallel.launcher import speaks
from flexmpi.reports.progress import Progress
from flexmpi.reports.summary import summary_lines

if TYPE_CHECKING:
    from flexmpi.job.spec import Job


def add_commands(commands: Any) -> None:
    for name, action, about in (
        ("run", _run, "solve FLEX at the job's temperature, then its channels"),
        ("tc", _tc, "find the temperature where the first channel's leading eigenvalue reaches 1"),
    ):
        parser = commands.add_parser(name, help=about, description=about)
        add_study_arguments(parser)
        parser.set_defaults(action=action)


def _run(arguments: argparse.Namespace) -> None:
    with study(arguments) as (job, folder, controls):
        from flexmpi.studies.run import run_job

        _warn_of_sweep(job)
        _print(run_job(job, folder, controls), folder, arguments.quiet)


def _tc(arguments: argparse.Namespace) -> None:
    with study(arguments, "-tc") as (job, folder, controls):
        from flexmpi.studies.tc import search_tc

        _warn_of_sweep(job)
        _print(search_tc(job, folder, controls), folder, arguments.quiet)


def _warn_of_sweep(job: Job) -> None:
    if job.sweep is not None and speaks():
        print("note: this is one point only; `flexmpi sweep` carries out the job's [sweep]", file=sys.stderr)


def _print(summary: dict[str, Any], folder: Path, quiet: bool) -> None:
    if speaks():
        cost = f"{summary['seconds']['total']:.1f} s, {summary['peak_memory_bytes'] / 1e6:.0f} MB per rank"
        lines = [] if quiet else [""]  # apart from the progress
        lines += [*summary_lines(summary), "", f"stored in {folder} ({cost})"]
        Progress(sys.stdout).say("\n".join(lines))

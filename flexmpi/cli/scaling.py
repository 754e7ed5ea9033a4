"""The command `scaling`."""

from __future__ import annotations

import argparse
import re
import shlex
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from flexmpi.cli.options import add_job_arguments
from flexmpi.errors import InputError
from flexmpi.parallel.launcher import find_launcher
from flexmpi.words import aligned


class _Column(NamedTuple):
    heading: str
    key: str  # in a row of scaling.csv
    style: str

    def cell(self, row: dict[str, Any]) -> str:
        return "-" if row[self.key] is None else format(row[self.key], self.style)


_TABLE = (
    _Column("ranks", "ranks", "d"),
    _Column("mesh", "mesh", "s"),
    _Column("seconds", "seconds", ".2f"),
    _Column("FFT", "fft", ".2f"),
    _Column("dense", "dense_algebra", ".2f"),
    _Column("comm.", "communication", ".2f"),
    _Column("output", "output", ".2f"),
    _Column("other", "other", ".2f"),
    _Column("start-up", "start_up", ".2f"),
    _Column("efficiency", "efficiency", ".0%"),
    _Column("of iterations", "iteration_efficiency", ".0%"),
    _Column("of products", "product_efficiency", ".0%"),
    _Column("MB per rank", "megabytes", ".0f"),
)


def add_commands(commands: Any) -> None:
    about = "time a job on several numbers of ranks, as a table and a plot"
    parser = commands.add_parser("scaling", help=about, description=f"{about}. Start it without a launcher.")
    add_job_arguments(parser)
    add = parser.add_argument
    add("--ranks", type=_counts, required=True, metavar="N,N,...", help="such as 1,2,4,8")
    add("--weak", action="store_true", help="let the mesh grow with the ranks, from the job's on the fewest")
    add("--launcher", type=_launcher, default="mpirun -n {ranks}", help="by default '%(default)s'")
    add("--out", metavar="DIR", type=Path, help="the output folder; by default results/<job's name>-scaling")
    add("--overwrite", action="store_true", help="measure again what the folder holds")
    parser.set_defaults(action=_scaling)


def _counts(text: str) -> list[int]:
    if not re.fullmatch(r" *[1-9]\d{0,5}([, ]+[1-9]\d{0,5})* *", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of positive numbers such as 1,2,4")
    return sorted({int(count) for count in re.findall(r"\d+", text)})


def _launcher(text: str) -> str:
    if not any("{ranks}" in word for word in shlex.split(text)):
        raise argparse.ArgumentTypeError("it needs {ranks}, as in 'srun --mpi=pmix -n {ranks}'")
    return text


def _scaling(arguments: argparse.Namespace) -> None:
    if (launcher := find_launcher()) is not None:
        raise InputError(f"scaling launches its own runs, so start it without {launcher.name}")
    from flexmpi.costs.scaling import ScalingStudy, measure
    from flexmpi.plots.scaling import plot_scaling
    from flexmpi.storage.table import as_csv
    from flexmpi.storage.writer import write_text

    suffix = "-weak-scaling" if arguments.weak else "-scaling"
    folder = arguments.out or Path("results", arguments.job.stem + suffix)
    study = ScalingStudy(
        job=arguments.job,
        overrides=arguments.set,
        ranks=arguments.ranks,
        weak=arguments.weak,
        launcher=arguments.launcher,
        options=arguments.petsc_options,
    )
    rows = measure(study, folder, arguments.overwrite, partial(print, flush=True))
    write_text(folder / "scaling.csv", as_csv(rows))
    print("", *_table(rows), sep="\n")
    plot_scaling(rows, arguments.weak, folder)
    print(f"\nstored in {folder}: scaling.csv, scaling.png, scaling.pdf")


def _table(rows: list[dict[str, Any]]) -> list[str]:
    rows = [row | {"megabytes": row["peak_memory_bytes"] / 1e6} for row in rows]
    columns = [[column.heading, *map(column.cell, rows)] for column in _TABLE]
    return aligned(columns, ">")

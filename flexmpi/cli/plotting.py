"""The `plot` command."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any


def add_commands(commands: Any) -> None:
    plot = commands.add_parser("plot", help="draw whatever a folder holds, as PNG and PDF")
    plot.add_argument("folder", metavar="DIR", type=Path, help="an output folder, or a result.h5")
    plot.add_argument("--out", metavar="DIR", type=Path, help="where the figures go; by default DIR/figures")
    plot.add_argument(
        "--states", metavar="N", type=int, default=1, help="how many states of each channel; by default 1"
    )
    plot.add_argument(
        "--against", metavar="KEY", help="the swept key along x; by default the one with most values"
    )
    plot.add_argument("--measured", metavar="CSV", type=Path, help="measurements to lay over a sweep")
    plot.set_defaults(action=_plot)


def _plot(arguments: argparse.Namespace) -> None:
    from flexmpi.parallel.launch import team_for

    def draw() -> None:
        from flexmpi.plots.folder import plot_folder

        for path in plot_folder(
            arguments.folder, arguments.out, arguments.states, arguments.against, arguments.measured
        ):
            print(path, flush=True)

    team_for().on_root(draw)

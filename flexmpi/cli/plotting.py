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
    plot.add_argument(
        "--only",
        metavar="NAME",
        action="append",
        default=[],
        help="draw this figure alone; * stands for anything",
    )
    plot.add_argument(
        "--groups",
        metavar="RULE",
        help="colour orbitals by character, equivalent, site or layer, or as in 'Cu=d;O=x,y'",
    )
    plot.add_argument("--plane", metavar="NORMAL", help="of cuts in three dimensions, such as 110 or xz")
    plot.add_argument("--height", metavar="H", type=float, help="of those cuts, where 1 is the zone's top")
    plot.set_defaults(action=_plot)


def _plot(arguments: argparse.Namespace) -> None:
    from flexmpi.parallel.launch import team_for

    def draw() -> None:
        from flexmpi.plots.catalogue import Choices, write_figures

        choices = Choices(
            states=arguments.states,
            against=arguments.against,
            measured=arguments.measured,
            groups=arguments.groups,
            plane=arguments.plane,
            height=arguments.height,
        )
        wanted = [name for names in arguments.only for name in names.split(",")]
        for path in write_figures(arguments.folder, arguments.out, wanted, choices):
            print(path, flush=True)

    team_for().on_root(draw)

"""Recompute the paper's results, and write our figures and tables."""

from __future__ import annotations

import argparse
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

from flexmpi import FlexError, InputError
from flexmpi.parallel.launch import team_for
from flexmpi.parallel.team import Team


def main(team: Team) -> None:
    from flexmpi.plots.style import styled  # after MPI has started
    from reproduction.parts import PARTS
    from reproduction.store import Store

    parser = argparse.ArgumentParser(prog="tools/paper", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--out", type=Path, default=Path("results/paper"), metavar="DIR", help="(%(default)s)"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change every job")
    arguments = parser.parse_args()
    if unknown := [part for part in arguments.parts if part not in PARTS]:
        raise InputError(f"no part is called {', '.join(unknown)}; there are {', '.join(PARTS)}")
    store = Store(arguments.out, arguments.set)
    for part in arguments.parts or PARTS:
        team.on_root(partial(print, f"{part}: working", flush=True))
        started = time.process_time()
        with styled():
            made = PARTS[part](store)
            seconds = float(team.sum(time.process_time() - started))
            team.on_root(partial(_write, made, arguments.out, part, seconds))


def _write(made: Any, folder: Path, part: str, seconds: float) -> None:
    """A table or a figure, and the CPU time of all ranks, added to that of earlier runs."""
    from flexmpi.plots.style import save

    if isinstance(made, str):
        path = folder / f"{part}.md"
        path.write_text(made, encoding="utf-8")
    else:
        path, _ = save(made, folder / (f"fig{int(part):02d}" if part.isdigit() else part), dpi=110)
    with (folder / "cpu_seconds.csv").open("a") as ledger:
        print(f"{part},{seconds:.1f}", file=ledger)
    print(f"{part}: wrote {path} after {seconds:.0f} s of CPU time", flush=True)


if __name__ == "__main__":
    world = team_for()
    try:
        main(world)
    except FlexError as error:
        if world.is_root:
            print(f"tools/paper: {error}", file=sys.stderr, flush=True)
        world.sum(0)  # a launcher ends every rank once the first has left
        sys.exit(error.exit_status)

"""Recompute the paper's results, and write our figures and tables."""

from __future__ import annotations

import argparse
import contextlib
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from flexmpi import FlexError, InputError
from flexmpi.parallel.launch import team_for
from flexmpi.parallel.team import Team
from flexmpi.plots.style import save, styled


def main(team: Team) -> None:
    # These load h5py, which would start MPI unchecked if it came before the team.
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
        with styled():
            with _charged(team, arguments.out / "cpu_seconds.csv", part):
                made = PARTS[part](store)
            team.on_root(partial(_write, made, arguments.out, part))


@contextlib.contextmanager
def _charged(team: Team, ledger: Path, part: str) -> Iterator[None]:
    """Add a line with the CPU time of all ranks, also for work that is stopped and will be resumed."""
    started = time.process_time()

    def add(seconds: float) -> None:
        with contextlib.suppress(OSError), ledger.open("a") as file:
            print(f"{part},{seconds:.1f}", file=file)

    try:
        yield
    except FlexError:  # raised on every rank, unlike other errors
        team.on_root(partial(add, team.sum(time.process_time() - started)))
        raise
    team.on_root(partial(add, team.sum(time.process_time() - started)))


def _write(made: Figure | str, folder: Path, part: str) -> None:
    if isinstance(made, str):
        path = folder / f"{part}.md"
        path.write_text(made, encoding="utf-8")
    else:
        path, _ = save(made, folder / (f"fig{int(part):02d}" if part.isdigit() else part), dpi=110)
    print(f"{part}: wrote {path}", flush=True)


if __name__ == "__main__":
    world = team_for()
    try:
        main(world)
    except FlexError as error:
        if world.is_root:
            print(f"tools/paper: {error}", file=sys.stderr, flush=True)
        world.sum(0)  # a launcher ends every rank once the first has left
        sys.exit(error.exit_status)

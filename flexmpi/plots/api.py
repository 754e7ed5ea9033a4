"""`flexmpi plot` as a function."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from flexmpi.parallel.launch import team_for

File = str | os.PathLike[str]


def plot(
    folder: File,
    out: File | None = None,
    *,
    states: int = 1,
    against: str | None = None,
    measured: File | None = None,
    comm: Any = None,
) -> list[Path]:
    """Draw whatever `folder` holds into `out`, by default folder/figures, and return the files.

    `states` is how many of each channel to draw. A sweep is drawn `against` one of its keys, with
    the CSV file `measured` laid over it.
    Every rank of `comm` makes the same call, and one of them draws.
    """

    def draw() -> list[Path]:
        from flexmpi.plots.folder import plot_folder

        return list(plot_folder(Path(folder), _path(out), states, against, _path(measured)))

    return team_for(comm).on_root(draw)


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)

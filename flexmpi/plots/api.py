"""Figures from Python: one to adapt, or all as files."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flexmpi.analysis.result import Result
from flexmpi.errors import InputError
from flexmpi.parallel.launch import team_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = str | os.PathLike[str]


def plot(
    folder: Result | File,
    out: File | None = None,
    *,
    only: str | Sequence[str] = (),
    states: int = 1,
    against: str | None = None,
    measured: File | None = None,
    groups: Any = None,
    plane: Any = None,
    height: float | None = None,
    comm: Any = None,
) -> list[Path]:
    """Draw a result, or whatever a folder holds, into `out`, by default folder/figures. Returns the files.

    `only` names the figures wanted, and `states` is otherwise how many of each channel to draw. A sweep
    is drawn `against` one of its keys, with the CSV file `measured` laid over it. See `figure` for the rest.
    Every rank of `comm` makes the same call, and one of them draws.
    """

    def draw() -> list[Path]:
        from flexmpi.plots.catalogue import Choices, write_figures

        choices = Choices(states, against, _path(measured), groups, plane, height)
        names = [only] if isinstance(only, str) else only
        return list(write_figures(_source(folder), _path(out), names, choices))

    return team_for(comm).on_root(draw)


def figure(
    result: Result | File,
    name: str,
    ax: Any = None,
    *,
    fig: Any = None,
    states: int = 1,
    against: str | None = None,
    measured: File | None = None,
    groups: Any = None,
    plane: Any = None,
    height: float | None = None,
) -> Figure:
    """One figure of `plot`, not saved. It goes into the axes `ax`, the figure `fig`, or a new figure.

    `groups` colours orbitals by "character", "equivalent", "site" or "layer", or as a mapping of names
    to orbitals says.
    In three dimensions `plane` is the Cartesian normal of a cut, and `height` its place: 1 is the zone's top.
    """
    from flexmpi.plots.canvas import Canvas
    from flexmpi.plots.catalogue import Choices, chosen
    from flexmpi.plots.style import styled

    found = chosen(_source(result), [name], Choices(states, against, _path(measured), groups, plane, height))
    if len(found) > 1:
        raise InputError(f'"{name}" stands for several figures: {", ".join(found)}')
    (draw,) = found.values()
    with styled() if ax is None and fig is None else contextlib.nullcontext():
        canvas = Canvas(ax, fig)
        draw(canvas)
    return canvas.figure


def _source(given: Result | File) -> Result | Path:
    if not isinstance(given, Result | str | os.PathLike):
        raise InputError(f"expected a result or a folder to draw, not a {type(given).__name__}")
    return given if isinstance(given, Result) else Path(given)


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)

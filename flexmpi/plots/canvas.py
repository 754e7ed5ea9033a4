"""Where a drawing goes: a figure of its own, or the caller's figure or axes."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from flexmpi.errors import InputError

_LETTERS_PER_INCH = 15  # of a note
_LETTERS_UNDER_AXES = 50
_WARNING_COLOR = "#D55E00"


class OwnFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, though pyplot does not know of it."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


class Canvas:
    """Given axes take the panels in order. A panel without one, or with None, is drawn nowhere."""

    def __init__(self, ax: Any = None, fig: Any = None) -> None:
        if isinstance(ax, FigureBase) and fig is None:
            fig = ax
            ax = None
        self._given = [] if ax is None else list(np.ravel(np.array(ax, object)))
        self._shown: list[Axes] = [axes for axes in self._given if axes is not None]
        fits = all(isinstance(axes, Axes) for axes in self._shown) and (ax is None or self._shown)
        if not fits or not (fig is None or isinstance(fig, FigureBase)):
            raise InputError("ax takes Matplotlib axes, or a list of them, and fig a figure or a subfigure")
        self.is_own = ax is None and fig is None
        self._figure: Any = fig if ax is None and fig is not None else OwnFigure(layout="constrained")

    @property
    def figure(self) -> Figure:
        """The whole figure that was drawn into."""
        found: Any = self._shown[0].figure if self._given else self._figure
        while not isinstance(found, Figure):
            found = found.figure
        return found

    def panels(
        self, count: int = 1, columns: int = 1, size: tuple[float, float] = (3.4, 2.6), **shared: Any
    ) -> list[Axes]:
        """Row by row. `size` is that of a panel in inches: one journal column."""
        rows = math.ceil(count / columns)
        if isinstance(self._figure, OwnFigure):
            width, height = size
            self._figure.set_size_inches(columns * width, rows * height)
        grid = list(self._figure.subplots(rows, columns, squeeze=False, **shared).ravel())
        for spare in grid[count:]:
            spare.remove()
        given = [*self._given, *[None] * count]
        return [axes or own for axes, own in zip(given, grid[:count], strict=False)]

    def title(self, text: str) -> None:
        """Over all panels. Call it once they are drawn."""
        if self._given:
            self._shown[0].set_title(f"{text}\n{self._shown[0].get_title()}".strip())
        else:
            self._figure.suptitle(text, fontsize=9)

    def legend(self, handles: Sequence[Any], labels: Sequence[str]) -> None:
        if self._given:
            self._shown[0].legend(handles, labels)
        else:
            place = "outside upper center" if self.is_own else "upper center"
            self._figure.legend(handles, labels, loc=place, ncols=4)

    def legend_beside(self, axes: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
        """To the right, where it hides no data. A figure of our own grows to hold it."""
        legend = axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1))
        if self.is_own:
            width = legend.get_window_extent().width / self._figure.dpi
            self._figure.set_figwidth(self._figure.get_figwidth() + width)

    def note(self, text: str, is_warning: bool = True) -> None:
        """What the reader has to know, below the panels."""
        look: dict[str, Any] = {"color": _WARNING_COLOR if is_warning else "0.2", "fontsize": 8}
        if self._given:
            place: dict[str, Any] = {"xycoords": self._shown[0].xaxis.label, "ha": "center", "va": "top"}
            self._shown[0].annotate(textwrap.fill(text, _LETTERS_UNDER_AXES), (0.5, -0.3), **place, **look)
        else:
            letters = int(_LETTERS_PER_INCH * self.figure.get_figwidth())
            self._figure.supxlabel(textwrap.fill(text, letters), **look)


Drawing = Callable[[Canvas], None]


def columns_for(panels: int) -> int:
    """Up to three, but four panels make a square."""
    return 2 if panels == 4 else min(panels, 3)

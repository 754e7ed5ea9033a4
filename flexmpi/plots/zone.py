"""Axes for the zone and for paths through it, and fields of the mesh drawn on them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flexmpi.geometry.paths import ZonePath
from flexmpi.geometry.planes import Plane
from flexmpi.job.values import padded
from flexmpi.plots.style import GUIDE

_PIXELS = 360
_LETTERS_ACROSS = 50  # the axes of a path
_POINT_AS_NUMBER = (1 << 42, 1 << 21, 1)  # sorting numbers is much quicker than sorting rows


def component(plane: Plane, n: int, symbol: str) -> str:
    return rf"{symbol}$_{{{plane.direction_name(n)}}}$"


def at_height(plane: Plane, height: float, symbol: str = "k") -> str:
    """For a title."""
    value = round(height * plane.top, 3) + 0.0
    unit = " π/a" if value else ""
    return f", {component(plane, 2, symbol)} = {value:g}{unit}"


def zone_axes(axes: Axes, plane: Plane, height: float = 0.0, symbol: str = "k", margin: float = 1.0) -> None:
    axes.set_xlabel(f"{component(plane, 0, symbol)} (π/a)")
    if plane.geometry.dimension == 1:
        axes.set_xlim(-1, 1)
        return
    axes.fill(*plane.corners(height).T, fill=False, edgecolor="0.45", linewidth=0.6)
    x, y = margin * np.abs(plane.corners()).max(axis=0)
    axes.set(xlim=(-x, x), ylim=(-y, y), aspect="equal", ylabel=f"{component(plane, 1, symbol)} (π/a)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5], symmetric=True))


def path_axes(axes: Axes, path: ZonePath, coordinates: Callable[[np.ndarray], str] | None = None) -> None:
    """Corners without a label are named by their `coordinates`, in π/a."""
    labels = list(path.labels)
    for n, tick in enumerate(path.ticks):
        if coordinates is not None and labels[n].startswith("("):
            labels[n] = coordinates(path.k[np.abs(path.distance - tick).argmin()])
            axes.set_xlabel("q (π/a)")
    crowded = max(map(len, labels)) > _LETTERS_ACROSS * np.diff(path.ticks).min() / path.ticks[-1]
    axes.set_xticks(path.ticks, labels, fontsize=9)
    for label in axes.get_xticklabels():
        if label.get_text().startswith("("):
            label.set(fontsize=7, rotation=90 if crowded else 0)
    axes.set_xlim(path.ticks[0], path.ticks[-1])
    for tick in path.ticks[1:-1]:
        axes.axvline(tick, **GUIDE)


class MeshPicture:
    """A cut through the mesh, as a picture in which each point fills its own cell.

    `k` holds the distinct momenta shown, not folded into the zone. `window` is
    [[left, bottom], [right, top]], by default `margin` times the zone.
    """

    def __init__(
        self,
        plane: Plane,
        mesh: tuple[int, ...],
        height: float = 0.0,
        margin: float = 1.0,
        window: np.ndarray | None = None,
    ) -> None:
        self._plane = plane
        self._margin = margin
        self._window = window
        shape = np.array(padded(mesh, 1))
        if len(mesh) == 1:
            points = np.outer(np.arange(-(mesh[0] // 2), mesh[0] // 2 + 1), [1, 0, 0])
        else:
            reach = margin * np.abs(plane.corners()).max(axis=0)
            self._box = np.array([-reach, reach]) if window is None else window
            lower_left, upper_right = self._box
            x, y = np.linspace(lower_left, upper_right, 2 * _PIXELS + 1)[1::2].T  # the pixels' centres
            points = plane.nearest_points(np.stack(np.meshgrid(x, y), axis=-1), height, shape).reshape(-1, 3)
            _, first, which = np.unique(points @ _POINT_AS_NUMBER, return_index=True, return_inverse=True)
            points = points[first]
            self.pixels = which.reshape(_PIXELS, _PIXELS)  # the index in `k` of each
        self.k = points / shape
        self._index = tuple((points % shape).T)[: len(mesh)]
        self._is_stacked = len(mesh) == 3 and (height != 0 or min(mesh) > 1)
        heights = plane.seen(self.k)[:, 2] / (plane.top or 1)
        self._is_level = np.ptp(heights) < 1e-6
        self._height = float(heights[0]) if self._is_level else height

    def caption(self, symbol: str = "k") -> str:
        text = at_height(self._plane, self._height, symbol) if self._is_stacked else ""
        return text if self._is_level else text.replace("=", "≈")

    def of(self, x: np.ndarray) -> np.ndarray:
        """A field x[mesh axes, ...] at each of `k`."""
        return x[self._index]

    def draw(self, axes: Axes, values: np.ndarray, symbol: str = "k", **colors: Any) -> None:
        zone_axes(axes, self._plane, self._height, symbol, self._margin)
        if self._plane.geometry.dimension == 1:
            axes.plot(2 * self.k[:, 0], values, "o-")
            return
        extent = tuple(self._box.T.ravel())
        image = axes.imshow(
            values[self.pixels], origin="lower", extent=extent, interpolation="none", **colors
        )
        axes.set(xlim=self._box[:, 0], ylim=self._box[:, 1])
        if self._window is not None:
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(4))
        color_bar(axes, image)


def color_bar(axes: Axes, colored: Any, label: str = "") -> None:
    """As tall as the axes, whatever their aspect."""
    bar = axes.inset_axes((1.04, 0, 0.05, 1))
    axes.figure.colorbar(colored, cax=bar, label=label, ticks=MaxNLocator(4, steps=[1, 2, 5]))

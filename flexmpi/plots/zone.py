"""Axes for the zone and for paths through it, and fields of the mesh drawn on them."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.spatial import cKDTree

from flexmpi.geometry.crystal import Geometry, neighbours, reduction
from flexmpi.geometry.paths import ZonePath
from flexmpi.job.values import padded
from flexmpi.plots.style import GUIDE

_PIXELS = 360


def zone_axes(axes: Axes, geometry: Geometry, symbol: str = "k", margin: float = 1.0) -> None:
    prime = "'" * geometry.turned
    axes.set_xlabel(rf"${symbol}_x{prime}\,a/\pi$")
    if geometry.dimension == 1:
        axes.set_xlim(-1, 1)
        return
    corners = geometry.corners()
    axes.fill(*corners.T, fill=False, edgecolor="0.45", linewidth=0.6)
    x, y = margin * np.abs(corners).max(axis=0)
    axes.set(xlim=(-x, x), ylim=(-y, y), aspect="equal", ylabel=rf"${symbol}_y{prime}\,a/\pi$")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5], symmetric=True))


def path_axes(axes: Axes, path: ZonePath) -> None:

    crowded = max(map(len, path.labels)) > 50 * np.diff(path.ticks).min() / path.ticks[-1]
    axes.set_xticks(path.ticks, path.labels, fontsize=9)
    for label in axes.get_xticklabels():
        if len(label.get_text()) > 2:  # coordinates
            label.set(fontsize=7, rotation=90 * crowded)
    axes.set_xlim(path.ticks[0], path.ticks[-1])
    for tick in path.ticks[1:-1]:
        axes.axvline(tick, **GUIDE)


class MeshPlane:
    """The plane of the mesh with a given third index, as a picture in which each point fills its own cell.

    `k` holds the momentum of each pixel, not folded into the zone; for a chain, of each point.
    `window` is [[left, bottom], [right, top]], by default `margin` times the zone.
    """

    def __init__(
        self,
        geometry: Geometry,
        mesh: tuple[int, ...],
        layer: int = 0,
        margin: float = 1.0,
        window: np.ndarray | None = None,
    ) -> None:
        self._geometry, self._margin, self._window = geometry, margin, window
        shape = np.array(padded(mesh, 1))
        if len(mesh) == 1:
            points = np.outer(np.arange(-(mesh[0] // 2), mesh[0] // 2 + 1), [1, 0, 0])
        else:
            reach = margin * np.abs(geometry.corners()).max(axis=0)
            self._box = np.array([-reach, reach]) if window is None else window
            x, y = np.linspace(self._box[0], self._box[1], 2 * _PIXELS + 1)[1::2].T
            pixels = np.stack(np.meshgrid(x, y), axis=-1) - layer / shape[2] * geometry.reciprocal[2, :2]
            points = _nearest(pixels, geometry.reciprocal[:2, :2] / shape[:2, None]) @ np.eye(2, 3, dtype=int)
            points[..., 2] = layer
        self.k = points / shape
        self.caption = f", $k_3$ = {layer / shape[2]:.3g}" if shape[2] > 1 else ""
        self._index = tuple(np.moveaxis(points % shape, -1, 0))[: len(mesh)]

    def of(self, x: np.ndarray) -> np.ndarray:
        """A field x[mesh axes, ...] at each of `k`."""
        return x[self._index]

    def draw(self, axes: Axes, values: np.ndarray, symbol: str = "k", **colors: Any) -> None:
        zone_axes(axes, self._geometry, symbol, self._margin)
        if self._geometry.dimension == 1:
            axes.plot(2 * self.k[:, 0], values, "o-")
            return
        image = axes.imshow(
            values, origin="lower", extent=tuple(self._box.T.ravel()), interpolation="none", **colors
        )
        axes.set(xlim=self._box[:, 0], ylim=self._box[:, 1])
        if self._window is not None:
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(4))
        color_bar(axes, image)


def color_bar(axes: Axes, colored: Any, label: str = "") -> None:
    """As tall as the axes, whatever their aspect."""
    axes.figure.colorbar(colored, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=label)


def heaviest_layer(weight: np.ndarray) -> int:
    """Of weight[mesh axes]: the third index of the first plane that holds the largest value."""
    return int(np.argmax(weight.max(axis=(0, 1)) >= 0.999 * weight.max())) if weight.ndim == 3 else 0


def _nearest(xy: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The integer combination of the two `steps` that lies nearest to each xy[..., 2]."""
    change, around = reduction(steps), neighbours(2)
    short = change @ steps
    rounded = np.rint(xy @ np.linalg.inv(short))
    return (rounded.astype(int) + around[cKDTree(around @ short).query(xy - rounded @ short)[1]]) @ change

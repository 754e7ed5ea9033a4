"""Fields on the zone that are too large to be held whole, and are computed for a few points at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from flexmpi.compiled.links import Links, linked


class OnDemand:
    """It stands for an array x[point, ..., ω] on this rank's points, of which only slices can be taken."""

    def __init__(self, shape: tuple[int, ...], compute: Callable[[slice], np.ndarray]) -> None:
        self.shape = shape
        self._compute = compute

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, points: slice) -> np.ndarray:
        return self._compute(points)


class Folded(OnDemand):
    """x[point, component, ω], of which only the independent rows are held, with a link for each value."""

    def __init__(self, rows: np.ndarray, links: Links) -> None:
        points, components, _ = links.codes.shape
        super().__init__((points, components, rows.shape[1]), lambda points: linked(rows, links.part(points)))
        self.rows = rows
        self.links = links


OnZone = np.ndarray | OnDemand


def at_lowest_frequency(x: OnZone) -> OnZone:
    """With a last axis of length 1."""
    if isinstance(x, Folded):
        return Folded(x.rows[:, :1].copy(), x.links)
    return OnDemand((*x.shape[:-1], 1), lambda points: x[points][..., :1])

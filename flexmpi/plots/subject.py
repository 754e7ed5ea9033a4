"""A result as its figures see it."""

from __future__ import annotations

import math
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from flexmpi.analysis.result import Result
from flexmpi.errors import InputError
from flexmpi.geometry.planes import Plane
from flexmpi.geometry.points import in_figures
from flexmpi.plots.orbitals import Groups
from flexmpi.plots.zone import MeshPicture

_AT_PEAK = 0.999  # of the largest weight
_MOST_PEAKS = 100  # whose heights are compared
_FREQUENCIES = 40  # that are drawn, at most
_FEWEST_FREQUENCIES = 8


class Subject:
    """`plane` and `height` choose the cut through a zone of three dimensions."""

    def __init__(self, result: Result, groups: Any = None, plane: Any = None, height: Any = None) -> None:
        if height is not None and not (isinstance(height, Real) and math.isfinite(height)):
            raise InputError(f"height is a number, where 1 is the top of the zone, not {height!r}")
        self.result = result
        self.model = result.model
        self.geometry = result.geometry
        self.plane = Plane(self.geometry, plane)
        self.height = None if height is None else float(height)
        self.groups = Groups(self.model, self.geometry, groups)
        self._pictures: dict[tuple[float, float], MeshPicture] = {}

    def picture(self, weight: np.ndarray, margin: float = 1.0) -> MeshPicture:
        """The cut that was asked for, or else the lowest that holds the largest of weight[mesh axes]."""
        key = (self.height_for(weight), margin)
        if key not in self._pictures:
            self._pictures[key] = MeshPicture(self.plane, self.result.mesh, *key)
        return self._pictures[key]

    def height_for(self, weight: np.ndarray) -> float:
        if self.height is not None or self.geometry.dimension < 3:
            return self.height or 0.0
        peaks = self.result.k[weight >= _AT_PEAK * np.nanmax(weight)][:_MOST_PEAKS]
        heights = (round(self.plane.height_of(k), 9) for k in peaks)
        return min(heights, key=lambda height: (abs(height), -height))  # of two alike, the upper

    def coordinates(self, k: np.ndarray) -> str:
        """Cartesian, in π/a, like the axes of the figures."""
        cartesian = k @ self.geometry.reciprocal
        size = self.geometry.dimension
        size = size if np.abs(self.geometry.reciprocal[:, size:]).max(initial=0) < 1e-9 else 3
        return f"({', '.join(map(in_figures, cartesian[:size].tolist()))})"

    def momentum_name(self, q: Any) -> str:
        """Such as "M = (1, 1) π/a"."""
        k = self.geometry.in_first_zone(self.result.momenta(q))
        label = self.result.special_points.label_of(k)
        coordinates = f"{self.coordinates(k)} π/a"
        return f"{label} = {coordinates}" if label else coordinates

    def channel_name(self, kind: str, q: Any) -> str:
        return kind + (f" at q = {self.momentum_name(q)}" if np.any(np.asarray(q) % 1) else "")

    @cached_property
    def matsubara_indices(self) -> np.ndarray:
        """Every n ≥ 0 at first, and then ever fewer, up to twice the band width."""
        last = max(np.ptp(self.levels) / (np.pi * self.result.temperature), _FEWEST_FREQUENCIES)
        return np.unique(np.geomspace(1, last, _FREQUENCIES).astype(int)) - 1

    @cached_property
    def levels(self) -> np.ndarray:
        return self.result.bands()

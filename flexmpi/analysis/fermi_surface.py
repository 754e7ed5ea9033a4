"""Where the quasiparticle energies pass through zero."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexmpi.analysis.quasiparticles import Quasiparticles
from flexmpi.geometry.crystal import Geometry

_GRID = 128  # even, so that no node lies on a mirror line, where bands may touch
_LINE = 2048


@dataclass(frozen=True)
class Sheet:
    """One connected piece, with its points in order. In a chain it is one point."""

    band: int
    k: np.ndarray  # [point, 3], in reciprocal lattice vectors
    weight: np.ndarray  # Z[point]
    orbital_weights: np.ndarray  # [point, orbital]


def fermi_surface(geometry: Geometry, at: Callable[[np.ndarray], Quasiparticles], kz: float) -> list[Sheet]:
    """In the rectangle around the zone."""
    sheets = []
    for band, k in _points(at) if geometry.dimension == 1 else _curves(geometry, at, kz):
        found = at(k)
        sheets.append(Sheet(band, k, found.weight[:, band], found.orbital_weights[:, band]))
    return sheets


def _points(at: Callable[[np.ndarray], Quasiparticles]) -> list[tuple[int, np.ndarray]]:
    k = np.outer((np.arange(_LINE + 1) + 0.5) / _LINE - 0.5, [1, 0, 0])
    energy = at(k).energy.T
    return [
        (int(band), k[n : n + 1] + (k[1] - k[0]) * energy[band, n] / (energy[band, n] - energy[band, n + 1]))
        for band, n in np.argwhere(np.diff(energy > 0))
    ]


def _curves(
    geometry: Geometry, at: Callable[[np.ndarray], Quasiparticles], kz: float
) -> list[tuple[int, np.ndarray]]:
    from contourpy import contour_generator  # Matplotlib's own

    x, y = (np.linspace(-reach, reach, _GRID) for reach in np.abs(geometry.corners()).max(axis=0))
    energy = at(geometry.at_height(np.stack(np.meshgrid(x, y), axis=-1), kz)).energy
    return [
        (band, geometry.at_height(np.asarray(line), kz))
        for band in range(energy.shape[-1])
        for line in contour_generator(x, y, energy[..., band], line_type="Separate").lines(0)
    ]

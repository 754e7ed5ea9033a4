"""A field between the points of its mesh: X_ab(k) = Σ_r exp(-2πi k·r) X_ab(r).

Of the displacements r that the periodic mesh cannot tell apart, the shortest bonds share the value.
The interpolation then has the symmetry of the field. In a layered crystal, steps between layers count
as longer than they are: a few planes of a slanted mesh would otherwise turn long bonds out of their layer.
"""

from __future__ import annotations

import numpy as np

from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.images import shortest_images

_CHUNK = 1 << 20  # phases at a time


class Interpolation:
    """Of x[mesh axes, a, b, ...]. Called with k[..., 3], it gives x[..., a, b, ...]."""

    def __init__(
        self, geometry: Geometry, mesh: tuple[int, ...], x: np.ndarray, is_paired: bool = False
    ) -> None:
        self._shape = x.shape[len(mesh) :]
        x_rab = np.fft.ifftn(x, axes=range(len(mesh))).reshape(-1, *self._shape)
        positions = np.tile(geometry.positions, (1 + is_paired, 1))  # of the holes too
        positions = positions.repeat(self._shape[0] // len(positions), axis=0)  # both spins
        offsets = (positions[:, None] - positions).reshape(-1, 3)
        distinct, which = np.unique(offsets.round(4), axis=0, return_inverse=True)
        images = [shortest_images(geometry, mesh, offset) for offset in distinct]
        self._cells, rows = np.unique(np.concatenate([r for _, r in images]), axis=0, return_inverse=True)
        places = np.split(rows.ravel(), np.cumsum([len(r) for _, r in images]))
        table = np.zeros((len(self._cells), *self._shape), complex)
        for (a, b), n in np.ndenumerate(which.reshape(self._shape[:2])):
            source = images[n][0]
            table[places[n], a, b] = (x_rab[source, a, b].T / np.bincount(source)[source]).T
        self._table = table.reshape(len(table), -1)

    def __call__(self, k: np.ndarray) -> np.ndarray:
        points, size = k.reshape(-1, 3), max(1, _CHUNK // len(self._cells))
        axes = [np.unique(r, return_inverse=True) for r in self._cells.T]
        values = np.empty((len(points), self._table.shape[1]), complex)
        for start in range(0, len(points), size):
            chunk = points[start : start + size]
            phases = np.ones((len(self._cells), len(chunk)), complex)
            for (r, index), component in zip(axes, chunk.T, strict=True):
                if r.any():
                    phases *= np.exp(-2j * np.pi * np.outer(r, component))[index]
            values[start : start + size] = phases.T @ self._table
        return values.reshape(*k.shape[:-1], *self._shape)

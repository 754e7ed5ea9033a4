"""A field between the points of its mesh: X_ab(k) = Σ_r exp(-2πi k·r) X_ab(r).

Of the displacements r that the periodic mesh cannot tell apart, the shortest bonds share the value.
The interpolation then has the symmetry of the field. In a layered crystal, steps between layers count
as longer than they are: a few planes of a slanted mesh would otherwise turn long bonds out of their layer.
"""

from __future__ import annotations

import numpy as np

from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.images import on_shortest_bonds

_CHUNK = 1 << 20  # phases at a time


class Interpolation:
    """Of x[mesh axes, a, b, ...]. Called with k[..., 3], it gives x[..., a, b, ...]."""

    def __init__(
        self, geometry: Geometry, mesh: tuple[int, ...], x: np.ndarray, is_paired: bool = False
    ) -> None:
        self._shape = x.shape[len(mesh) :]
        positions = np.tile(geometry.positions, (2, 1)) if is_paired else geometry.positions  # the holes too
        bonds = on_shortest_bonds(geometry.stretched, positions, mesh, x)
        self._cells = bonds.cells
        self._table = bonds.values.reshape(len(bonds.cells), -1)

    def __call__(self, k: np.ndarray) -> np.ndarray:
        points = k.reshape(-1, 3)
        size = max(1, _CHUNK // len(self._cells))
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

"""The choice of origin, on which the names of states at q ≠ 0 depend."""

from __future__ import annotations

import numpy as np

from flexmpi.symmetry.groups import is_whole, multiplication_table, translations
from flexmpi.symmetry.operation import Operation


def centred(operations: list[Operation]) -> list[Operation]:
    """Add a lattice translation to each operation so that all keep one point.

    That is the first of the most symmetric sites if it will do, or else a point such as the centre
    of a honeycomb's hexagon. A non-symmorphic group has no such point and is centred on the site.
    """
    rotations = np.array([op.rotation for op in operations])
    shifts = np.array([op.shifts for op in operations])
    # Averages over the group give maps x → rotation @ x + offset that multiply as the operations do,
    # and positions of the orbitals that follow those maps.
    offsets = translations(operations, multiplication_table(rotations)).mean(axis=1)
    sites = np.einsum("gij,gaj->ai", np.linalg.inv(rotations), shifts - offsets[:, None]) / len(operations)

    moves = rotations - np.eye(3, dtype=int)
    drifts = np.einsum("gij,aj->agi", moves, sites) + offsets
    drift = drifts[is_whole(drifts).all(axis=2).sum(axis=1).argmax()]
    drift = drift + moves @ _solve_modulo_one(moves.reshape(-1, 3), (np.rint(drift) - drift).ravel())
    cells = np.floor(drift + 0.5 - 1e-6).astype(int)
    return [Operation(op.rotation, op.shifts - t, op.mixing) for op, t in zip(operations, cells, strict=True)]


def _solve_modulo_one(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    """An x with matrix @ x = target up to integers, by Euclid's algorithm on the rows; zero if none."""
    rows = np.column_stack([matrix, target])
    echelon = np.zeros((3, 4))
    for column in range(3):
        while rows[:, column].any():
            live = np.flatnonzero(rows[:, column])
            pivot = rows[live[np.abs(rows[live, column]).argmin()]].copy()
            rows = rows - np.outer(rows[:, column] // pivot[column], pivot)
            if rows[:, column].any():
                rows = np.vstack([rows, pivot])
            echelon[column] = pivot
    if not is_whole(rows[:, 3]).all():
        return np.zeros(3)
    return np.linalg.lstsq(echelon[:, :3], echelon[:, 3] - np.rint(echelon[:, 3]), rcond=None)[0]

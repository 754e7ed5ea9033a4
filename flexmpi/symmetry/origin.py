"""The choice of origin, on which the names of states at q ≠ 0 depend."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from flexmpi.model.placing import echelon_form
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
    operations_keeping = is_whole(drifts).all(axis=2).sum(axis=1)
    drift = drifts[operations_keeping.argmax()]
    drift = drift + moves @ _solve_modulo_one(moves.reshape(-1, 3), (np.rint(drift) - drift).ravel())
    cells = np.floor(drift + 0.5 - 1e-6).astype(int)
    return [replace(op, shifts=op.shifts - t) for op, t in zip(operations, cells, strict=True)]


def _solve_modulo_one(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    """An x with matrix @ x = target up to integers; zero if none."""
    echelon, rows = echelon_form(np.column_stack([matrix, target]), 3)
    if not is_whole(rows[:, 3]).all():
        return np.zeros(3)
    return np.linalg.lstsq(echelon[:, :3], echelon[:, 3] - np.rint(echelon[:, 3]), rcond=None)[0]

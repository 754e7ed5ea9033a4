"""The extended oxygen orbitals of the CuO2 model, Eqs. 51 to 53."""

from __future__ import annotations

import numpy as np

# D, S, X and Y from the four oxygens around a copper: x(R), x(R - x), y(R), y(R - y).
_COMBINATIONS = (
    np.array([[1, 1, 1, 1], [1, 1, -1, -1], [2**0.5, -(2**0.5), 0, 0], [0, 0, -(2**0.5), 2**0.5]]) / 2
)


def in_extended_oxygen_basis(phi: np.ndarray) -> np.ndarray:
    """φ[Rx, Ry, a, b, ...] with b in (d, x, y), as φ[Rx, Ry, a, B, ...] with B in (d, D, S, X, Y)."""
    d, x, y = np.moveaxis(phi, 3, 0)
    oxygens = np.array([x, np.roll(x, -1, axis=0), y, np.roll(y, -1, axis=1)])
    shared_by_two_coppers = np.tensordot(_COMBINATIONS / 2, oxygens, 1)
    return np.stack([d, *shared_by_two_coppers], axis=3)

"""The Coulomb interaction within one atomic shell, from its Slater integrals.

v(ij,kl) = Σ_n F^n ∫∫ Y_i(Ω) Y_k(Ω) P_n(Ω·Ω') Y_j(Ω') Y_l(Ω') dΩ dΩ'
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from flexmpi.symmetry.harmonics import harmonics

# F², F⁴, F⁶ over Hund's J, by l. For d and f they hold the usual atomic ratios.
_PER_HUND = {
    0: np.zeros(0),
    1: np.array([5.0]),
    2: 14 * np.array([1, 0.625]) / 1.625,
    3: 6435 * np.array([1, 0.668, 0.494]) / (286 + 195 * 0.668 + 250 * 0.494),
}
# A grid on the sphere that integrates polynomials up to degree 13 exactly; an f shell needs 12.
_HEIGHTS = 8
_ANGLES = 14


def integrals_of(degree: int, u: float, hund: float) -> list[float]:
    """From the averages U = F⁰ and J."""
    return [u, *(hund * _PER_HUND[degree])]


def coulomb_tensor(degree: int, integrals: Sequence[float]) -> np.ndarray:
    """v[i, j, k, l] among the real harmonics of one degree, for F⁰, F², ..."""
    points, weights = _sphere()
    y = np.array(list(harmonics(degree, points).values())) * np.sqrt(weights)
    y /= np.linalg.norm(y, axis=1, keepdims=True)
    with_odd_orders = np.kron(integrals, [1, 0])
    kernel = legendre.legval(points @ points.T, with_odd_orders)
    return np.einsum("ip,kp,pq,jq,lq->ijkl", y, y, kernel, y, y, optimize=True)


def _sphere() -> tuple[np.ndarray, np.ndarray]:
    """The points of the grid, and their weights up to a factor."""
    heights, weights = legendre.leggauss(_HEIGHTS)
    z = heights.repeat(_ANGLES)
    angles = np.tile(2 * np.pi * np.arange(_ANGLES) / _ANGLES, _HEIGHTS)
    radii = np.sqrt(1 - z**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), z]), weights.repeat(_ANGLES)

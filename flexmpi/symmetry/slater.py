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


def integrals_of(degree: int, u: float, hund: float) -> list[float]:
    """From the averages U = F⁰ and J."""
    return [u, *(hund * _PER_HUND[degree])]


def coulomb_tensor(degree: int, members: Sequence[int], integrals: Sequence[float]) -> np.ndarray:
    """v[i, j, k, l] among some of the real harmonics, for F⁰, F², ..."""
    (z, weights), angles = legendre.leggauss(8), np.arange(14) * np.pi / 7  # exact up to degree 13
    ring = np.sqrt(1 - z**2)[:, None]
    points = np.stack([ring * np.cos(angles), ring * np.sin(angles), z[:, None] + 0 * angles], -1).reshape(
        -1, 3
    )
    y = np.array(list(harmonics(degree, points).values()))[list(members)] * np.sqrt(
        weights.repeat(len(angles))
    )
    y /= np.linalg.norm(y, axis=1, keepdims=True)
    kernel = legendre.legval(points @ points.T, np.kron(integrals, [1, 0]))
    return np.einsum("ip,kp,pq,jq,lq->ijkl", y, y, kernel, y, y, optimize=True)

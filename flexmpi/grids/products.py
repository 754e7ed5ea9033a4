"""Products of fields on the lattice: the bubble, and the exchange of a fluctuation.

With bonds i = (a, b, r) and j = (c, d, s), and the component p = (i, j):

    bubble     χ_p(R, τ)  = G_ac(R, τ) conj G_bd(R + s - r, β - τ)
    exchange   X_ac(R, τ) = Σ_p W_p(R, τ) G_bd(R + s - r, τ)
"""

from __future__ import annotations

import numpy as np

from flexmpi.grids.compiled import compiled
from flexmpi.grids.planes import Planes
from flexmpi.model.bonds import BondBasis
from flexmpi.parallel.timing import timed


class Product:
    """out[R, o] = Σ factor · left[R + left_shift, l] · right[R + right_shift, r], term by term."""

    def __init__(
        self,
        planes: Planes,
        size: int,
        components: tuple[np.ndarray, np.ndarray, np.ndarray],
        shifts: tuple[np.ndarray, np.ndarray],
        factors: np.ndarray,
    ) -> None:
        distinct, which = np.unique(np.concatenate(shifts), axis=0, return_inverse=True)
        self._terms = np.stack([*components, *which.reshape(2, -1)], axis=1)
        self._neighbours = planes.neighbours(distinct)
        self._size, self._factors = size, factors

    @timed("dense_algebra")
    def __call__(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        shape = (len(self._neighbours), self._size, right.shape[2])
        out = np.empty(shape, np.result_type(left, right, self._factors))
        _multiply(out, left, right, self._terms, self._factors, self._neighbours)
        return out


def reach(bonds: BondBasis) -> int:
    """The widest shift of any product along the first axis."""
    return 2 * int(np.abs(bonds.cells[:, 0]).max())


def bubble(
    planes: Planes, bonds: BondBasis, orbitals: int, pairs: np.ndarray, factors: np.ndarray
) -> Product:
    """Takes G and `reversed_in_time(G)`."""
    outer, inner, shift = _legs(bonds, orbitals, pairs)
    return Product(planes, len(pairs), (np.arange(len(pairs)), outer, inner), (0 * shift, shift), factors)


def exchange(
    planes: Planes,
    bonds: BondBasis,
    orbitals: int,
    pairs: np.ndarray,
    factors: np.ndarray,
    crossed: bool = False,
) -> Product:
    """Takes W and G. Between two particles the exchange is `crossed`: W(13;42) for W(13;24)."""
    i, j = pairs.T
    legs = np.stack([i, bonds.reversed[j]], axis=1) if crossed else pairs
    outer, inner, shift = _legs(bonds, orbitals, legs)
    own_shift = bonds.cells[legs[:, 1]] * crossed
    return Product(planes, orbitals**2, (outer, np.arange(len(pairs)), inner), (own_shift, shift), factors)


def reversed_in_time(g_rct: np.ndarray) -> np.ndarray:
    """conj G(R, β - τ)."""
    paired = g_rct.reshape(*g_rct.shape[:2], g_rct.shape[2] // 2, 2)
    back = np.empty_like(paired)
    back[..., 0], back[..., 1] = paired[..., 1].conj(), paired[..., 0].conj()
    return back.reshape(g_rct.shape)


def _legs(bonds: BondBasis, orbitals: int, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    i, j = pairs.T
    outer, inner = bonds.first[i] * orbitals + bonds.first[j], bonds.second[i] * orbitals + bonds.second[j]
    return outer, inner, bonds.cells[j] - bonds.cells[i]


@compiled
def _multiply(
    out: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    terms: np.ndarray,
    factors: np.ndarray,
    near: np.ndarray,
) -> None:
    for cell in range(len(out)):
        out[cell].fill(0)
        for n in range(len(terms)):
            o, a, b = terms[n, 0], terms[n, 1], terms[n, 2]
            r, s, factor = near[cell, terms[n, 3]], near[cell, terms[n, 4]], factors[n]
            for t in range(out.shape[2]):
                out[cell, o, t] += factor * left[r, a, t] * right[s, b, t]

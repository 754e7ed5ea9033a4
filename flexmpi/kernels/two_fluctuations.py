"""The Aslamazov-Larkin terms: the part δW(13;24) G(34) of δΣ, for a change δG = F.

With T_r = V_r + Φ_r, the bubble A(12;34) = -F(13) G(42), and its crossed form Ā(12;34) = A(43;21):

    X_rs(Y)    = -T_r Y T_s + V_r Y V_s / 2
    density    δW = -1/2 X_dd(A + Ā) - 3/2 X_mm(A + Ā)
    magnetic   δW = -1/2 (X_dm + X_md)(A + Ā) - X_mm(A - Ā)

Crossing turns ν into -ν and leaves X as it is, so ν ≥ 0 is enough. docs/equations.md derives this.
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex import ladders
from flexmpi.flex.equations import Solution, orbital_transform, time_planes
from flexmpi.flex.problem import LADDERS
from flexmpi.grids import products
from flexmpi.grids.compiled import compiled
from flexmpi.grids.hermitian import along_last_axis
from flexmpi.grids.planes import LatticeTransform
from flexmpi.grids.small_matrices import screen_bubbles
from flexmpi.kernels.frequencies import signed_transforms
from flexmpi.kernels.space import PairSpace
from flexmpi.parallel.timing import timed

# Each term of δW: its factor, r and s as places in LADDERS, and the sign of Ā.
_TERMS = {
    "density": np.array([(-0.5, 0, 0, 1), (-1.5, 1, 1, 1)]),
    "magnetic": np.array([(-0.5, 0, 1, 1), (-0.5, 1, 0, 1), (-1.0, 1, 1, -1)]),
}


class TwoFluctuations:
    def __init__(self, solution: Solution, kind: str, space: PairSpace, lattice: LatticeTransform) -> None:
        problem, basis, bonds = solution.problem, solution.basis, solution.problem.bonds
        self._lattice, self._terms, self._size, planes = lattice, _TERMS[kind], len(bonds), lattice.planes
        # F may join orbitals that G does not, so the blocks of the bond basis do not hold here.
        pairs = np.indices((len(bonds),) * 2).reshape(2, -1).T
        self._bubble = products.bubble(planes, bonds, problem.orbitals, pairs, np.ones(len(pairs)))
        self._exchange = products.exchange(planes, bonds, problem.orbitals, pairs, np.ones(len(pairs)))
        transform = orbital_transform(problem, time_planes(problem, len(basis.times), unit=2))
        self._g_rct = transform.to_cells(solution.g_kabw, basis.fermions.to_time)
        self._g_back = products.reversed_in_time(self._g_rct)
        to_time, from_time = signed_transforms(basis.bosons)
        self._to_time, self._from_time = np.concatenate(to_time), np.concatenate(from_time, axis=1)

        sides = (space.raised, space.points)
        self._v = np.array([[bonds.vertex(r, problem.mesh.k[side]) for r in LADDERS] for side in sides])
        self._t = np.empty((*self._v.shape, len(basis.bosons.omega)), complex)
        for r, shares in enumerate(np.eye(2)):
            ladder = solution.ladder_sum(ladders.weights(*shares))
            for n, side in enumerate(sides):
                np.add(problem.bubble_at(ladder, side), self._v[n, r, ..., None], out=self._t[n, r])
        left, right = (np.exp(2j * np.pi * k @ bonds.cells.T) for k in (-space.k - space.q, space.k))
        self._crossing = (space.partner, bonds.reversed, left, right)

    def __call__(self, f_rct: np.ndarray) -> np.ndarray:
        size, times = self._size, self._lattice.planes.slices
        x = self._lattice.to_momenta(self._bubble(f_rct, self._g_back))
        with timed("dense_algebra"):
            x = along_last_axis(x, self._from_time).reshape(len(x), size, size, len(self._to_time))
            _cross_second_half(x, *self._crossing)
            screen_bubbles(x, self._t, self._v, self._terms)
            _cross_second_half(x, *self._crossing)
            x = along_last_axis(x, self._to_time).reshape(len(x), size**2, times)
        return self._exchange(self._lattice.to_cells(x), self._g_rct)


@compiled
def _cross_second_half(
    x: np.ndarray, partner: np.ndarray, reverse: np.ndarray, left: np.ndarray, right: np.ndarray
) -> None:
    """X̄_ij(q, ν) = exp(-i(q + Q)·r_i) exp(iq·r_j) X_j̄ī(-q - Q, -ν), in place where x holds -ν."""
    size, half = x.shape[1], x.shape[3] // 2
    for q in range(len(x)):
        p = partner[q]
        for i in range(size):
            for j in range(size):
                a, b = reverse[j], reverse[i]
                if (q, i, j) <= (p, a, b):
                    here, there = left[q, i] * right[q, j], left[p, a] * right[p, b]
                    for w in range(half, 2 * half):
                        x[q, i, j, w], x[p, a, b, w] = here * x[p, a, b, w], there * x[q, i, j, w]

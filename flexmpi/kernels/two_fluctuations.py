"""The Aslamazov-Larkin terms: the part δW(13;24) G(34) of δΣ, for a change δG = F.

With T_r = V_r + Φ_r, the bubble A(12;34) = -F(13) G(42), and its crossed form Ā(12;34) = A(43;21):

    X_rs(Y)    = -T_r Y T_s + V_r Y V_s / 2
    density    δW = -1/2 X_dd(A + Ā) - 3/2 X_mm(A + Ā)
    magnetic   δW = -1/2 (X_dm + X_md)(A + Ā) - X_mm(A - Ā)
    with spin  δW = -X(A + Ā)

Each part of δW is as even or odd under crossing as its Y, so ν ≥ 0 is enough. docs/equations.md derives this.
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex import ladders
from flexmpi.flex.equations import Solution
from flexmpi.grids.products import Factor, Product
from flexmpi.grids.relations import Legs, Relations, every_pair
from flexmpi.grids.small_matrices import sandwich
from flexmpi.grids.transform import Transform
from flexmpi.grids.zone import Zone
from flexmpi.kernels.space import PairSpace
from flexmpi.parallel.timing import timed

# By the sign of Ā, each term of δW: its factor, and r and s as places among the ladders.
_TERMS = {
    "density": {1: [(-0.5, 0, 0), (-1.5, 1, 1)]},
    "magnetic": {1: [(-0.5, 0, 1), (-0.5, 1, 0)], -1: [(-1.0, 1, 1)]},
    "particle-hole": {1: [(-1.0, 0, 0)]},
}


class Screening:
    """What does not depend on the wave function's momentum or symmetry."""

    def __init__(self, solution: Solution) -> None:
        self.solution, problem = solution, solution.problem
        self.g_rt = problem.fermions.to_cells(solution.g_kabw, solution.basis.fermions.to_time)
        each = np.eye(len(problem.bonds.ladders))
        self._ladders = [solution.ladder_sum(ladders.weights(shares)) for shares in each]

    def vertices(self, r: int, momenta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """T_r and V_r as whole matrices. Collective."""
        problem, (i, j) = self.solution.problem, self.solution.problem.bonds.pairs.T
        v_qij1 = problem.bonds.vertex(problem.bonds.ladders[r], problem.mesh.k[momenta])[..., None]
        t_qijw = np.repeat(v_qij1, self._ladders[r].shape[2], axis=3)
        t_qijw[:, i, j] += problem.bosons.zone.values_at(self._ladders[r], momenta)
        return t_qijw, v_qij1


class TwoFluctuations:
    def __init__(self, screening: Screening, space: PairSpace) -> None:
        problem, bonds = space.problem, space.problem.bonds
        self._screening, self._terms = screening, _TERMS[space.kind]
        # F may join orbitals that G does not, so the blocks of the bond basis do not hold here.
        legs, pairs = Legs.of_bonds(space.operations, bonds), every_pair(len(bonds))
        relations = Relations.of_matrix(
            space.operations, legs.moving(space.q), legs.conjugated(), pairs, space.row.characters
        )
        f, g = Factor(space.transform, space.q), Factor(problem.fermions)
        self._parts = []
        for sign in self._terms:
            zone = Zone(relations.exchanged(pairs, sign, space.q, bonds), problem.mesh, problem.team)
            y = Factor(Transform(zone, (len(bonds),) * 2), space.q)
            bubble = Product({"1234 = 13 42": -1, "1234 = 42 13": -sign}, (y, f, g), bonds, pairs)
            self._parts.append((y.transform, bubble, Product({"13 = 1234 24": 1}, (f, y, g), bonds, pairs)))
        self._left, self._right = (
            [screening.vertices(r, momenta) for r in range(len(bonds.ladders))]
            for momenta in (space.raised(zone.momenta), zone.momenta)
        )

    def __call__(self, f_rt: np.ndarray) -> np.ndarray:
        g_rt, bosons, total = self._screening.g_rt, self._screening.solution.basis.bosons, np.zeros_like(f_rt)
        for (transform, bubble, exchange), terms in zip(self._parts, self._terms.values(), strict=True):
            y_qijw = transform.to_zone(bubble(f_rt, g_rt), bosons.from_time)
            total += exchange(transform.to_cells(self._screened(y_qijw, terms), bosons.to_time), g_rt)
        return total

    @timed("dense_algebra")
    def _screened(self, y_qijw: np.ndarray, terms: list[tuple[float, int, int]]) -> np.ndarray:
        w_qijw = np.zeros_like(y_qijw)
        for factor, r, s in terms:
            (t_left, v_left), (t_right, v_right) = self._left[r], self._right[s]
            sandwich(t_left, y_qijw, t_right, -factor, added_to=w_qijw)
            sandwich(v_left, y_qijw, v_right, factor / 2, added_to=w_qijw)
        return w_qijw

"""The Aslamazov-Larkin terms: the part δW G of δΣ, for a change δG = F.

With T_r = V_r + Φ_r, the bubble A with F for its first G, and its crossed form Ā with F for the second:

    X_rs(Y) = -T_r Y T_s + s V_r Y V_s

                particle and hole, s = 1/2                    pair, s = 1
    density     -1/2 X_dd(A + Ā) - 3/2 X_mm(A + Ā)            1/2 X_ss(A + Ā) + 3/2 X_tt(A + Ā)
    magnetic    -1/2 (X_dm + X_md)(A + Ā) - X_mm(A - Ā)       X_tt(A + Ā) + 1/2 (X_st + X_ts)(A - Ā)
    with spin   -X(A + Ā)                                     X(A + Ā)

Each part of δW is as even or odd under crossing as its Y. docs/equations.md derives this.
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.equations import Solution
from flexmpi.flex.ladders import Bubble
from flexmpi.grids.basis import Sampling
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
_PAIR_TERMS = {
    "density": {1: [(0.5, 0, 0), (1.5, 1, 1)]},
    "magnetic": {1: [(1.0, 1, 1)], -1: [(0.5, 0, 1), (0.5, 1, 0)]},
    "particle-hole": {1: [(1.0, 0, 0)]},
}


def screenings(solution: Solution) -> list[Screening]:
    g_rt = solution.problem.fermions.to_cells(solution.g_kabw, solution.basis.fermions.to_time)
    return [Screening(bubble, g_rt, solution.basis.bosons) for bubble in solution.bubbles]


class Screening:
    """What does not depend on the wave function's momentum or symmetry."""

    def __init__(self, bubble: Bubble, g_rt: np.ndarray, bosons: Sampling) -> None:
        self.fluctuations, self.g_rt, self.bosons = bubble.fluctuations, g_rt, bosons
        self._ladders = [bubble.ladder(r) for r in range(len(self.fluctuations.bonds.ladders))]

    def vertices(self, momenta: np.ndarray, signs: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each T_r and V_r as whole matrices. Collective."""
        zone, bonds, found = self.fluctuations.zone, self.fluctuations.bonds, []
        for kind, ladder in zip(bonds.ladders, self._ladders, strict=True):
            v_qij1 = bonds.vertex(kind, zone.mesh.k[momenta])[..., None]
            t_qijw = np.repeat(v_qij1, ladder.shape[2], axis=3)
            t_qijw[:, *bonds.pairs.T] += zone.values_at(ladder, momenta + zone.mesh.size * (signs < 0))
            found.append((t_qijw, v_qij1))
        return found


class TwoFluctuations:
    def __init__(self, screening: Screening, space: PairSpace) -> None:
        problem, own, bonds = space.problem, screening.fluctuations, screening.fluctuations.bonds
        self._screening, self._terms = screening, (_PAIR_TERMS if own.is_pair else _TERMS)[space.kind]
        # F may join orbitals that G does not, so the blocks of the bond basis do not hold here.
        legs, pairs = Legs.of_bonds(space.operations, bonds, own.is_pair), every_pair(len(bonds))
        relations = Relations.of_matrix(
            space.operations, legs.moving(space.q), legs.conjugated(), pairs, space.row.characters
        )
        f, g, (first, second, factor) = (
            Factor(space.transform, space.q),
            Factor(problem.fermions),
            own.half_bubble,
        )
        self._parts = []
        for sign in self._terms:
            zone = Zone(own.crossed(relations, pairs, sign, space.q, bonds), problem.mesh, problem.team)
            y = Factor(Transform(zone, (len(bonds),) * 2), space.q)
            bubble = Product(
                {f"1234 = {first}": factor, f"1234 = {second}": sign * factor}, (y, f, g), bonds, pairs
            )
            self._parts.append((y.transform, bubble, Product({own.exchanging: 1}, (f, y, g), bonds, pairs)))
        self._left, self._right = (
            screening.vertices(x, zone.signs) for x in (space.raised(zone.momenta), zone.momenta)
        )

    def __call__(self, f_rt: np.ndarray) -> np.ndarray:
        g_rt, bosons, total = self._screening.g_rt, self._screening.bosons, np.zeros_like(f_rt)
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
            sandwich(
                v_left, y_qijw, v_right, factor * self._screening.fluctuations.overcounted, added_to=w_qijw
            )
        return w_qijw

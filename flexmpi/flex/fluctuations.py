"""What the fluctuations of one kind are on a mesh: those of a particle and a hole, or of two particles.

               the bubble χ(12;34)      its symmetry     what Σ(13) gains
particle-hole  -G(13) G(42)             = χ(43;21)       W(12;34) G(24)
pair           1/2 G(13) G(24)          = χ(21;43)       W(12;34) G(42)

In a paired state the first gains χ_F(12;34) = ±F(14) F̄(23), and Δ(14) gains W_Δ(12;34) F(23).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from flexmpi.flex.nambu import pauli_sign
from flexmpi.grids.products import Factor, Product
from flexmpi.grids.relations import Legs, Relations
from flexmpi.grids.transform import Transform
from flexmpi.grids.zone import Zone
from flexmpi.model.bonds import BondBasis, Bonds
from flexmpi.symmetry.operation import Operation

# The share of each particle-hole ladder in what a kernel exchanges, and of each ladder of a pair.
EXCHANGED = {
    "singlet": (-0.5, 1.5),
    "triplet": (-0.5, -0.5),
    "density": (-0.5, -1.5),
    "magnetic": (-0.5, 0.5),
    "pairing": (-1.0,),
    "particle-hole": (-1.0,),
}
_PAIRS_EXCHANGED = {"density": (0.5, 1.5), "magnetic": (-0.5, 0.5), "particle-hole": (1.0,)}

ANOMALOUS_SIGNS = np.array([1.0, -1.0])  # of χ_F in the bubble of each ladder


class Fluctuations:
    """`fermions` is the transform of G, and `folding` has the operations that keep it."""

    def __init__(self, bonds: BondBasis, fermions: Transform, folding: Sequence[Operation]) -> None:
        self.bonds, self.is_pair, self._fermions, self._folding = bonds, bonds.is_pair, fermions, folding
        self.zone = self.zone_on(bonds, bonds.pairs)
        # The second-order diagram is in Σ once. The particle-hole ladders hold it twice, and these once more.
        self.overcounted = 1.0 if self.is_pair else 0.5
        self.in_sigma = self.shares(
            "density" if len(bonds.ladders) == 2 else "particle-hole", -self.overcounted
        )
        self.half_bubble = ("13 24", "24 13", 0.5) if self.is_pair else ("13 42", "42 13", -1.0)
        self.exchanging = "13 = 1234 42" if self.is_pair else "13 = 1234 24"

    @property
    def in_delta(self) -> np.ndarray:
        """The weight of each Φ_r in W_Δ."""
        return -np.array(EXCHANGED[self.bonds.pairings[0]])

    def shares(self, kind: str, second_order: float = 0.0) -> np.ndarray:
        """The weights of Φ_r and Φ2_r in the vertex of a kernel."""
        return np.outer((_PAIRS_EXCHANGED if self.is_pair else EXCHANGED)[kind], [1.0, second_order])

    def zone_on(self, bonds: Bonds, pairs: np.ndarray) -> Zone:
        """All have the same points."""
        legs, zone = Legs.of_bonds(self._folding, bonds, self.is_pair), self._fermions.zone
        relations = Relations.of_matrix(self._folding, legs, legs.conjugated(), pairs).hermitian(pairs)
        return Zone(self.crossed(relations, pairs, 1, np.zeros(3), bonds), zone.mesh, zone.team)

    def crossed(
        self, relations: Relations, pairs: np.ndarray, sign: int, q: np.ndarray, bonds: Bonds
    ) -> Relations:
        """With the bubble's own symmetry as well, up to a sign."""
        return (relations.swapped if self.is_pair else relations.exchanged)(pairs, sign, q, bonds)

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.zone, (len(self.bonds.pairs),))

    @cached_property
    def bubbles(self) -> list[Product]:
        """χ_G, and in a paired state χ_F."""
        formula, _, factor = self.half_bubble
        formulas: list[dict[str, float]] = [
            {f"1234 = {formula}": factor},
            {"1234 = 14' 2'3": pauli_sign(len(self.bonds.ladders) == 1)},
        ]
        fields = (Factor(self.transform), Factor(self._fermions), Factor(self._fermions))
        return [
            Product(x, fields, self.bonds, self.bonds.pairs) for x in formulas[: 1 + self.bonds.is_paired]
        ]

    @cached_property
    def exchanges(self) -> list[Product]:
        """For Σ, and in a paired state for Δ."""
        formulas = [self.exchanging, "14' = 1234 23'"][: 1 + self.bonds.is_paired]
        fields = (Factor(self._fermions), Factor(self.transform), Factor(self._fermions))
        return [Product({x: 1}, fields, self.bonds, self.bonds.pairs) for x in formulas]

    @cached_property
    def v_qrp(self) -> np.ndarray:
        """V[q, ladder, pair]."""
        (i, j), runs = self.bonds.pairs.T, np.array_split(self.zone.k, 1 + len(self.zone.k) // 256)
        return np.concatenate(
            [
                np.stack([self.bonds.vertex(kind, q)[:, i, j] for kind in self.bonds.ladders], axis=1)
                for q in runs
            ]
        )

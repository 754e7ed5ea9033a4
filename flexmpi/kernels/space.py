"""The wave functions of total momentum Q that some operations multiply by given characters.

φ(12) = exp(iQ·R1) φ(R1 - R2) is kept as φ[point, a, b, ω] on the irreducible zone of those operations,
where particle a carries k + Q.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from flexmpi.flex.problem import Problem
from flexmpi.grids.bond_values import BondValues
from flexmpi.grids.products import Factor, Product
from flexmpi.grids.relations import Legs, Relations, every_pair
from flexmpi.grids.transform import Transform
from flexmpi.grids.zone import Zone
from flexmpi.job.spec import PAIRING
from flexmpi.model.hamiltonian import Cell
from flexmpi.symmetry.induction import Row

_PAULI_SIGN = {"singlet": 1, "triplet": -1, "pairing": -1}


class PairSpace:
    """Relation g of its zone is that of the row's g-th operation: φ = character · D(g)⁻¹ φ.

    A `reversal` of ±1 keeps the particle-hole states that are even or odd under time reversal.
    Where S_z is conserved, `spin_z` keeps those with |S_z| = 0 or 1.
    """

    def __init__(
        self, problem: Problem, kind: str, q: Cell, row: Row, reversal: int = 0, spin_z: int | None = None
    ) -> None:
        self.problem, self.kind, self.cell, self.row = problem, kind, q, row
        self.q, self.group = np.array(q) / problem.mesh.shape, problem.little_group(q)
        self.operations = [self.group.operations[g] for g in row.members]
        legs, pairs = Legs.of_orbitals(self.operations), every_pair(problem.orbitals)
        second = legs if kind in PAIRING else legs.conjugated()
        relations = Relations.of_matrix(self.operations, legs.moving(self.q), second, pairs, row.characters)
        if kind in PAIRING:
            relations = relations.exchanged(pairs, _PAULI_SIGN[kind], self.q)
        elif reversal:
            relations = relations.transposed(pairs, reversal, self.q)
        self.zone = Zone(relations, problem.mesh, problem.team)
        self.vanishes = None if spin_z is None else (pairs.sum(axis=1) + (kind in PAIRING)) % 2 != spin_z

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.zone, (self.problem.orbitals,) * 2, self.vanishes)

    @cached_property
    def exchanges(self) -> list[Product]:
        """Of w and F, for each kind of fluctuation. A pair exchanges only the first."""
        phi, is_pair = Factor(self.transform, self.q), self.kind in PAIRING
        return [
            Product(
                {"14 = 1234 23" if is_pair else x.exchanging: 1},
                (phi, Factor(x.transform), phi),
                x.bonds,
                x.bonds.pairs,
            )
            for x in self.problem.fluctuations[: 1 if is_pair else None]
        ]

    @cached_property
    def on_bonds(self) -> BondValues:
        return BondValues(self.zone, self.problem.bonds)

    def like(self, row: Row) -> PairSpace:
        return PairSpace(self.problem, self.kind, self.cell, row)

    def raised(self, momenta: np.ndarray) -> np.ndarray:
        """k + Q."""
        return self.zone.mesh.index(self.zone.mesh.points[momenta] + self.cell)

"""The wave functions of total momentum Q that some operations multiply by given characters.

φ(12) = exp(iQ·R1) φ(R1 - R2) is kept as φ[point, a, b, ω] on the irreducible zone of those operations,
where particle a carries k + Q.

A pair may have the momentum Q + δ, off the mesh. Each particle then takes half of that offset, so that their
exchange still leads from one point of the mesh to another:

    φ(12) = exp(iQ·R1 + iδ·(R1 + R2) / 2) φ(R1 - R2)        a carries k + Q + δ/2, and b carries -k + δ/2
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from flexmpi.fields.bond_values import BondValues
from flexmpi.fields.relations import Legs, Relations, every_pair
from flexmpi.fields.zone import Zone
from flexmpi.model.bonds import BondBasis, Bonds
from flexmpi.model.hamiltonian import NO_OFFSET, Cell, Vector
from flexmpi.model.rows import PAIRING
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.induction import Row
from flexmpi.transforms.products import Factor
from flexmpi.transforms.transform import Transform

T = TypeVar("T")

_PAULI_SIGN = {"singlet": 1, "triplet": -1, "pairing": -1}


class PairSpace:
    """Relation g of its zone is that of the row's g-th operation: φ = character · D(g)⁻¹ φ.

    A `reversal` of ±1 keeps the particle-hole states that are even or odd under time reversal.
    Where S_z is conserved, `spin_z` keeps those with |S_z| = 0 or 1.
    """

    def __init__(
        self,
        problem: Problem,
        kind: str,
        q: Cell,
        row: Row,
        reversal: int = 0,
        spin_z: int | None = None,
        offset: Vector = NO_OFFSET,
    ) -> None:
        self.problem = problem
        self.kind = kind
        self.is_pair = kind in PAIRING
        self.cell = q  # Q as a point of the mesh
        self.q = np.array(q) / problem.mesh.shape
        self.offset = offset  # δ
        self.group = problem.little_group(q, offset)
        self.row = row
        self.operations = [self.group.operations[g] for g in row.members]

        pairs = every_pair(problem.rows.size)
        self.zone = Zone(self._relations(pairs, reversal), problem.mesh, problem.team)
        self.vanishes = None
        if spin_z is not None:
            have_equal_spins = pairs.sum(axis=1) % 2 == 0
            carries_spin = have_equal_spins if self.is_pair else ~have_equal_spins
            self.vanishes = carries_spin != bool(spin_z)
        self._tables: dict[Hashable, Any] = {}

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.zone, (self.problem.rows.size,) * 2, self.vanishes)

    @property
    def factor(self) -> Factor:
        """φ or F as it stands in a product."""
        return Factor(self.transform, self.q, np.array(self.offset))

    def once(self, key: Hashable, build: Callable[[], T]) -> T:
        """A term's tables for this space. They serve its kernels in every frequency basis."""
        if key not in self._tables:
            self._tables[key] = build()
        return self._tables[key]

    def on_bonds(self, bonds: Bonds) -> BondValues:
        return self.once(bonds, lambda: BondValues(self.zone, bonds))

    def bare_vertex(self, bonds: BondBasis) -> np.ndarray:
        """V[i, j] of this kind and momentum. It has the wave of the first index, and δ that of the middle."""
        (vertex,) = bonds.vertex(self.kind, (self.q + self.offset)[None])
        to_middle = np.exp(1j * np.pi * bonds.cells @ self.offset)
        return to_middle[:, None] * vertex * to_middle.conj()

    def like(self, row: Row) -> PairSpace:
        return PairSpace(self.problem, self.kind, self.cell, row, offset=self.offset)

    def raised(self, momenta: np.ndarray) -> np.ndarray:
        """k + Q."""
        return self.zone.mesh.index(self.zone.mesh.steps_of(momenta) + self.cell)

    def _relations(self, pairs: np.ndarray, reversal: int) -> Relations:
        legs = Legs.of_orbitals(self.operations)
        half_offset = np.divide(self.offset, 2)
        first = legs.moving(self.q + half_offset)
        second = legs.moving(half_offset) if self.is_pair else legs.conjugated()
        relations = Relations.of_matrix(self.operations, first, second, pairs, self.row.characters)
        if self.is_pair:
            return relations.exchanged(pairs, _PAULI_SIGN[self.kind], self.q)
        return relations.transposed(pairs, reversal, self.q) if reversal else relations

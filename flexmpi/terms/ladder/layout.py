"""A family of ladders on a mesh: its bonds, its zone, its vertices and its products. None depends on G.

A matrix on bonds is x[q, pair, ν], where `pair` runs through the blocks of the bond basis in turn.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from flexmpi.compiled.ladders import SparseVertices
from flexmpi.fields.relations import Legs, Relations
from flexmpi.fields.zone import Zone
from flexmpi.model.bonds import Bonds
from flexmpi.model.hamiltonian import Bond
from flexmpi.problem.problem import Problem
from flexmpi.terms.ladder.diagrams import Anomalous, Diagrams
from flexmpi.transforms.products import Factor, Product
from flexmpi.transforms.transform import Transform


class Layout:
    """Its bonds are those of the interaction, and any that it is to have `also`."""

    def __init__(self, problem: Problem, diagrams: Diagrams, also: Iterable[Bond] = ()) -> None:
        self.problem = problem
        self.diagrams = diagrams
        is_usual = not also and not diagrams.is_pair
        self.bonds = problem.bonds if is_usual else problem.bond_basis(also, diagrams.is_pair)
        self.ladders = self.bonds.ladders  # their names
        self.zone = self.zone_on(self.bonds, self.bonds.pairs)

    @property
    def anomalous(self) -> Anomalous:
        if self.diagrams.anomalous is None:
            raise NotImplementedError("these ladders have no form in Nambu space")
        return self.diagrams.anomalous

    def zone_on(self, bonds: Bonds, pairs: np.ndarray) -> Zone:
        """For a field with the symmetry of χ on other bonds. All such zones have the same points."""
        folding = self.problem.symmetries.folding
        legs = Legs.of_bonds(folding, bonds, self.diagrams.is_pair)
        relations = Relations.of_matrix(folding, legs, legs.conjugated(), pairs).hermitian(pairs)
        relations = self.crossed(relations, pairs, 1, np.zeros(3), bonds)
        return Zone(relations, self.problem.mesh, self.problem.team)

    def crossed(
        self, relations: Relations, pairs: np.ndarray, sign: int, q: np.ndarray, bonds: Bonds
    ) -> Relations:
        """With the bubble's own symmetry as well, up to a sign: χ(21;43) for a pair, and else χ(43;21)."""
        if self.diagrams.is_pair:
            return relations.swapped(pairs, sign, q, bonds)
        return relations.exchanged(pairs, sign, q, bonds)

    def in_blocks(self, x: np.ndarray, axis: int) -> Iterator[np.ndarray]:
        """Views, in which the axis of pairs has become the two of a matrix."""
        start = 0
        for block in self.bonds.blocks:
            stop = start + len(block) ** 2
            part = x[(slice(None),) * axis + (slice(start, stop),)]
            yield part.reshape(*x.shape[:axis], len(block), len(block), *x.shape[axis + 1 :])
            start = stop

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.zone, (len(self.bonds.pairs),))

    @cached_property
    def block_sizes(self) -> np.ndarray:
        return np.array([len(block) for block in self.bonds.blocks])

    @cached_property
    def vertices(self) -> SparseVertices:
        """Of all ladders, in the order of their names."""
        rows, columns, values = [], [], []
        for block in self.bonds.blocks:
            for ladder in self.ladders:
                i, j = np.nonzero(self.bonds.joined_by(ladder)[np.ix_(block, block)])
                rows.append(i)
                columns.append(j)
                values.append(self.bonds.vertex_elements(ladder, self.zone.k, block[i], block[j]))
        first = np.cumsum([0, *map(len, rows)])
        return SparseVertices(first, np.concatenate(rows), np.concatenate(columns), np.hstack(values))

    def v_qp(self, ladder: str, batch: slice = slice(None)) -> np.ndarray:
        """V of one ladder in full, at some of this rank's momenta."""
        vertices = self.vertices.at(batch)
        v_qp = np.zeros((len(vertices.values_qn), len(self.bonds.pairs)), complex)
        for block, v_qij in enumerate(self.in_blocks(v_qp, 1)):
            n = block * len(self.ladders) + self.ladders.index(ladder)
            own = slice(vertices.first[n], vertices.first[n + 1])
            v_qij[:, vertices.rows[own], vertices.columns[own]] = vertices.values_qn[:, own]
        return v_qp

    @cached_property
    def bubble(self) -> Product:
        """χ from G and G."""
        return self._bubble(self.diagrams.bubble, self.diagrams.bubble_factor)

    @cached_property
    def anomalous_bubble(self) -> Product:
        return self._bubble(self.anomalous.bubble, self.problem.rows.exchange_sign)

    @cached_property
    def exchange(self) -> Product:
        """Σ from W and G."""
        return self.exchange_in(Factor(self.problem.transform), self.diagrams.exchange)

    @cached_property
    def anomalous_exchange(self) -> Product:
        return self.exchange_in(Factor(self.problem.transform), self.anomalous.exchange)

    def exchange_in(self, field: Factor, formula: str) -> Product:
        """The product of a matrix on these bonds with a field, which gives another field of the same kind."""
        return Product({formula: 1}, (field, Factor(self.transform), field), self.bonds, self.bonds.pairs)

    def _bubble(self, formula: str, factor: float) -> Product:
        green = Factor(self.problem.transform)
        fields = (Factor(self.transform), green, green)
        return Product({f"1234 = {formula}": factor}, fields, self.bonds, self.bonds.pairs)

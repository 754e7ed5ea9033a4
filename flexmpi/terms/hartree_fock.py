"""The static mean field of the interaction, with both its direct and its exchange part.

    Σ(12) = V_d(12;34) ρ(34)        Δ(12) = 1/2 V_s(12;34) F(34)        Φ = 1/2 Tr Σρ

    pairs                  Kφ(12) = -1/2 V(12;34) F(34)        Eqs. 5, 6
    particle and hole      Kφ(12) =      V(12;34) F(34)        Eqs. 28, 29

In a kernel V is the bare vertex of its kind. model/bonds.py has them all.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from flexmpi.job.spec import Job
from flexmpi.model.bonds import vertex_terms
from flexmpi.model.terms import Element
from flexmpi.problem.equal_times import OnBonds
from flexmpi.problem.green import Green
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.terms.kernel_parts import Change, Image, KernelPart, KernelRequest
from flexmpi.terms.sums import Sum
from flexmpi.terms.term import Contribution, Term, Values
from flexmpi.terms.traces import traced

_UNIFORM = np.zeros((1, 3))


class HartreeFock(Term):
    is_instantaneous = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        (self._on_density,) = problem.bonds.vertex(problem.rows.kernel_of("density"), _UNIFORM)
        (self._on_pairs,) = problem.bonds.vertex(problem.rows.kernel_of("singlet"), _UNIFORM) / 2

    @classmethod
    def is_in(cls, job: Job) -> bool:
        return True

    def at(self, green: Green, values: Values) -> Contribution:
        return _MeanField(self, green, values)

    def mean_field(self, green: Green) -> np.ndarray:
        """Σ[k, a, b]."""
        bonds = self.problem.bonds
        density = green.density(bonds)
        delta = None if density.anomalous is None else self._on_pairs @ density.anomalous
        return self.problem.equal_times(bonds).as_field(OnBonds(self._on_density @ density.normal, delta))


class _MeanField(Contribution):
    term: HartreeFock

    def add_self_energy(self, sigma: Sum) -> None:
        sigma.add_static(self.term.mean_field(self.green))

    def functional(self) -> float:
        return self.green.expectation(self.term.mean_field(self.green)) / 2

    def kernel(self, request: KernelRequest, space: PairSpace) -> KernelPart:
        bonds = space.problem.bonds
        vertex = space.bare_vertex(bonds)
        if space.is_pair:
            vertex = -vertex / 2

        def add(change: Change, image: Image) -> None:
            image.add_static_on_bonds(bonds, vertex @ change.density(bonds))

        return add

    def means(self, operators: Sequence[Mapping[Element, float]]) -> np.ndarray:
        """Φ is 1/2 ρ† V_d ρ + 1/4 F† V_s F for each spin."""
        problem = self.term.problem
        rows = problem.rows
        bonds = problem.bond_basis(also=problem.sites.bonds)
        density = self.green.density(bonds)
        products = {"density": np.outer(density.normal, density.normal.conj()) / 2}
        if density.anomalous is not None:
            products["singlet"] = np.outer(density.anomalous, density.anomalous.conj()) / 4

        total = np.zeros(len(operators))
        for kind, product in products.items():
            for n, operator in enumerate(operators):
                terms = vertex_terms(operator, rows.kernel_of(kind))
                total[n] += traced(terms, bonds, {cell: product.real for _, _, cell in terms})
        return rows.degeneracy * total

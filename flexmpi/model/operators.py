"""One-body operators, such as an order parameter. Each cell R has its own copy:

    O(R) = Σ value c†_a(R + r) σ_μ c_b(R + r')

A term may lie in other cells than R, as do the bonds to the left of a site.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexmpi.model.hamiltonian import Bond, Site
from flexmpi.model.spin import PAULI


class OneBodyTerm(NamedTuple):
    created: Site  # (a, r)
    removed: Site  # (b, r')
    pauli: int  # μ: 0 for the charge, and 1, 2 and 3 for σx, σy and σz
    value: complex

    @property
    def bond(self) -> Bond:
        a, here = self.created
        b, there = self.removed
        x, y, z = np.subtract(here, there).tolist()
        return a, b, (x, y, z)


@dataclass(frozen=True)
class OneBodyOperator:
    """It is Hermitian: `terms` holds every nonzero one, conjugates included, in a fixed order."""

    terms: tuple[OneBodyTerm, ...]

    @classmethod
    def with_conjugates(cls, listed: Iterable[OneBodyTerm]) -> OneBodyOperator:
        """As with hoppings, repeated terms add, and a level counts once."""
        values: dict[tuple[Site, Site, int], complex] = defaultdict(complex)
        for created, removed, pauli, value in listed:
            values[created, removed, pauli] += value
            if created != removed:
                values[removed, created, pauli] += value.conjugate()
        return cls(tuple(OneBodyTerm(*key, value) for key, value in sorted(values.items()) if value))

    @property
    def has_charge(self) -> bool:
        return any(term.pauli == 0 for term in self.terms)

    @property
    def has_spin(self) -> bool:
        return any(term.pauli != 0 for term in self.terms)

    def along_z(self) -> OneBodyOperator:
        """With σz in each term, for an operator of the charge."""
        return OneBodyOperator(tuple(term._replace(pauli=3) for term in self.terms))

    def wave(self, q: Sequence[float] | np.ndarray) -> list[dict[Bond, complex]]:
        """The x_μ of Σ_R exp(2πi q·R) O(R) = Σ exp(2πi q·R1) x_μ(a, b, R1 - R2) c†_a(R1) σ_μ c_b(R2).

        At q = 0 they are the hoppings that the operator would add to a model.
        """
        parts: list[dict[Bond, complex]] = [defaultdict(complex) for _ in PAULI]
        for term in self.terms:
            _, cell = term.created
            parts[term.pauli][term.bond] += term.value * np.exp(-2j * np.pi * np.dot(q, cell))
        return [dict(part) for part in parts]

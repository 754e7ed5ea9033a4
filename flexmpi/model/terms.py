"""Collects terms as people list them, and adds the partners that a Hermitian operator needs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import TypeVar

from flexmpi.model.hamiltonian import ORIGIN, Bond, Site

Key = TypeVar("Key")
Value = TypeVar("Value", float, complex)


def reverse(bond: Bond) -> Bond:
    a, b, (x, y, z) = bond
    return b, a, (-x, -y, -z)


def nonzero(terms: Mapping[Key, Value]) -> dict[Key, Value]:
    return {key: value for key, value in terms.items() if value}


class Terms:
    """Repeated terms add."""

    def __init__(self) -> None:
        self.hoppings: dict[Bond, complex] = defaultdict(complex)
        self.interaction: dict[tuple[Site, Site, Site, Site], float] = defaultdict(float)

    def add_hopping(self, bond: Bond, value: complex) -> None:
        """value c†_a(R + cell) c_b(R) and its conjugate; a level counts once."""
        self.hoppings[bond] += value
        if reverse(bond) != bond:
            self.hoppings[reverse(bond)] += value.conjugate()

    def add_coulomb(self, bond: Bond, value: float) -> None:
        """value n_a(R + cell) n_b(R), or value n↑ n↓ on one orbital and site."""
        for a, b, cell in {bond, reverse(bond)}:
            i, j = (b, ORIGIN), (a, cell)
            self.interaction[i, j, i, j] += value

    def add_kanamori(self, site: Sequence[int], u: float, u_prime: float, j: float, j_pair: float) -> None:
        for a, b in product([(orbital, ORIGIN) for orbital in site], repeat=2):
            if a == b:
                self.interaction[a, a, a, a] += u
            else:
                self.interaction[a, b, a, b] += u_prime
                self.interaction[a, b, b, a] += j
                self.interaction[a, a, b, b] += j_pair

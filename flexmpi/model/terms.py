"""Collects terms as people list them, and adds the partners that a Hermitian operator needs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import TypeVar

import numpy as np

from flexmpi.model.hamiltonian import ORIGIN, Bond, Model, Site

Element = tuple[Site, Site, Site, Site]
Key = TypeVar("Key")
Value = TypeVar("Value", float, complex)


def reverse(bond: Bond) -> Bond:
    a, b, (x, y, z) = bond
    return b, a, (-x, -y, -z)


def nonzero(terms: Mapping[Key, Value]) -> dict[Key, Value]:
    return {key: value for key, value in terms.items() if value}


def partners(sites: Sequence[Site]) -> set[Element]:
    """v(ij,kl), v(ji,lk) and their conjugates, which are all equal, each from the cell of its first site."""
    found = set()
    for order in ((0, 1, 2, 3), (1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0)):
        x, y, z = sites[order[0]][1]
        i, j, k, m = ((a, (r[0] - x, r[1] - y, r[2] - z)) for a, r in (sites[n] for n in order))
        found.add((i, j, k, m))
    return found


class Terms:
    """Repeated terms add."""

    def __init__(self) -> None:
        self.parts: list[dict[Bond, complex]] = [defaultdict(complex) for _ in range(4)]  # as a model's
        self.hoppings = self.parts[0]
        self.interaction: dict[Element, float] = defaultdict(float)

    def add_hopping(self, bond: Bond, value: complex, part: int = 0) -> None:
        """value c†_a(R + cell) σ_part c_b(R) and its conjugate; a level counts once."""
        self.parts[part][bond] += value
        if reverse(bond) != bond:
            self.parts[part][reverse(bond)] += value.conjugate()

    def added_to(self, model: Model) -> Model:
        """With these hoppings as well."""
        return model.with_parts(
            [
                {**own, **{bond: own.get(bond, 0) + value for bond, value in more.items()}}
                for own, more in zip(model.parts, self.parts, strict=True)
            ]
        )

    def add_coulomb(self, bond: Bond, value: float) -> None:
        """value n_a(R + cell) n_b(R), or value n↑ n↓ on one orbital and site."""
        for a, b, cell in {bond, reverse(bond)}:
            i, j = (b, ORIGIN), (a, cell)
            self.interaction[i, j, i, j] += value

    def add_exchange(self, bond: Bond, exchange: float, pair_hopping: float) -> None:
        """Between two different orbitals or sites: v(ij,ji) and v(ii,jj)."""
        for a, b, cell in {bond, reverse(bond)}:
            i, j = (b, ORIGIN), (a, cell)
            self.interaction[i, j, j, i] += exchange
            self.interaction[i, i, j, j] += pair_hopping

    def add_tensor(self, site: Sequence[int], v: np.ndarray) -> None:
        """v[i, j, k, l] among the orbitals of one cell."""
        for indices in np.argwhere(np.abs(v) > 1e-13 * np.abs(v).max()):
            i, j, k, m = ((site[n], ORIGIN) for n in indices)
            self.interaction[i, j, k, m] += float(v[tuple(indices)])

    def add_kanamori(self, site: Sequence[int], u: float, u_prime: float, j: float, j_pair: float) -> None:
        for a, b in product([(orbital, ORIGIN) for orbital in site], repeat=2):
            if a == b:
                self.interaction[a, a, a, a] += u
            else:
                self.interaction[a, b, a, b] += u_prime
                self.interaction[a, b, b, a] += j
                self.interaction[a, a, b, b] += j_pair

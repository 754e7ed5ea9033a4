"""Collects terms as people list them, and adds the partners that a Hermitian operator needs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from flexmpi.model.hamiltonian import ORIGIN, Bond, InteractionPart, Model, Site

Element = tuple[Site, Site, Site, Site]
Elements = list[tuple[Element, float]]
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
        self.named: dict[str, InteractionPart] = {}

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

    def add(self, name: str, value: float, elements: Iterable[tuple[Element, float]]) -> None:
        """`value` times an operator. A name has one value."""
        term = self.named.setdefault(name, InteractionPart(value, defaultdict(float)))
        for element, amount in elements:
            term.elements[element] += amount
            self.interaction[element] += value * amount


def coulomb(bond: Bond, amount: float = 1.0) -> Elements:
    """n_a(R + cell) n_b(R), or n↑ n↓ on one orbital and site."""
    return [((i, j, i, j), amount) for i, j in _both_ways(bond)]


def exchange(bond: Bond, amount: float = 1.0) -> Elements:
    """Between two different orbitals or sites."""
    return [((i, j, j, i), amount) for i, j in _both_ways(bond)]


def pair_hopping(bond: Bond, amount: float = 1.0) -> Elements:
    return [((i, i, j, j), amount) for i, j in _both_ways(bond)]


def tensor(site: Sequence[int], v: np.ndarray) -> Elements:
    """v[i, j, k, l] among the orbitals of one cell."""
    places = [(a, ORIGIN) for a in site]
    return [
        ((places[i], places[j], places[k], places[m]), float(v[i, j, k, m]))
        for i, j, k, m in np.argwhere(np.abs(v) > 1e-13 * np.abs(v).max()).tolist()
    ]


def _both_ways(bond: Bond) -> list[tuple[Site, Site]]:
    return [((b, ORIGIN), (a, cell)) for a, b, cell in {bond, reverse(bond)}]

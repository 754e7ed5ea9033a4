"""Signed permutations of the orbitals, with cell shifts, that may complete a rotation to a symmetry.

Orbitals are placed one at a time along the strongest bonds, which leaves few choices for each.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from flexmpi.model.hamiltonian import ORIGIN, Bond, Cell
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.terms import ROUNDING, Invariance, TermTable

_BONDS_COMPARED = 8  # for each pair of orbitals; the whole Hamiltonian is checked afterwards
# Identical decoupled orbitals can be matched in factorially many ways, the plainest first.
_MOST_MATCHES = 64
_MOST_STEPS = 5000
_ELEMENTS_PER_COUPLING = 16  # of the interaction, whose errors add up in it


class _Place(NamedTuple):
    """Where an orbital goes."""

    orbital: int
    shift: Cell
    sign: int


class _Step(NamedTuple):
    """An orbital to be placed, and an earlier one that the bonds of `graph` tie it to, if any do."""

    orbital: int
    neighbour: int
    graph: _Graph | None


class _Graph:
    """Bonds with a value each: the hoppings, or the couplings, which no sign changes."""

    def __init__(
        self, table: Mapping[Bond, complex], terms: TermTable, tolerance: float, signed: bool
    ) -> None:
        self.table = table
        self.terms = terms
        self.tolerance = tolerance
        self.signed = signed
        self.strongest: dict[tuple[int, int], list[tuple[list[int], complex]]] = defaultdict(list)
        sizes = np.abs(terms.values)
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 2 * tolerance)]
        order = order[np.lexsort(terms.orbitals[order].T)]  # by pairs of orbitals, the strongest first
        pairs = terms.orbitals[order]
        is_kept = np.ones(len(order), bool)
        is_kept[_BONDS_COMPARED:] = (pairs[_BONDS_COMPARED:] != pairs[:-_BONDS_COMPARED]).any(axis=1)
        kept = order[is_kept]
        cells = terms.cells[kept, 0].tolist()
        values = terms.values[kept].tolist()
        for (a, b), cell, value in zip(terms.orbitals[kept].tolist(), cells, values, strict=True):
            self.strongest[a, b].append((cell, value))
        self._alike: dict[tuple[int, complex], list[tuple[int, list[int]]]] = {}

    def strength(self, a: int, b: int) -> float:
        _, value = self.strongest[a, b][0]
        return abs(value)

    def agrees(self, a: int, b: int, placed: dict[int, _Place], rotation: list[list[int]]) -> bool:
        """Whether the strongest bonds between two placed orbitals go into bonds of their values."""
        to_a, shift_a, sign_a = placed[a]
        to_b, shift_b, sign_b = placed[b]
        sign = sign_a * sign_b if self.signed else 1
        for (x, y, z), value in self.strongest[a, b]:
            i, j, k = (
                row[0] * x + row[1] * y + row[2] * z + s - t
                for row, s, t in zip(rotation, shift_a, shift_b, strict=True)
            )
            if abs(self.table.get((to_a, to_b, (i, j, k)), 0) - sign * value) > self.tolerance:
                return False
        return True

    def places(self, a: int, b: int, place_b: _Place, rotation: list[list[int]]) -> list[_Place]:
        """Where `a` can go, given where its neighbour `b` went."""
        cell, value = self.strongest[a, b][0]
        to_b, shift_b, sign_b = place_b
        i, j, k = (shift_b - np.dot(rotation, cell)).tolist()
        found: list[_Place] = []
        for sign in (1, -1) if self.signed else (1,):
            for to, (x, y, z) in self._bonds_like(to_b, sign * value):
                found.append(_Place(to, (x + i, y + j, z + k), sign * sign_b if self.signed else 1))
        return found

    def _bonds_like(self, b: int, value: complex) -> list[tuple[int, list[int]]]:
        """The orbital and cell of each bond from `b` that has this value."""
        if (b, value) not in self._alike:
            terms = self.terms
            own = np.flatnonzero(terms.orbitals[:, 1] == b)
            own = own[np.abs(terms.values[own] - value) <= self.tolerance]
            orbitals = terms.orbitals[own, 0].tolist()
            cells = terms.cells[own, 0].tolist()
            self._alike[b, value] = list(zip(orbitals, cells, strict=True))
        return self._alike[b, value]


class Matcher:
    def __init__(self, invariance: Invariance) -> None:
        model = invariance.model
        self._size = len(model.orbitals)
        self._steps = 0
        self._hoppings = _Graph(model.hoppings, invariance.hoppings, invariance.tolerance, signed=True)
        couplings = TermTable.of_bonds(invariance.couplings)
        slack = max(ROUNDING * couplings.largest, _ELEMENTS_PER_COUPLING * invariance.interaction_tolerance)
        self._graphs = (self._hoppings, _Graph(invariance.couplings, couplings, slack, signed=False))
        x, y, z = ((0, 1, -1) if axis < model.dimension else (0,) for axis in range(3))
        self._nearby: list[Cell] = list(product(x, y, z))
        self._route = self._spanning_route()

    def matches(self, rotation: np.ndarray) -> list[Operation]:
        """Candidates for one rotation; first those that move the fewest orbitals and flip the fewest."""
        self._steps = 0
        found = []
        orbitals = np.arange(self._size)
        for placed in islice(self._extend({}, rotation.tolist()), _MOST_MATCHES):
            image, shifts, signs = zip(*(placed[a] for a in range(self._size)), strict=True)
            mixing = np.zeros((self._size, self._size))
            mixing[image, orbitals] = signs
            found.append(Operation(rotation, np.array(shifts), mixing))
        return sorted(found, key=lambda op: (np.sum(op.image != orbitals), -op.mixing.sum()))

    def _spanning_route(self) -> list[_Step]:
        route: list[_Step] = []
        left = list(range(self._size))
        while left:
            route.append(self._next_step(left, [step.orbital for step in route]))
            left.remove(route[-1].orbital)
        return route

    def _next_step(self, left: list[int], reached: list[int]) -> _Step:
        """Along the strongest hopping, or else along the strongest coupling."""
        for graph in self._graphs:
            steps = [_Step(a, b, graph) for a in left for b in reached if graph.strongest[a, b]]
            if steps:
                return max(steps, key=lambda step: graph.strength(step.orbital, step.neighbour))
        return _Step(left[0], left[0], None)

    def _extend(self, placed: dict[int, _Place], rotation: list[list[int]]) -> Iterator[dict[int, _Place]]:
        if len(placed) == self._size:
            yield placed
            return
        a, b, graph = self._route[len(placed)]
        if graph is None:
            places = [_Place(to, ORIGIN, 1) for to in range(self._size)]
        else:
            places = graph.places(a, b, placed[b], rotation)
        taken = {place.orbital for place in placed.values()}
        free = [place for place in places if place.orbital not in taken]
        free.sort(key=lambda place: place.orbital != a)  # to stay is the plainest
        for to, shift, sign in free:
            # A sign or a shift that no bond fixes cannot rescue a match that fails without it.
            signs = (1, -1) if placed and graph is not self._hoppings else (sign,)
            shifts = self._nearby if placed and graph is None else [shift]
            for free_shift, free_sign in product(shifts, signs):
                self._steps += 1
                trial = {**placed, a: _Place(to, free_shift, free_sign)}
                completed = False
                if self._steps > _MOST_STEPS:
                    return
                if all(each.agrees(a, c, trial, rotation) for each in self._graphs for c in trial):
                    for match in self._extend(trial, rotation):
                        completed = True
                        yield match
                if not completed:
                    break

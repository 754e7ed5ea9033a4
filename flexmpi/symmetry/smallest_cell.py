"""The model of which a job's is a supercell, and the way from a field in the job's cell to one in that.

Where the translations are not exact, it is the mean over them.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, cast

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.model.placing import echelon_form
from flexmpi.model.sites import as_rows
from flexmpi.symmetry.bond_field import BondField
from flexmpi.symmetry.rotations import hopping_metric, reduction
from flexmpi.symmetry.search import possible_rotations
from flexmpi.symmetry.terms import Invariance
from flexmpi.symmetry.translations import (
    Translation,
    best_translation,
    fractional_moves,
    orbital_positions,
    places_of,
)

_ROUNDING = 1e-11  # of the largest hopping: what the change of basis leaves of a zero
_RIGHT_ANGLE = 0.05  # the largest cosine
_UNTURNED = np.eye(3, dtype=int)


@dataclass(frozen=True)
class Unfolding:
    """How the orbitals of a large cell are copies of those of a small one.

    Σ_a basis[a, n] c†_a(R - home[a]) is orbital n % size of the small cell at R @ vectors + cells[n].
    """

    vectors: np.ndarray  # [3, 3] integers: each row is a vector of the large cell, in those of the small one
    home: np.ndarray  # [a, 3] integers, which bring the orbitals of one place into one cell
    basis: np.ndarray  # [a, n], unitary
    cells: np.ndarray  # [n, 3] integers
    positions: np.ndarray  # [size, 3]: of the small cell's orbitals, in its own lattice vectors

    @classmethod
    def none(cls, positions: np.ndarray) -> Unfolding:
        no_cells = np.zeros((len(positions), 3), int)
        return cls(_UNTURNED, no_cells, np.eye(len(positions)), no_cells, positions)

    @property
    def copies(self) -> int:
        return len(self.cells) // len(self.positions)

    def momenta(self, q: np.ndarray) -> np.ndarray:
        """Q[copy, 3]: the small cell's momenta that fold onto q, the shortest first."""
        periods = np.abs(echelon_form(self.vectors.T, 3)[0].diagonal())
        steps = np.array(list(product(*map(range, periods))))
        momenta = np.linalg.solve(self.vectors, (q + steps).T).T
        momenta -= np.ceil(momenta - 0.5 - 1e-9)
        return momenta[np.argsort(np.linalg.norm(momenta, axis=1).round(9), kind="stable")]

    def unfolded(self, field: BondField, momentum: np.ndarray, is_pair: bool = False) -> BondField:
        """Of exp(iq·R1) X(R1 - R2) in the large cell, the part exp(iQ·R1) X_Q(R1 - R2) in the small one.

        Q is one of the `momenta` of q. The field is on the orbitals or on the spin-orbitals.
        """
        spins = field.size // len(self.cells)
        size = spins * len(self.positions)
        home = self.home.repeat(spins, axis=0)
        cells = self.cells.repeat(spins, axis=0)
        phases = np.exp(-2j * np.pi * home @ self.vectors @ momentum)
        field = replace(field, values=field.values * phases[:, None]).moved(_UNTURNED, home)
        field = field.mixed(np.kron(self.basis.conj().T, np.eye(spins)), is_pair)

        r, n, m = np.nonzero(field.values)
        values = field.values[r, n, m] * np.exp(-2j * np.pi * cells @ momentum)[n] / self.copies
        bonds = (field.cells @ self.vectors)[r] + cells[n] - cells[m]
        return BondField.of_entries(bonds, n % size, m % size, values, size)

    def divided_by(self, translation: Translation) -> Unfolding:
        """With a small cell that is smaller by one more translation of it."""
        order = translation.order
        generators = np.rint(order * np.vstack([np.eye(3), translation.vector])).astype(int)
        smaller = echelon_form(generators, 3)[0]
        smaller = smaller * np.sign(smaller.diagonal())[:, None] / order
        vectors = np.rint(np.linalg.inv(smaller)).astype(int)

        # The j-th copy of an orbital is its image after j translations. Of each orbit, one place is kept.
        size = len(self.positions)
        orbits = [np.arange(size)]
        offsets = [np.zeros((size, 3))]
        for _ in range(order - 1):
            offsets.append(offsets[-1] + translation.vector - translation.shifts[orbits[-1]])
            orbits.append(translation.image[orbits[-1]])
        kept = np.flatnonzero(translation.place[orbits].argmin(axis=0) == 0)
        sources = np.array(orbits)[:, kept]  # [j, orbital]
        cells = np.rint(np.array(offsets)[:, kept] @ vectors).astype(int)
        basis = np.hstack([np.linalg.matrix_power(translation.mixing, j)[:, kept] for j in range(order)])

        old_cells = self.cells.reshape(self.copies, size, 3)[:, sources.ravel()]
        return Unfolding(
            vectors=self.vectors @ vectors,
            home=self.home,
            basis=self.basis @ np.kron(np.eye(self.copies), basis),
            cells=(old_cells @ vectors + cells.reshape(-1, 3)).reshape(-1, 3),
            positions=(self.positions[sources] @ vectors - cells).mean(axis=0),
        )

    def along(self, vectors: np.ndarray) -> Unfolding:
        """With other vectors for the same small cell, given in its present ones."""
        change = np.rint(np.linalg.inv(vectors)).astype(int)
        return replace(
            self, vectors=self.vectors @ change, cells=self.cells @ change, positions=self.positions @ change
        )

    def with_phases(self, momentum: np.ndarray) -> Unfolding:
        """With each copy multiplied by exp(iG·R), for one of the `momenta` of 0. That shifts the bands."""
        return replace(self, basis=self.basis * np.exp(2j * np.pi * self.cells @ momentum))


@dataclass(frozen=True)
class UnitCell:
    """A cell in which to look at a job's model."""

    model: Model  # as it would be written in this cell
    unfolding: Unfolding
    positions: np.ndarray  # of the job's orbitals, in the job's lattice vectors
    is_close: bool  # the job's model differs so little from copies of this one that it has the same bands

    @property
    def is_smaller(self) -> bool:
        return self.unfolding.copies > 1


_last_found: deque[tuple[Model, UnitCell]] = deque(maxlen=2)


def own_cell(model: Model) -> UnitCell:
    positions = orbital_positions(model)
    return UnitCell(model, Unfolding.none(positions), positions, is_close=True)


def smallest_cell(model: Model) -> UnitCell:
    """The job's own, unless that is a supercell. All states of a job share one search."""
    for searched, cell in _last_found:
        if searched is model:
            return cell
    cell = _smallest_cell(model)
    _last_found.appendleft((model, cell))
    return cell


def _smallest_cell(model: Model) -> UnitCell:
    own = own_cell(model)
    if not any(fractional_moves(own.positions, model.dimension)):
        return own
    parts = [BondField.of_table(part, len(model.orbitals)) for part in model.parts]
    leaders = own.positions[places_of(own.positions, model.dimension)]
    home = np.rint(own.positions - leaders).astype(int) * (np.arange(3) < model.dimension)
    unfolding = replace(own.unfolding, home=home, positions=own.positions - home)
    is_close = True
    while translation := best_translation(_means(parts, unfolding), unfolding.positions, model.dimension):
        unfolding = unfolding.divided_by(translation)
        is_close = is_close and translation.is_close
    if unfolding.copies == 1:
        return own

    unfolding = unfolding.along(_natural_vectors(unfolding, _small_model(model, parts, unfolding)))
    # The phases of the copies leave open where the small zone has its centre. Γ is its most symmetric point.
    choices = [unfolding.with_phases(momentum) for momentum in unfolding.momenta(np.zeros(3))]
    cells = [UnitCell(_small_model(model, parts, x), x, own.positions, is_close) for x in choices]
    return max(cells, key=lambda cell: _plainness(cell.model.without_spin))


def _means(parts: list[BondField], unfolding: Unfolding) -> list[BondField]:
    return [unfolding.unfolded(part, np.zeros(3)) for part in parts]


def _plainness(model: Model) -> tuple[int, bool]:
    return len(possible_rotations(Invariance(model))), model.is_real


def _natural_vectors(unfolding: Unfolding, small: Model) -> np.ndarray:
    """Those along the job's own. If they do not span the cell, or slant a rectangle, the shortest."""
    periodic = np.s_[: small.dimension, : small.dimension]
    multiples = np.gcd.reduce(unfolding.vectors, axis=1)
    own_span_it = multiples.prod() == unfolding.copies
    vectors = unfolding.vectors // multiples[:, None] if own_span_it else np.eye(3, dtype=int)

    lattice = vectors[periodic] @ np.linalg.cholesky(hopping_metric(Invariance(small))[periodic])
    shortening = np.eye(3, dtype=int)
    shortening[periodic] = reduction(lattice)
    shortest = shortening[periodic] @ lattice
    directions = shortest / np.linalg.norm(shortest, axis=1, keepdims=True)
    is_rectangle = np.allclose(directions @ directions.T, np.eye(small.dimension), atol=_RIGHT_ANGLE)
    return vectors if own_span_it and not is_rectangle else shortening @ vectors


def _small_model(model: Model, parts: list[BondField], unfolding: Unfolding) -> Model:
    """Of the interaction it has the terms within a site, which are enough to tell its orbitals apart."""
    originals = np.abs(unfolding.basis[:, : len(unfolding.positions)]).argmax(axis=0).tolist()
    number = {a: n for n, a in enumerate(originals)}
    site = model.site_numbers.tolist()
    sites = [site[a] for a in originals]
    interaction = {
        tuple((number[a], cell) for a, cell in term): value
        for term, value in model.interaction.items()
        if all(a in number and site[a] == site[term[0][0]] and not any(cell) for a, cell in term)
    }
    small = Model(
        orbitals=tuple(model.orbitals[a] for a in originals),
        dimension=model.dimension,
        filling=model.filling / unfolding.copies,
        hoppings={},
        interaction=cast(Any, interaction),
        lattice=cast(Any, model.lattice and as_rows(np.linalg.solve(unfolding.vectors, model.lattice))),
        positions=model.positions and as_rows(unfolding.positions),
        characters=model.characters and tuple(model.characters[a] for a in originals),
        sites=tuple(sites.index(n) for n in sites),
    )
    least = _ROUNDING * model.largest_hopping
    return small.with_parts([part.as_table(least) for part in _means(parts, unfolding)])

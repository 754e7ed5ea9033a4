"""The irreducible zone of a field x[point, component, ω ≥ 0], shared out over ranks.

A point is a momentum with a sign of ω; stars.py says how they are numbered. Each irreducible point has all
components. Where some relation only reverses the frequency, as for a Hermitian field, they all have ω > 0.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.links import Links, linked
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.moves import ALL_MOMENTA, Moves
from flexmpi.fields.relations import Relations
from flexmpi.fields.stars import Shares, Stars, distinct_on_points
from flexmpi.frequencies.basis import along_last_axis
from flexmpi.parallel.batches import in_batches
from flexmpi.parallel.team import Team

_POINTS_PER_BATCH = 512  # whose unfolded values are held at once


class Field(NamedTuple):
    zone: Zone
    values: np.ndarray  # on this rank's points

    def at(self, points: np.ndarray) -> np.ndarray:
        """Collective."""
        return self.zone.values_at(self.values, points)

    def moved_to(self, zone: Zone) -> Field:
        """The same field on other ranks. Collective for all of its own."""
        return self if zone is self.zone else Field(zone, self.at(zone.points))

    def lowest_on_root(self, both_signs: bool = False) -> np.ndarray:
        """x[point, a, b] at the lowest frequency, on the whole mesh. Other ranks get no point. Collective."""
        count = self.zone.mesh.size * (2 if both_signs else 1)
        points = np.arange(count if self.zone.team.is_root else 0)
        return self.zone.values_at(self.values[..., :1], points)[..., 0]


class _LittleGroupMean(NamedTuple):
    """For the points that the same relations leave in place."""

    places: np.ndarray
    links: Links


class Zone:
    """Making one is collective. `points`, and the arrays that follow it, are this rank's."""

    def __init__(self, relations: Relations, mesh: Mesh, team: Team) -> None:
        self.relations = relations
        self.mesh = mesh
        self.team = team
        self.moves = Moves.of(relations, mesh, ALL_MOMENTA)
        self.stars = team.group.built_once(
            Stars, lambda: Stars.of(self.moves, relations.reverses_frequency, mesh), 2 * mesh.size
        )
        self.shares = Shares(self.stars, team.group)
        self.count = len(self.stars.irreducible)  # over all ranks

        first = self.stars.first
        numbers = np.concatenate([np.arange(first[own.start], first[own.stop]) for own in self.shares.own])
        self.points = self.stars.irreducible[numbers]
        self.momenta = self.points % mesh.size
        self.signs = np.where(self.points < mesh.size, 1, -1)
        self.k = mesh.k_of(self.momenta)
        self.weights = self.stars.multiplicity[numbers] / (2 * mesh.size)

    def links(self, components: np.ndarray, points: np.ndarray) -> Links:
        """The values at any points of this rank's stars."""
        places = self.shares.places(self.stars.number[points])
        return self._links(self.stars.relation[points], components, points, places)

    def values_at(self, x: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The field at any points, whichever ranks hold them. Collective."""
        numbers = self.stars.number[points]
        if self.team.size == 1:
            return self._unfolded(x, self.stars.relation[points], points, numbers)
        needed, places = np.unique(numbers, return_inverse=True)
        return self._unfolded(self.irreducible_values(x, needed), self.stars.relation[points], points, places)

    def irreducible_values(self, x: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """x at the irreducible points with these numbers. Collective."""
        return self.team.fetch(x, self.shares.holders(numbers), self.shares.places(numbers))

    def reflected(self, x: np.ndarray) -> np.ndarray:
        """x(-ω)."""
        return linked(x, self._reflection).reshape(x.shape)

    def on_other_frequencies(
        self, x: np.ndarray, matrices: np.ndarray, points: slice = slice(None)
    ) -> np.ndarray:
        """x(ω) matrices[0] + x(-ω) matrices[1]. x may be given on some `points` that make whole stars."""
        reflection = self._reflection.part(points).counted_from(
            (points.start or 0) * self.relations.components
        )
        found = along_last_axis(x, matrices[0])
        found += along_last_axis(linked(x, reflection).reshape(x.shape), matrices[1])
        return found

    def moved(self, relation: int, points: np.ndarray) -> np.ndarray:
        """The points on the right side of a relation."""
        sign, k = np.divmod(points, self.mesh.size)
        steps = self.mesh.steps_of(k) @ self.moves.matrix[relation].T + self.moves.offset[relation, 0]
        return self.mesh.index(steps) + self.mesh.size * (sign ^ self.relations.reverses_frequency[relation])

    def right_side(
        self, relation: int, field: Callable[[np.ndarray], np.ndarray], points: np.ndarray
    ) -> np.ndarray:
        """Of a relation, for any field that can be evaluated at points, though it does not obey it."""
        values = field(self.moved(relation, points))
        return self._unfolded(values, np.full(len(points), relation), points, np.arange(len(points)))

    def symmetrize(self, x: np.ndarray, mixing_only: bool = False) -> np.ndarray:
        """In place, the mean over the relations that leave each point where it is.

        With `mixing_only`, x is known to obey the monomial ones.
        """
        for mean in self._mixing_means if mixing_only else self._means(mixing_only=False):
            x[mean.places] = linked(x, mean.links).reshape(len(mean.places), *x.shape[1:])
        return x

    def mean(self, x_p: np.ndarray) -> np.ndarray:
        """The average over all points of a quantity that the relations leave unchanged."""
        return self.team.sum(np.tensordot(self.weights, x_p, 1))

    def mean_with_waves(self, x_pc: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """[cell, component]: the average of exp(2πi k·cell) x over all points. Collective."""
        distinct = distinct_on_points(self.moves, self.relations.reverses_frequency)
        points = np.unique([self.moved(g, self.points) for g in distinct])
        components = np.arange(self.relations.components)
        total = np.zeros((len(cells), len(components)), complex)
        for batch in in_batches(len(points), _POINTS_PER_BATCH):
            waves = np.exp(2j * np.pi * cells @ self.mesh.k_of(points[batch] % self.mesh.size).T)
            total += waves @ linked(x_pc[..., None], self.links(components, points[batch, None]))[..., 0]
        return self.team.sum(total) / (2 * self.mesh.size)

    @cached_property
    def _reflection(self) -> Links:
        opposite = self.mesh.signed(self.momenta, -self.signs)
        return self.links(np.arange(self.relations.components), opposite[:, None])

    @cached_property
    def _mixing_means(self) -> list[_LittleGroupMean]:
        return [] if self.relations.is_monomial.all() else self._means(mixing_only=True)

    def _means(self, mixing_only: bool) -> list[_LittleGroupMean]:
        candidates = np.flatnonzero(~self.relations.reverses_frequency)
        steps = self.mesh.steps_of(self.momenta)
        moved = steps @ self.moves.matrix[candidates].swapaxes(1, 2) + self.moves.offset[candidates, :1]
        stays_pg = ~((moved - steps) % self.mesh.shape).any(axis=2).T
        as_bits = np.ascontiguousarray(np.packbits(stays_pg, axis=1))
        _, examples, kinds = np.unique(
            as_bits.view(f"V{as_bits.shape[1]}"), return_index=True, return_inverse=True
        )

        components = np.arange(self.relations.components)[:, None]
        means = []
        for kind, example in enumerate(examples):
            little_group = candidates[stays_pg[example]]
            if len(little_group) == 1 or (mixing_only and self.relations.is_monomial[little_group].all()):
                continue
            places = np.flatnonzero(kinds.ravel() == kind)
            at = places[:, None, None]
            codes, factors = self._links(little_group, components, self.points[at], at)
            shape = (len(places), len(components), -1)  # the terms of all relations together
            links = Links(codes.reshape(shape), factors.reshape(shape) / len(little_group))
            means.append(_LittleGroupMean(places, links))
        return means

    def _unfolded(
        self, x: np.ndarray, relations: np.ndarray, points: np.ndarray, places: np.ndarray
    ) -> np.ndarray:
        """All components at some points, by one relation each from x[places]."""
        components = np.arange(self.relations.components)
        links = self._links(relations[:, None], components, points[:, None], places[:, None])
        return linked(x, links).reshape(len(points), *x.shape[1:])

    def _links(
        self, relations: np.ndarray, components: np.ndarray, points: np.ndarray, places: np.ndarray
    ) -> Links:
        """The right sides of relations, whose points x holds at `places`. All four are broadcast together."""
        moves, mesh = self.moves, self.mesh
        factors = moves.factor[relations, components]
        for axis in self._axes_with_waves:
            steps = mesh.steps_of(points % mesh.size)[..., axis]
            turns = moves.wave[..., axis][relations, components] * steps
            factors = factors * mesh.roots[axis, turns % mesh.shape[axis], None]
        rows = places[..., None] * self.relations.components + self.relations.source[relations, components]
        codes = np.where(factors != 0, 2 * rows + moves.conjugates[relations][..., None], -1)
        return Links(
            codes.astype(np.int32), np.require(np.broadcast_to(factors, codes.shape), requirements=["C", "W"])
        )

    @cached_property
    def _axes_with_waves(self) -> np.ndarray:
        return np.flatnonzero(self.moves.wave.any(axis=(0, 1)))

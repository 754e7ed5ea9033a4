"""The irreducible zone of a field x[point, component, ω ≥ 0], shared out over ranks.

A point is a momentum with a sign of ω, and has the number sign · N + k. Where some relation reverses
the frequency, as for a Hermitian field or a pair, the irreducible points all have ω > 0.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.links import Links, linked
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.orbits import Moves, point_orbits
from flexmpi.fields.relations import Relations
from flexmpi.frequencies.basis import along_last_axis
from flexmpi.parallel.batches import in_batches
from flexmpi.parallel.team import Team

_MOMENTA = (True,) * 3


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


class Zone:
    """Whole orbits of momenta are dealt out in turn, so that no relation leads to another rank."""

    def __init__(self, relations: Relations, mesh: Mesh, team: Team) -> None:
        self.relations, self.mesh, self.team = relations, mesh, team
        self.moves = Moves.of(relations, mesh, _MOMENTA)
        least, self.by = point_orbits(self.moves, relations.reverses_frequency, mesh)
        is_least = least == np.arange(len(least))
        self.irreducible, self.orbit = np.flatnonzero(is_least), (np.cumsum(is_least) - 1)[least]
        first = least.reshape(2, -1).min(axis=0)
        self.owner = ((np.cumsum(first == np.arange(mesh.size)) - 1)[first] % team.size).astype(np.int32)

        self.count = len(self.irreducible)
        self._holder = self.owner[self.irreducible % mesh.size]
        order = np.argsort(self._holder, kind="stable")
        self._row = np.argsort(order) - np.searchsorted(self._holder[order], self._holder)
        self.points = self.irreducible[self._holder == team.rank]
        self.momenta, self.signs = self.points % mesh.size, 1 - 2 * (self.points // mesh.size)
        self.k = mesh.k[self.momenta]
        self.weights = np.bincount(self.orbit)[self._holder == team.rank] / len(least)

    def links(self, components: np.ndarray, points: np.ndarray) -> Links:
        """The values at any points whose momenta this rank owns."""
        return self._links(self.by[points], components, points, self._row[self.orbit[points]])

    def values_at(self, x: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The field at any points, whichever ranks hold them. Collective."""
        if self.team.size == 1:
            return self._unfolded(x, self.by[points], points, self.orbit[points])
        needed, rows = np.unique(self.orbit[points], return_inverse=True)
        held = self.team.fetch(x, self._holder[needed], self._row[needed])
        return self._unfolded(held, self.by[points], points, rows)

    def irreducible_rows(self, x: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """x at the irreducible points with these numbers. Collective."""
        return self.team.fetch(x, self._holder[numbers], self._row[numbers])

    def reflected(self, x: np.ndarray) -> np.ndarray:
        """x(-ω)."""
        return linked(x, self._reflection).reshape(x.shape)

    def on_other_frequencies(self, x: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        """x(ω) matrices[0] + x(-ω) matrices[1]."""
        found = along_last_axis(x, matrices[0])
        found += along_last_axis(self.reflected(x), matrices[1])
        return found

    @cached_property
    def _reflection(self) -> Links:
        opposite = self.momenta + self.mesh.size * (self.signs > 0)
        return self.links(np.arange(self.relations.components), opposite[:, None])

    def moved(self, relation: int, points: np.ndarray) -> np.ndarray:
        """The points on the right side of a relation."""
        sign, k = np.divmod(points, self.mesh.size)
        k = self.mesh.index(
            self.mesh.points[k] @ self.moves.matrix[relation].T + self.moves.offset[relation, 0]
        )
        return k + self.mesh.size * (sign ^ self.relations.reverses_frequency[relation])

    def right_side(
        self, relation: int, field: Callable[[np.ndarray], np.ndarray], points: np.ndarray
    ) -> np.ndarray:
        """Of a relation, for any field that can be evaluated at points, though it does not obey it."""
        values = field(self.moved(relation, points))
        return self._unfolded(values, np.full(len(points), relation), points, np.arange(len(points)))

    def symmetrize(self, x: np.ndarray, mixing_only: bool = False) -> np.ndarray:
        """In place, the mean over the relations that leave each point where it is."""
        for rows, links in self._mixing_means if mixing_only else self._means(False):
            x[rows] = linked(x, links).reshape(len(rows), *x.shape[1:])
        return x

    @cached_property
    def _mixing_means(self) -> list[tuple[np.ndarray, Links]]:
        return [] if self.relations.is_monomial.all() else self._means(True)

    def _means(self, mixing_only: bool) -> list[tuple[np.ndarray, Links]]:
        moves, xyz, means = self.moves, self.mesh.points[self.momenta], []
        kept = np.flatnonzero(~self.relations.reverses_frequency)
        moved = xyz @ moves.matrix[kept].swapaxes(1, 2) + moves.offset[kept, :1]
        stays = ~((moved - xyz) % self.mesh.shape).any(axis=2).T
        kinds = np.packbits(stays, axis=1) @ np.sin(np.arange(1.0, 1 + -(-len(kept) // 8)) ** 2)
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)[:, None, None]
            group, components = kept[stays[rows.item(0)]], np.arange(self.relations.components)[:, None]
            if len(group) > 1 and not (mixing_only and self.relations.is_monomial[group].all()):
                codes, factors = self._links(group, components, self.points[rows], rows)
                shape = (len(rows), len(components), -1)
                means.append((rows.ravel(), Links(codes.reshape(shape), factors.reshape(shape) / len(group))))
        return means

    def mean(self, x_p: np.ndarray) -> np.ndarray:
        """The average over all points of a quantity that the relations leave unchanged."""
        return self.team.sum(np.tensordot(self.weights, x_p, 1))

    def mean_with_waves(self, x_pc: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """[cell, component]: the average of exp(2πi k·cell) x over all points. Collective."""
        own = np.flatnonzero(np.tile(self.owner, 2) == self.team.rank)
        components = np.arange(self.relations.components)
        total = np.zeros((len(cells), len(components)), complex)
        for batch in in_batches(len(own), 512):
            waves = np.exp(2j * np.pi * cells @ self.mesh.k_of(own[batch] % self.mesh.size).T)
            total += waves @ linked(x_pc[..., None], self.links(components, own[batch, None]))[..., 0]
        return self.team.sum(total) / (2 * self.mesh.size)

    def _unfolded(self, x: np.ndarray, by: np.ndarray, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        links = self._links(by[:, None], np.arange(self.relations.components), points[:, None], rows[:, None])
        return linked(x, links).reshape(len(points), *x.shape[1:])

    def _links(self, by: np.ndarray, components: np.ndarray, points: np.ndarray, rows: np.ndarray) -> Links:
        moves, mesh = self.moves, self.mesh
        factors = moves.factor[by, components]
        for axis in np.flatnonzero(moves.wave.any(axis=(0, 1))):
            steps = moves.wave[..., axis][by, components] * mesh.points[points % mesh.size, axis]
            factors = factors * mesh.roots[axis, steps % mesh.shape[axis], None]
        sources = rows[..., None] * self.relations.components + self.relations.source[by, components]
        codes = np.where(factors != 0, 2 * sources + moves.conjugates[by][..., None], -1).astype(np.int32)
        return Links(codes, np.ascontiguousarray(np.broadcast_to(factors, codes.shape)))

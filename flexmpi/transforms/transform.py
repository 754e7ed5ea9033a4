"""A symmetric field between the irreducible zone in frequency and the irreducible lattice in time.

    x(R, τ) = T/N Σ exp(ik·R - iωτ) x(k, ω)

On the lattice it is x[row, τ], with a row for each entry of `cells` that this rank has.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from flexmpi.compiled.links import Links, linked, renumbered
from flexmpi.fields.orbits import Orbits, Strands
from flexmpi.fields.zone import Zone
from flexmpi.frequencies.steps import Step
from flexmpi.parallel.team import share
from flexmpi.parallel.timing import timed
from flexmpi.transforms.fourier import transform_lines
from flexmpi.transforms.layouts import Exchange, Route, Seating
from flexmpi.transforms.parities import transform_pairs

_BOTH_SIGNS = np.arange(2)


class Transform:
    """`vanishes` marks components that are zero though no relation says so. Its first uses are collective."""

    def __init__(self, zone: Zone, shape: tuple[int, ...], vanishes: np.ndarray | None = None) -> None:
        self.zone, self.shape, self.mesh, self.seating = zone, shape, zone.mesh, Seating(zone.team)
        self._vanishes = vanishes
        monomial = zone.relations[zone.relations.is_monomial]
        self.strands = Strands(monomial, monomial.reflects, vanishes)
        self._axes = [axis for axis in range(3) if self.mesh.shape[axis] > 1] or [0]
        self.cells = self._orbits(len(self._axes), True)
        self.bounds = _Lines(self.cells, self, self._axes[-1]).bounds
        self.own = slice(*self.bounds[self.seating.member :][:2])

        self.momenta = self._orbits(0, True)
        owners = zone.owner[self.momenta.points]
        self._row_of = np.empty(len(owners), np.int32)
        self._row_of[np.argsort(owners, kind="stable")] = np.arange(len(owners))
        self._exchange = Exchange(
            self.seating, np.append(0, np.bincount(owners, minlength=zone.team.size).cumsum())
        )

    @timed("dense_algebra")
    def to_cells(self, x_zone: np.ndarray, to_time: Step) -> np.ndarray:
        links, targets, stages = self._way_there
        x = self._exchange.empty_seat(to_time.shape[1])
        blocks = self._exchange.blocks(x, to_time.shape[1])
        given = np.ascontiguousarray(x_zone, complex).reshape(-1, x_zone.shape[-1])
        transform_pairs(to_time, -1.0, [given], links, blocks, targets)
        self._exchange.to_seat(blocks, x)
        del blocks, given, x_zone
        for stage in stages:
            x = stage(x)
        return x

    @timed("dense_algebra")
    def to_zone(self, x: np.ndarray, from_time: Step) -> np.ndarray:
        stages, links, targets, rows, unpacking = self._way_back
        for stage in stages:
            x = stage(x)
        blocks = self._exchange.blocks(x, from_time.shape[0])
        self._exchange.to_owners(x, blocks)
        x = np.empty((rows, from_time.shape[1]), complex)
        transform_pairs(from_time, 1.0, blocks, links, [x], targets)
        del blocks
        x = linked(x, unpacking).reshape(len(self.zone.points), *self.shape, from_time.shape[1])
        return self.zone.symmetrize(x, mixing_only=True)

    @property
    def is_empty(self) -> bool:
        """Whether its symmetry makes the field vanish."""
        return not len(self.cells)

    def own_cells(self) -> np.ndarray:
        return self.mesh.points[self.cells.points[self.own]]

    def set_to_zero(self, x_rt: np.ndarray, is_zero: np.ndarray) -> None:
        x_rt[is_zero] = 0

    def lattice_symmetries(self) -> list[np.ndarray]:
        strands = self.strands
        leaders = np.searchsorted(strands.leaders, np.unique(self.cells.strands))
        return [strands.relations.rotation[strands.keeps[n]] for n in leaders]

    def _orbits(self, done: int, is_way_there: bool) -> Orbits:
        """After so many axes have been transformed."""
        is_done = np.isin(np.arange(3), self._axes[:done]) | (done == len(self._axes))
        return Orbits(self.strands, self.mesh, is_done != is_way_there, self._axes[done - 1])

    @cached_property
    def _way_there(self) -> tuple[Links, np.ndarray, list[_Stage]]:
        owned = self._exchange.owned
        components, momenta, targets = self._pairs(self.momenta, self._row_of - owned.start, len(owned))
        links = self.zone.links(components[:, None], momenta[:, None] + self.mesh.size * _BOTH_SIGNS)
        return links, targets, self._stages(True)

    @cached_property
    def _way_back(self) -> tuple[list[_Stage], Links, np.ndarray, int, Links]:
        zone, relations = self.zone, self.strands.relations
        strands = Strands(relations, relations.reverses_frequency, self._vanishes)
        in_frequency = Orbits(strands, self.mesh, (True,) * 3, self._axes[-1])
        is_own = zone.owner[in_frequency.points] == zone.team.rank
        row_of, rows = np.where(is_own, np.cumsum(is_own) - 1, -1), int(is_own.sum())
        components, momenta, targets = self._pairs(in_frequency, row_of, rows)
        links = self.momenta.links(
            2 * components[:, None, None] + _BOTH_SIGNS[:, None], momenta[:, None, None]
        )
        wanted = 2 * np.arange(relations.components)[:, None] + (zone.signs < 0)[:, None, None]
        unpacking = renumbered(in_frequency.links(wanted, zone.momenta[:, None, None]), row_of)
        return (
            self._stages(False),
            renumbered(links, self._row_of - self._exchange.owned.start),
            targets,
            rows,
            unpacking,
        )

    def _pairs(
        self, orbits: Orbits, row_of: np.ndarray, rows: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The components and momenta of this rank's entries, and the rows of their two signs."""
        own, count = np.flatnonzero((row_of >= 0) & (row_of < rows)), self.zone.relations.components
        keys = orbits.points[own].astype(int) * count + orbits.strands[own] // 2
        keys, pair = np.unique(keys, return_inverse=True)
        targets = np.full((len(keys), 2), -1, np.int32)
        targets[pair, orbits.strands[own] % 2] = row_of[own]
        return keys % count, keys // count, targets

    def _stages(self, is_way_there: bool) -> list[_Stage]:
        start, end = (self.momenta, self.cells) if is_way_there else (self.cells, self.momenta)
        source, bounds, stages = start, self._exchange.seated if is_way_there else self.bounds, []
        for done, axis in enumerate(self._axes, 1):
            target = end if done == len(self._axes) else self._orbits(done, is_way_there)
            lines = _Lines(target, self, axis)
            links, targets, back = source.links(*lines.values()), lines.targets(), None
            if source is self.momenta:
                links = renumbered(links, self._row_of)
            if target is self.momenta:
                placed = renumbered(
                    Links(2 * targets.clip(-1) | (targets < 0), targets), self._row_of[lines.own]
                )
                back = Route(self.seating, self._exchange.seated, placed)
                targets = back.links.codes >> 1
            if is_way_there:
                links.factors[:] /= self.mesh.shape[axis]
            rows = lines.own.stop - lines.own.start
            stages.append(
                _Stage(Route(self.seating, bounds, links), targets, rows, 1 if is_way_there else -1, back)
            )
            source, bounds = target, lines.bounds
        return stages


class _Lines:
    """Those along one axis on which entries lie. Each member of a group takes a run of them."""

    def __init__(self, orbits: Orbits, transform: Transform, axis: int) -> None:
        mesh, seating = transform.mesh, transform.seating
        self._orbits, self._length, self._stride = (
            orbits,
            mesh.shape[axis],
            int(np.prod(mesh.shape[axis + 1 :])),
        )
        self._places = orbits.points // self._stride % self._length
        self._bases = orbits.points - self._places * self._stride
        is_first = np.ones(len(orbits), bool)
        is_first[1:] = (self._bases[1:] != self._bases[:-1]) | (orbits.strands[1:] != orbits.strands[:-1])
        firsts, members = np.flatnonzero(is_first), len(seating.group)
        self.bounds = np.append(firsts, len(orbits))[np.arange(members + 1) * len(firsts) // members]
        self.own = slice(*self.bounds[seating.member :][:2])
        self._firsts, self._line = (
            firsts[share(len(firsts), members, seating.member)],
            is_first[self.own].cumsum() - 1,
        )

    def values(self) -> tuple[np.ndarray, np.ndarray]:
        """The strand and the points of each of this member's lines."""
        steps = self._stride * np.arange(self._length, dtype=np.int32)
        return self._orbits.strands[self._firsts, None], self._bases[self._firsts, None] + steps

    def targets(self) -> np.ndarray:
        targets = np.full((len(self._firsts), self._length), -1, np.int32)
        targets[self._line, self._places[self.own]] = np.arange(len(self._line))
        return targets


class _Stage:
    def __init__(self, route: Route, targets: np.ndarray, rows: int, sign: int, back: Route | None) -> None:
        self._route, self._targets, self._rows, self._sign, self._back = route, targets, rows, sign, back

    @timed("fft")
    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = transform_lines(self._route.fetch(x), self._route.links, self._targets, self._rows, self._sign)
        return x if self._back is None else self._back.send_back(x)

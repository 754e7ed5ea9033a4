"""The step between frequencies and times, which each rank takes for its own stars.

It works on a few stars at a time, so that what it makes on the way stays in the processor's cache.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.links import linked
from flexmpi.fields.independent import IndependentValues
from flexmpi.fields.zone import Zone
from flexmpi.frequencies.steps import Step
from flexmpi.parallel.threads import spread
from flexmpi.transforms.parities import transform_pairs

_BOTH_SIGNS = np.arange(2)
_NUMBERS_AT_ONCE = 1 << 16  # of the field on the zone
_PASSES = 6  # the step takes as long as copying the field so many times


class OnDemand:
    """A field on the zone that is computed for the points asked for, in place of an array."""

    def __init__(self, compute: Callable[[slice], np.ndarray]) -> None:
        self._compute = compute

    def __getitem__(self, points: slice) -> np.ndarray:
        return self._compute(points)


OnZone = np.ndarray | OnDemand  # x[point, ..., ω] on this rank's points


class _Pairs(NamedTuple):
    """The two signs of one component at one momentum, for each of which at least one is a row."""

    components: np.ndarray
    momenta: np.ndarray
    rows: np.ndarray  # [pair, sign], or -1
    first: np.ndarray  # [star]: its first pair, and at the end their count

    @classmethod
    def of(cls, values: IndependentValues, zone: Zone, stars: range) -> _Pairs:
        """Those of some stars, with the rows counted from the first of those."""
        tables = values.tables
        rows = slice(tables.first_row[stars.start], tables.first_row[stars.stop])
        momenta = tables.point[rows]
        components, signs = np.divmod(tables.signed_component[rows], 2)
        their_stars = zone.stars.star[momenta].astype(int)
        keys = (their_stars * zone.mesh.size + momenta) * zone.relations.components + components
        _, examples, pair = np.unique(keys, return_index=True, return_inverse=True)
        pair_rows = np.full((len(examples), 2), -1, np.int32)
        pair_rows[pair, signs] = np.arange(len(pair))
        first = np.searchsorted(their_stars[examples], np.arange(stars.start, stars.stop + 1))
        return cls(components[examples], momenta[examples], pair_rows, first)


class _OwnStars:
    """Those of one batch."""

    def __init__(self, zone: Zone, batch: int) -> None:
        self.zone = zone
        self.stars = zone.shares.own[batch]
        numbers = zone.stars.first[self.stars.start : self.stars.stop + 1]
        first_place = zone.shares.places(numbers[0]) if self.stars else 0
        self.first_place = numbers - numbers[0] + first_place  # of each star among this rank's points

    def spread(self, task: Callable[[int, int], None], step: Step) -> None:
        """Call task(start, stop) for runs of the stars, counted from the first."""
        per_star = self.zone.relations.components * max(step.shape)
        spread(task, len(self.stars), _PASSES * per_star, 1 + _NUMBERS_AT_ONCE // per_star)


class ToTimes(_OwnStars):
    """From the zone's points to the rows `in_time`, which the blocks hold from `first_row` on."""

    def __init__(self, zone: Zone, batch: int, in_time: IndependentValues, first_row: int) -> None:
        super().__init__(zone, batch)
        pairs = _Pairs.of(in_time, zone, self.stars)
        points = pairs.momenta[:, None] + zone.mesh.size * _BOTH_SIGNS
        self._links = zone.links(pairs.components[:, None], points)
        self._first_pair = pairs.first
        shift = int(in_time.tables.first_row[self.stars.start]) - first_row
        self._rows = np.where(pairs.rows < 0, -1, pairs.rows + shift).astype(np.int32)

    def __call__(self, x: OnZone, to_time: Step, blocks: list[np.ndarray]) -> None:
        def transform(start: int, stop: int) -> None:
            first_place = self.first_place[start]
            given = np.ascontiguousarray(x[first_place : self.first_place[stop]], blocks[0].dtype)
            pairs = slice(self._first_pair[start], self._first_pair[stop])
            links = self._links.part(pairs).counted_from(first_place * self.zone.relations.components)
            transform_pairs(
                to_time, -1.0, [given.reshape(-1, given.shape[-1])], links, blocks, self._rows[pairs]
            )

        self.spread(transform, to_time)


class ToFrequencies(_OwnStars):
    """The way back. It computes the rows `in_frequency` only, and from them all components of each point."""

    def __init__(
        self,
        zone: Zone,
        batch: int,
        in_time: IndependentValues,
        first_row: int,
        in_frequency: IndependentValues,
    ) -> None:
        super().__init__(zone, batch)
        pairs = _Pairs.of(in_frequency, zone, self.stars)
        signed_components = 2 * pairs.components[:, None, None] + _BOTH_SIGNS[:, None]
        steps = zone.mesh.steps_of(pairs.momenta[:, None, None])
        self._links = in_time.links(signed_components, steps).counted_from(first_row)
        self._first_pair = pairs.first
        self._rows = pairs.rows
        first_rows = in_frequency.tables.first_row[self.stars.start : self.stars.stop + 1]
        self._first_row = first_rows - first_rows[0]

        places = slice(self.first_place[0], self.first_place[-1])
        signed_components = (
            2 * np.arange(zone.relations.components)[:, None] + (zone.signs[places] < 0)[:, None, None]
        )
        steps = zone.mesh.steps_of(zone.momenta[places, None, None])
        self._unfolding = in_frequency.links(signed_components, steps).counted_from(first_rows[0])

    def __call__(self, blocks: list[np.ndarray], from_time: Step, out_pcw: np.ndarray) -> None:
        def transform(start: int, stop: int) -> None:
            first_row = int(self._first_row[start])
            rows = np.empty((self._first_row[stop] - first_row, out_pcw.shape[-1]), out_pcw.dtype)
            pairs = slice(self._first_pair[start], self._first_pair[stop])
            transform_pairs(
                from_time, 1.0, blocks, self._links.part(pairs), [rows], self._rows[pairs] - first_row
            )
            places = slice(self.first_place[start], self.first_place[stop])
            within_batch = slice(places.start - self.first_place[0], places.stop - self.first_place[0])
            linked(rows, self._unfolding.part(within_batch).counted_from(first_row), out_pcw[places])

        self.spread(transform, from_time)

"""The step between frequencies and times, which each rank takes for its own stars, a batch at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flexmpi.compiled.links import Links
from flexmpi.fields.independent import IndependentValues
from flexmpi.fields.on_demand import OnZone
from flexmpi.fields.zone import Zone
from flexmpi.frequencies.steps import Step
from flexmpi.parallel.threads import spread
from flexmpi.transforms.parities import transform_pairs

_BOTH_SIGNS = np.arange(2)
_NUMBERS_AT_ONCE = 1 << 16  # of the field on the zone
_PASSES = 6  # the step takes as long as copying the field so many times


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

    def rows_from(self, first_row: int) -> np.ndarray:
        """For an array in which they begin there."""
        return np.where(self.rows < 0, -1, self.rows + first_row).astype(np.int32)


class ToTimes:
    """From the zone's points to the rows `in_time`, which an exchange's blocks hold from `first_row` on."""

    def __init__(self, zone: Zone, batch: int, in_time: IndependentValues, first_row: int) -> None:
        stars = zone.shares.own[batch]
        self._components = zone.relations.components
        numbers = zone.stars.first[stars.start : stars.stop + 1]
        first_place = zone.shares.places(numbers[0]) if stars else 0
        self._first_place = numbers - numbers[0] + first_place  # of each star among this rank's points

        pairs = _Pairs.of(in_time, zone, stars)
        points = pairs.momenta[:, None] + zone.mesh.size * _BOTH_SIGNS
        self._links = zone.links(pairs.components[:, None], points)
        self._first_pair = pairs.first
        self._targets = pairs.rows_from(int(in_time.tables.first_row[stars.start]) - first_row)

    def __call__(self, x: OnZone, to_time: Step, blocks: list[np.ndarray]) -> None:
        """A few stars at a time, so that a field that is computed on demand stays in a cache."""

        def transform(start: int, stop: int) -> None:
            places = slice(self._first_place[start], self._first_place[stop])
            given: np.ndarray = np.ascontiguousarray(x[places], to_time.complex_type).reshape(-1, x.shape[-1])
            pairs = slice(self._first_pair[start], self._first_pair[stop])
            links = self._links.part(pairs).counted_from(places.start * self._components)
            transform_pairs(to_time, -1.0, [given], links, blocks, self._targets[pairs])

        per_star = self._components * max(to_time.shape)
        spread(transform, len(self._first_place) - 1, _PASSES * per_star, 1 + _NUMBERS_AT_ONCE // per_star)


class ToFrequencies:
    """The way back, for all batches. It computes the rows `in_frequency`, and the rest follows by links."""

    def __init__(
        self, zone: Zone, in_time: IndependentValues, first_row: int, in_frequency: IndependentValues
    ) -> None:
        self.rows = 0  # of this rank
        self._links: list[Links] = []
        self._targets: list[np.ndarray] = []
        unfolding = []
        every_component = 2 * np.arange(zone.relations.components)[:, None]
        for stars in zone.shares.own:
            pairs = _Pairs.of(in_frequency, zone, stars)
            signed_components = 2 * pairs.components[:, None, None] + _BOTH_SIGNS[:, None]
            steps = zone.mesh.steps_of(pairs.momenta[:, None, None])
            self._links.append(in_time.links(signed_components, steps).counted_from(first_row))
            self._targets.append(pairs.rows_from(self.rows))

            points = zone.stars.irreducible[zone.stars.first[stars.start] : zone.stars.first[stars.stop]]
            signs, momenta = np.divmod(points[:, None, None], zone.mesh.size)
            start, stop = in_frequency.tables.first_row[[stars.start, stars.stop]].tolist()
            links = in_frequency.links(every_component + signs, zone.mesh.steps_of(momenta))
            unfolding.append(links.counted_from(start - self.rows))
            self.rows += stop - start
        self.unfolding = Links(*(np.concatenate(column) for column in zip(*unfolding, strict=True)))

    def __call__(self, batch: int, blocks: list[np.ndarray], from_time: Step, out: np.ndarray) -> None:
        transform_pairs(from_time, 1.0, blocks, self._links[batch], [out], self._targets[batch])

"""The two ways in which ranks share a field x[row, τ], and the exchange between them.

    by stars    A rank has the rows of its own stars of momenta, at all times. So it can go between ω and τ.
    by times    A rank group has all rows, at its own times. So it can go between k and R, and multiply.

The members of a group hold their arrays together, in shared memory. With one group there is nothing to
exchange: each member writes the rows of its stars, and then all read all.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from flexmpi.fields.zone import Zone
from flexmpi.parallel.batches import in_batches
from flexmpi.parallel.groups import RankGroup
from flexmpi.parallel.team import Request

# A member's work on the stars of one batch. It gets the rows of its group as a block for each group's times.
Work = Callable[[int, list[np.ndarray]], None]

_NUMBERS_PER_MESSAGE = 1 << 17  # 2 MB, which fills a link; the members take turns with a longer block


class LatticeField:
    """x[row, τ] at the times of a rank group. A member may change its `own` rows until the field is used."""

    def __init__(self, rows: np.ndarray, group: RankGroup) -> None:
        self.rows = rows
        self.own = rows[group.own(len(rows))]

    def __iadd__(self, other: LatticeField) -> LatticeField:
        self.own += other.own
        return self


class Exchange:
    """For rows that are in the order of a zone's stars, of which star s has those from first_row[s] on.

    A group sends for all of its members together, and one batch travels while the next is worked on. Its
    methods are collective.
    """

    def __init__(self, zone: Zone, first_row: np.ndarray) -> None:
        self._team = zone.team
        self._group = zone.team.group
        self._shares = zone.shares
        self._first_row = first_row
        self._batches = range(zone.shares.batches)
        # Each group begins with its next neighbour, so that not all send to the same one at first.
        groups = len(self._group.everyone)
        self._others = [(self._group.number + n) % groups for n in range(1, groups)]
        first = self._rows(self._group.number, self._batches[0])
        last = self._rows(self._group.number, self._batches[-1])
        self.group_rows = slice(first.start, last.stop)

    def to_times(self, write: Work, times: int, dtype: Any) -> np.ndarray:
        """All rows at this group's times, from the blocks that `write` fills."""
        team, group = self._team, self._group
        x = group.empty((int(self._first_row[-1]), len(group.times(times))), dtype)
        blocks = self._blocks(x, times)
        requests: list[Request] = []
        for batch in self._batches:
            for part, rank in self._parts_of_others(x, batch):
                requests += team.start_receiving(part, rank)
        for batch in self._batches:
            write(batch, blocks)
            if self._others:
                group.wait()
            for part, rank in self._own_parts(blocks, batch):
                requests += team.start_sending(part, rank)
            team.advance(requests)
        team.finish(requests)
        return x

    def to_stars(self, x: np.ndarray, read: Work, times: int) -> None:
        """The other way: give `read` the blocks of each batch as soon as they are there."""
        team, group = self._team, self._group
        blocks = self._blocks(x, times)  # this also waits until the members have written x
        arrivals: list[list[Request]] = [[] for _ in self._batches]
        departures: list[Request] = []
        for batch in self._batches:
            for part, rank in self._own_parts(blocks, batch):
                arrivals[batch] += team.start_receiving(part, rank)

        def send(batch: int) -> None:
            for part, rank in self._parts_of_others(x, batch):
                departures.extend(team.start_sending(part, rank))

        send(0)
        for batch in self._batches:
            if batch + 1 in self._batches:  # one ahead; starting all at once would make them all late
                send(batch + 1)
            team.finish(arrivals[batch])
            team.advance(departures)
            group.wait()
            read(batch, blocks)
        team.finish(departures)

    def _blocks(self, x: np.ndarray, times: int) -> list[np.ndarray]:
        """Room for this group's rows at the times of each group. That for its own times is a part of x."""
        group = self._group
        own_block = x[self.group_rows]
        return [
            own_block
            if n == group.number
            else group.empty((len(own_block), len(group.times(times, n))), x.dtype)
            for n in range(len(group.everyone))
        ]

    def _own_parts(self, blocks: list[np.ndarray], batch: int) -> Iterator[tuple[np.ndarray, int]]:
        """Of this group's rows at the others' times: what this member sends or receives, and its partner."""
        rows = self._rows(self._group.number, batch)
        within = slice(rows.start - self.group_rows.start, rows.stop - self.group_rows.start)
        for other in self._others:
            yield from self._messages(blocks[other][within], other, batch)

    def _parts_of_others(self, x: np.ndarray, batch: int) -> Iterator[tuple[np.ndarray, int]]:
        """The same of the other groups' rows at this group's times."""
        for other in self._others:
            yield from self._messages(x[self._rows(other, batch)], other, batch)

    def _messages(self, x: np.ndarray, other: int, batch: int) -> Iterator[tuple[np.ndarray, int]]:
        """The parts of x that fall to this member, each with its partner in the other group."""
        group = self._group
        partners = group.everyone[other]
        numbers = x.reshape(-1)
        first_turn = group.number + other + batch  # which both groups agree on
        for turn, part in enumerate(in_batches(len(numbers), _NUMBERS_PER_MESSAGE), first_turn):
            if turn % group.size == group.member:
                yield numbers[part], partners[turn % len(partners)]

    def _rows(self, group: int, batch: int) -> slice:
        stars = self._shares.of_group(group, batch)
        return slice(int(self._first_row[stars.start]), int(self._first_row[stars.stop]))

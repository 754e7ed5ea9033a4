"""The two layouts of a field x[row, time], and the exchanges between ranks.

In one, a rank owns the rows of some momenta, at all times. In the other it has all rows, at some times.
With many ranks a group of them has the same times, and its members share the rows.
"""

from __future__ import annotations

import numpy as np

from flexmpi.compiled.links import Links, renumbered
from flexmpi.parallel.team import Team, share

MOST_GROUPS = 20  # there are some 40 times τ > 0, and fewer than two would leave vector registers empty


def groups_for(ranks: int) -> list[range]:
    count = ranks
    if ranks > MOST_GROUPS:
        count = min(
            range(max(1, MOST_GROUPS // 3), MOST_GROUPS // 2 + 1),
            key=lambda n: ranks / (ranks // n * n) / n**0.1,
        )
    return [share(ranks, count, n) for n in range(count)]


class Seating:
    def __init__(self, team: Team) -> None:
        self.team, self.groups = team, groups_for(team.size)
        self.number = next(n for n, group in enumerate(self.groups) if team.rank in group)
        self.group = self.groups[self.number]
        self.member = team.rank - self.group.start
        self.has_sharing = len(self.groups) < team.size

    def times(self, count: int, group: int | None = None) -> int:
        """How many of them a group has; by default this rank's."""
        return len(share(count, len(self.groups), self.number if group is None else group))

    def served(self, group: range, rank: int) -> range:
        """The owners whose rows come to one member of a group."""
        return share(self.team.size, len(group), rank - group.start)


class Exchange:
    """Between the layouts. Rank r owns the rows from bounds[r] up to bounds[r + 1].

    An owner holds a block for each group, so that every message is one run of memory, and its own
    block needs no copy.
    """

    def __init__(self, seating: Seating, bounds: np.ndarray) -> None:
        self._seating, self._bounds, rank = seating, bounds, seating.team.rank
        self.owned = range(bounds[rank], bounds[rank + 1])
        self.seated = bounds[[seating.served(seating.group, r).start for r in seating.group] + [-1]]
        self._served = seating.served(seating.group, rank)
        local = (bounds - bounds[self._served.start]).tolist()
        self._rows = {owner: slice(local[owner], local[owner + 1]) for owner in self._served}
        self._servers = [
            next(r for r in group if rank in seating.served(group, r)) for group in seating.groups
        ]

    def empty_seat(self, times: int) -> np.ndarray:
        rows = self._bounds[self._served.stop] - self._bounds[self._served.start]
        return np.empty((rows, self._seating.times(times)), complex)

    def blocks(self, seat: np.ndarray, times: int) -> list[np.ndarray]:
        """Room for this owner's rows, at the times of each group."""
        seating, rank = self._seating, self._seating.team.rank
        return [
            self._parts(seat)[rank]
            if server == rank
            else np.empty((len(self.owned), seating.times(times, n)), complex)
            for n, server in enumerate(self._servers)
        ]

    def to_seat(self, blocks: list[np.ndarray], seat: np.ndarray) -> None:
        self._seating.team.exchange(dict(zip(self._servers, blocks, strict=True)), self._parts(seat))

    def to_owners(self, seat: np.ndarray, blocks: list[np.ndarray]) -> None:
        self._seating.team.exchange(self._parts(seat), dict(zip(self._servers, blocks, strict=True)))

    def _parts(self, seat: np.ndarray) -> dict[int, np.ndarray]:
        return {owner: seat[rows] for owner, rows in self._rows.items()}


class Route:
    """Within a group, whose member m holds the rows from bounds[m] on: to those that some links name.

    Making one is collective. `links` name rows of what `fetch` returns.
    """

    def __init__(self, seating: Seating, bounds: np.ndarray, links: Links) -> None:
        self._team, self._is_needed, self.links = seating.team, len(seating.group) > 1, links
        self.rows, self._held = int(bounds[-1]), bounds[seating.member + 1] - bounds[seating.member]
        wanted: dict[int, np.ndarray] = {}
        if self._is_needed:
            is_wanted = np.zeros(self.rows, bool)
            is_wanted[links.codes[links.codes >= 0] >> 1] = True
            self.links, self.rows = renumbered(links, np.cumsum(is_wanted) - 1), int(is_wanted.sum())
            wanted = {
                r: np.flatnonzero(is_wanted[bounds[m] : bounds[m + 1]]) for m, r in enumerate(seating.group)
            }
        self._cuts = dict(zip(wanted, np.cumsum([len(rows) for rows in wanted.values()]), strict=True))
        self._counts = {rank: len(rows) for rank, rows in wanted.items()}
        self._asked = self._team.tell(wanted) if seating.has_sharing else {}

    def fetch(self, x: np.ndarray) -> np.ndarray:
        if not self._is_needed:
            return x
        fetched = np.empty((self.rows, x.shape[1]), complex)
        sent, parts = {rank: x[rows] for rank, rows in self._asked.items()}, self._parts(fetched)
        parts[self._team.rank][:] = sent[self._team.rank]
        self._team.exchange(sent, parts)
        return fetched

    def send_back(self, x: np.ndarray) -> np.ndarray:
        """The opposite, where each row is named by one member."""
        if not self._is_needed:
            return x
        parts, held = self._parts(x), np.empty((self._held, x.shape[1]), complex)
        received = {rank: np.empty((len(rows), x.shape[1]), complex) for rank, rows in self._asked.items()}
        received[self._team.rank] = parts[self._team.rank]
        self._team.exchange(parts, received)
        for rank, rows in self._asked.items():
            held[rows] = received[rank]
        return held

    def _parts(self, x: np.ndarray) -> dict[int, np.ndarray]:
        return {rank: x[cut - self._counts[rank] : cut] for rank, cut in self._cuts.items()}

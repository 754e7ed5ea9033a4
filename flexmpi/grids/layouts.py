"""The two layouts of a field x[point, component, slice], and the exchange between them.

In one, a rank has some momenta and every time slice. In the other it has some slices, and all
of the lattice. With more ranks than slices, a group of ranks shares its slices, and each member
takes a slab.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from flexmpi.parallel.shuffle import Piece, Side, shuffle
from flexmpi.parallel.team import Team, share


@dataclass(frozen=True)
class Seat:
    """A rank's place in the second layout."""

    slices: range
    group: range  # the ranks that have the same slices
    slab: int

    def part(self, count: int) -> range:
        """This slab's share of an axis."""
        return share(count, len(self.group), self.slab)


def seats(units: int, unit: int, ranks: int, most_slabs: int) -> list[Seat]:
    """Deal out `units` runs of `unit` slices so that the busiest rank has least to do."""

    def load(groups: int) -> float:
        slabs = min(ranks // groups, most_slabs)
        # Slabs cost a second exchange, and up to eight of them may need the same irreducible momentum.
        traffic = 1.4 + 0.04 * min(slabs, 8) if groups < ranks else 1
        return math.ceil(units / groups) / slabs * traffic

    groups = min(range(min(units, ranks), 0, -1), key=load)
    seated = []
    for g in range(groups):
        taken, members = share(units, groups, g), share(ranks, groups, g)
        seated += [
            Seat(range(unit * taken.start, unit * taken.stop), members, s) for s in range(len(members))
        ]
    return seated


class Exchange:
    """Point p lies with rank owner[p] in the first layout. `needs` gives a seat's points, ascending."""

    def __init__(
        self, team: Team, seated: Sequence[Seat], owner: np.ndarray, needs: Callable[[Seat], np.ndarray]
    ) -> None:
        self._team, seat, slices = team, seated[team.rank], seated[-1].slices.stop
        own = np.flatnonzero(owner == team.rank)
        slabs = {(len(other.group), other.slab): other for other in seated}
        rows = {key: np.flatnonzero(np.isin(own, needs(other))) for key, other in slabs.items()}
        given = [Piece(rows[len(other.group), other.slab], other.slices) for other in seated]
        self._owned = Side(len(own), slices, given)

        holder, columns = owner[needs(seat)], range(len(seat.slices))
        taken = [Piece(np.flatnonzero(holder == rank), columns) for rank in range(team.size)]
        self._seated = Side(len(holder), len(columns), taken)

        # Where several slabs need one point, their answers come back in layers, to be summed.
        overlap = self._owned.entries.sum() > len(own) * slices
        self._layers = max(other.slab for other in seated) + 1 if overlap else 1
        layered = [
            Piece(piece.rows + other.slab * len(own), piece.columns)
            for piece, other in zip(given, seated, strict=True)
        ]
        self._returned = Side(self._layers * len(own), slices, layered) if overlap else self._owned

    def to_seats(self, x_pct: np.ndarray) -> np.ndarray:
        """Every point must be needed by some slab of each group."""
        return x_pct if self._team.size == 1 else shuffle(self._team, x_pct, self._owned, self._seated)

    def to_owners(self, x_pct: np.ndarray) -> np.ndarray:
        if self._team.size == 1:
            return x_pct
        x_pct = shuffle(self._team, x_pct, self._seated, self._returned)
        return x_pct if self._layers == 1 else x_pct.reshape(self._layers, -1, *x_pct.shape[1:]).sum(axis=0)

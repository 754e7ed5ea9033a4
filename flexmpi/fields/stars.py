"""The stars of a field's momenta, their irreducible points, and which rank holds which.

A star is all the momenta that the relations lead to from one. A point is a momentum with a sign of ω, and has
the number k for ω > 0 and N + k for ω < 0. Of the points that the relations join, the lowest is the
irreducible one. So a star has one irreducible point if some relation only reverses the frequency, and else
two.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flexmpi.compiled.jit import compiled
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.moves import Moves, Steps, left_point, number_of, steps_of
from flexmpi.parallel.groups import RankGroup

_MOST_BATCHES = 8  # in which a field goes to other rank groups, one while the next is computed
_FEWEST_STARS = 16  # of a rank in one batch, so that rounding leaves the shares nearly equal


class Stars(NamedTuple):
    """Irreducible points are numbered star by star."""

    star: np.ndarray  # [momentum]
    number: np.ndarray  # [point]: of its irreducible point
    relation: np.ndarray  # [point]: one that has the irreducible point on its right side
    irreducible: np.ndarray  # [number]: the point
    multiplicity: np.ndarray  # [number]: how many points it stands for
    first: np.ndarray  # [star]: the number of its first irreducible point, and at the end their count

    @classmethod
    def of(cls, moves: Moves, reverses_frequency: np.ndarray, mesh: Mesh) -> Stars:
        star = np.empty(mesh.size, np.int32)
        number = np.full(2 * mesh.size, -1, np.int32)
        relation = np.zeros(2 * mesh.size, np.int16)
        irreducible = np.empty(2 * mesh.size, int)
        distinct = distinct_on_points(moves, reverses_frequency)
        count = _mark(
            star,
            number,
            relation,
            irreducible,
            distinct,
            reverses_frequency.astype(int),
            moves.inverse,
            moves.offset,
            mesh.shape,
        )
        irreducible = irreducible[:count].copy()
        their_stars = star[irreducible % mesh.size]
        first = np.searchsorted(their_stars, np.arange(their_stars[-1] + 2))
        return cls(star, number, relation, irreducible, np.bincount(number), first)


def distinct_on_points(moves: Moves, reverses_frequency: np.ndarray) -> np.ndarray:
    """The first of each set of relations that move the points alike."""
    actions = np.column_stack([moves.matrix.reshape(-1, 9), moves.offset[:, 0], reverses_frequency])
    first: dict[bytes, int] = {}
    for g, action in enumerate(actions):
        first.setdefault(action.tobytes(), g)
    return np.array(list(first.values()))


def batches_for(stars: int, ranks: int) -> int:
    """Where the ranks form several groups."""
    return max(1, min(_MOST_BATCHES, stars // (_FEWEST_STARS * ranks)))


class Shares:
    """Each rank holds a few pieces of consecutive stars, so that no relation leads to another rank.

    The pieces go by rank group, within a group by batch, and within a batch by member.
    """

    def __init__(self, stars: Stars, group: RankGroup) -> None:
        count = len(stars.first) - 1
        self._sizes = [len(ranks) for ranks in group.everyone]
        self.batches = 1 if len(group.everyone) == 1 else batches_for(count, sum(self._sizes))
        self._holders = np.concatenate([np.tile(ranks, self.batches) for ranks in group.everyone])
        self._first_stars = np.arange(len(self._holders) + 1) * count // len(self._holders)
        self._first_numbers = stars.first[self._first_stars]

        # A rank keeps its pieces one after the other.
        lengths = np.diff(self._first_numbers).tolist()
        held = dict.fromkeys(self._holders.tolist(), 0)
        self._first_places = np.empty(len(lengths), int)
        for piece, rank in enumerate(self._holders.tolist()):
            self._first_places[piece] = held[rank]
            held[rank] += lengths[piece]

        own_pieces = np.flatnonzero(self._holders == group.ranks[group.member])
        self.own = [range(self._first_stars[n], self._first_stars[n + 1]) for n in own_pieces]  # by batch

    def of_group(self, group: int, batch: int) -> range:
        """The stars of all its members."""
        first_piece = self.batches * sum(self._sizes[:group]) + batch * self._sizes[group]
        return range(self._first_stars[first_piece], self._first_stars[first_piece + self._sizes[group]])

    def holders(self, numbers: np.ndarray) -> np.ndarray:
        """The ranks that hold these irreducible points."""
        return self._holders[self._pieces(numbers)]

    def places(self, numbers: np.ndarray) -> np.ndarray:
        """Where among their holders' points they are."""
        pieces = self._pieces(numbers)
        return numbers - self._first_numbers[pieces] + self._first_places[pieces]

    def _pieces(self, numbers: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._first_numbers, numbers, side="right") - 1


@compiled
def _mark(
    star: np.ndarray,
    number: np.ndarray,
    relation: np.ndarray,
    irreducible: np.ndarray,
    distinct: np.ndarray,
    reverses: np.ndarray,
    inverse: np.ndarray,
    offset: np.ndarray,
    shape: Steps,
) -> int:
    """Fill the first four, and return the count of irreducible points."""
    size = len(star)
    none = 2 * size
    stars = 0
    count = 0
    for lowest_momentum in range(size):
        if number[lowest_momentum] >= 0:
            continue
        point = lowest_momentum
        while point != none:
            irreducible[count] = point
            sign = point // size
            steps = steps_of(point % size, shape)
            lowest_opposite = none
            for g in distinct:
                k = number_of(left_point(inverse, offset, g, 0, steps, shape), shape)
                image = k + (sign ^ reverses[g]) * size
                if number[image] < 0:
                    star[k] = stars
                    number[image] = count
                    relation[image] = g
                lowest_opposite = min(lowest_opposite, k + (1 ^ sign ^ reverses[g]) * size)
            count += 1
            # The points with the other sign of ω are either the same ones, or have an irreducible one too.
            point = lowest_opposite if number[lowest_opposite] < 0 else none
        stars += 1
    return count

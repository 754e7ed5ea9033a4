"""Rank groups: ranks of one node that share their memory, and work on one array together as threads would.

Each group has some of the times τ of every field on the lattice. Only between groups are there messages.
"""

from __future__ import annotations

import functools
import gc
import math
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from flexmpi.errors import InputError
from flexmpi.parallel.batches import share
from flexmpi.parallel.shared_memory import SharedMemory, room_for_windows
from flexmpi.parallel.timing import timed

Arrays = TypeVar("Arrays", bound=Any)  # a NamedTuple of arrays

_USUAL_MEMBERS = 16  # more seldom share a cache, and a small mesh has too few lines for them
_MOST_GROUPS = 10  # there are some 40 times τ > 0, and fewer than four would leave vector registers empty
_WORTH_SHARING = 20_000  # entries of a table; each member builds a smaller one sooner than it could wait
_LEAST_ROOM = 0.25  # of a node's memory that has to be open to sharing; a container may allow 64 MB


def grouped(nodes: Sequence[Sequence[int]], most_members: int | None = None) -> list[list[int]]:
    """The ranks of each group, from those of each node."""
    groups = []
    for ranks in nodes:
        count = math.ceil(len(ranks) / (most_members or _USUAL_MEMBERS))
        if most_members is None:
            count = max(1, min(count, _MOST_GROUPS // len(nodes)))
        groups += [[ranks[n] for n in share(len(ranks), count, part)] for part in range(count)]
    return groups


class RankGroup:
    """That of this rank, among the ranks of `comm`. Its methods are collective for its members."""

    def __init__(self, comm: Any = None) -> None:
        rank = 0 if comm is None else comm.rank
        self.everyone = [[0]] if comm is None else _groups_of(comm)  # the ranks of each group
        self.number = next(n for n, ranks in enumerate(self.everyone) if rank in ranks)
        self.ranks = self.everyone[self.number]
        self.size = len(self.ranks)
        self.member = self.ranks.index(rank)
        self._comm: Any = None if comm is None else comm.Split(self.number, rank)
        self._memory = SharedMemory(self._comm) if self.size > 1 else None

    @staticmethod
    def of(comm: Any) -> RankGroup:
        """It stays with the communicator, and goes when that is freed. Collective for all of its ranks."""
        if comm is None or comm.size == 1:
            return RankGroup()
        if comm.Get_attr(_attribute()) is None:
            comm.Set_attr(_attribute(), RankGroup(comm))
        return comm.Get_attr(_attribute())

    def own(self, count: int) -> slice:
        """This member's share of so many things."""
        part = share(count, self.size, self.member)
        return slice(part.start, part.stop)

    def times(self, count: int, group: int | None = None) -> range:
        """Those of `count` times that a group has, in proportion to its ranks. By default this group."""
        group = self.number if group is None else group
        sizes = [len(ranks) for ranks in self.everyone]
        ranks_before = sum(sizes[:group])
        return range(count * ranks_before // sum(sizes), count * (ranks_before + sizes[group]) // sum(sizes))

    def wait(self) -> None:
        """Until all members are here. What each has written by then, all can read."""
        if self.size > 1:
            with timed("communication"):
                self._comm.Barrier()

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """One array for all members. It waits for them as `wait` does."""
        return np.empty(shape, dtype) if self._memory is None else self._memory.empty(shape, dtype)

    def built_once(self, kind: type[Arrays], build: Callable[[], Arrays], entries: int) -> Arrays:
        """Tables of about so many entries, which the first member builds and all then read."""
        if self.size == 1 or entries < _WORTH_SHARING:
            return build()
        built = build() if self.member == 0 else ()
        with timed("communication"):
            fields = self._comm.bcast([(f"table{n}", x.dtype, x.shape) for n, x in enumerate(built)])
        record = self.empty((1,), np.dtype(fields, align=True))
        tables = [record[name][0] for name, _, _ in fields]
        for table, values in zip(tables, built, strict=False):
            table[...] = values
        self.wait()
        return kind(*tables)

    def release_memory(self) -> None:
        """Of the arrays that are no longer in use."""
        if self._memory is not None:
            self._memory.release()

    def _close(self) -> None:
        if self._memory is not None:
            gc.collect()  # a window is left to the end of the program if any array still lies in it
            self._memory.release()
        self._comm.Free()


@functools.cache
def _attribute() -> int:
    from mpi4py import MPI

    def close(comm: Any, key: int, group: RankGroup) -> None:
        if comm != MPI.COMM_WORLD:  # which is freed only as MPI ends
            group._close()

    return MPI.Comm.Create_keyval(delete_fn=close)


def _groups_of(comm: Any) -> list[list[int]]:
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED, key=comm.rank)
    first_of_node = node.bcast(comm.rank)
    node.Free()
    has_room = room_for_windows() >= _LEAST_ROOM * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    # Without room, a rank counts as a node of its own.
    firsts = comm.allgather(first_of_node if has_room else comm.rank)
    nodes: dict[int, list[int]] = {}
    for rank, first in enumerate(firsts):
        nodes.setdefault(first, []).append(rank)
    return grouped(list(nodes.values()), size_asked_for(comm.bcast(os.environ.get("FLEXMPI_GROUP_SIZE"))))


def size_asked_for(text: str | None) -> int | None:
    """By FLEXMPI_GROUP_SIZE."""
    if text and not (text.isdecimal() and int(text)):
        raise InputError(f"FLEXMPI_GROUP_SIZE: {text!r} is not a number of ranks")
    return int(text) if text else None

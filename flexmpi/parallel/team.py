"""The ranks that work on one problem. Every MPI call of the solver is here or in shuffle.py."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from flexmpi.errors import FlexError
from flexmpi.parallel.timing import timed

T = TypeVar("T")

_TAG = 30517  # apart from the messages that a script sends on the same communicator


class LoneFailure(Exception):
    """Meant for the user like a FlexError, but the other ranks cannot be told of it: it aborts them."""


class Team:
    """An mpi4py communicator, or one process without MPI when `comm` is None."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self.bytes_sent = 0  # of fields, to other ranks

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def sum(self, value: Any) -> Any:
        """The sum over ranks of a number or an array."""
        if self.size == 1:
            return value
        total = np.array(value, order="C")
        with timed("communication"):
            self.comm.Allreduce(total.copy(), total)
        return total[()]

    def max(self, value: float) -> float:
        """The largest value, or NaN if any rank has one."""
        return float(np.max(self.gather(float(value))))

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        if self.size == 1:
            return [value]
        with timed("communication"):
            return self.comm.allgather(value)

    def on_root(self, task: Callable[[], T]) -> T:
        """Run `task` on rank 0; every rank gets its result, or raises its FlexError."""
        if self.size == 1:
            return task()
        outcome: Any = None
        if self.is_root:
            try:
                outcome = task()
            except FlexError as error:
                outcome = error
        with timed("communication"):
            outcome = self.comm.bcast(outcome)
        if isinstance(outcome, FlexError):
            raise outcome
        return outcome

    def on_each(self, task: Callable[[], T]) -> T:
        """Run a task that does not communicate; a FlexError on any rank is raised on all."""
        result: Any = None
        failure = None
        try:
            result = task()
        except FlexError as error:
            failure = error
        for raised in self.gather(failure):
            if raised is not None:
                raise raised
        return result

    @timed("communication")
    def exchange(
        self, parts: Mapping[int, np.ndarray], shapes: Mapping[int, tuple[int, ...]]
    ) -> dict[int, np.ndarray]:
        """Send parts[r] to each rank r named, and receive from it a complex array of shapes[r]."""
        received, requests, sending = dict(parts), [], []
        for other in parts.keys() - {self.rank}:
            received[other] = np.empty(shapes[other], complex)
            if received[other].size:
                requests.append(self.comm.Irecv(received[other], other, _TAG))
            if parts[other].size:
                sending.append(np.ascontiguousarray(parts[other], complex))
                requests.append(self.comm.Isend(sending[-1], other, _TAG))
                self.bytes_sent += sending[-1].nbytes
        for request in requests:
            request.Wait()
        return received

    def fetch(self, rows: np.ndarray, owners: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Row places[i] of the `rows` that rank owners[i] holds, for each i."""
        if self.size == 1:
            return rows[places]
        wanted = [np.flatnonzero(owners == rank) for rank in range(self.size)]
        with timed("communication"):
            asked = self.comm.alltoall([places[which] for which in wanted])
            shapes = {rank: (len(which), *rows.shape[1:]) for rank, which in enumerate(wanted)}
            fetched = np.empty((len(places), *rows.shape[1:]), complex)
            for rank, part in self.exchange({r: rows[ask] for r, ask in enumerate(asked)}, shapes).items():
                fetched[wanted[rank]] = part
        return fetched

    def split(self, group: int) -> Team:
        """The ranks that name the same group."""
        return Team(None if self.comm is None else self.comm.Split(group, self.rank))

    def free(self) -> None:
        """Give back the communicator that `split` made."""
        if self.comm is not None:
            self.comm.Free()

    def wait_for_all(self, meanwhile: Callable[[], None]) -> None:
        """A barrier for a long wait, which leaves the processor to others."""
        if self.size > 1:
            arrival = self.comm.Ibarrier()
            while not arrival.Test():
                meanwhile()
                time.sleep(0.02)


def share(count: int, parts: int, part: int) -> range:
    """The part-th of `parts` consecutive, nearly equal pieces of range(count)."""
    return range(count * part // parts, count * (part + 1) // parts)

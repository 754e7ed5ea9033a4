"""The ranks that work on one problem. Every MPI call of the solver is here."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from flexmpi.errors import FlexError
from flexmpi.parallel.timing import timed

T = TypeVar("T")

_TAG = 30517  # apart from the messages that a script sends on the same communicator
_LONGEST_MESSAGE = 1 << 26  # complex numbers; some MPIs count bytes in 32 bits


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

    def tell(self, messages: Mapping[int, T]) -> dict[int, T]:
        """Give each rank named its message. Returns those for this rank, by sender."""
        if self.size == 1:
            return dict(messages)
        with timed("communication"):
            received = self.comm.alltoall([messages.get(rank) for rank in range(self.size)])
        return {rank: message for rank, message in enumerate(received) if message is not None}

    def exchange(self, sent: Mapping[int, np.ndarray], received: Mapping[int, np.ndarray]) -> None:
        """Send contiguous arrays to other ranks, and fill others from them.

        This rank's own are left alone.
        """
        if self.size == 1:
            return
        with timed("communication"):
            requests = [
                start(x.reshape(-1)[first : first + _LONGEST_MESSAGE], other, _TAG)
                for start, arrays in ((self.comm.Irecv, received), (self.comm.Isend, sent))
                for other, x in arrays.items()
                for first in range(0, x.size * (other != self.rank), _LONGEST_MESSAGE)
            ]
            for request in requests:
                request.Wait()
        self.bytes_sent += sum(x.nbytes for other, x in sent.items() if other != self.rank)

    def fetch(self, rows: np.ndarray, owners: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Row places[i] of the `rows` that rank owners[i] holds, for each i."""
        if self.size == 1:
            return rows[places]
        wanted = {int(rank): np.flatnonzero(owners == rank) for rank in np.unique(owners)}
        asked = self.tell({rank: places[which] for rank, which in wanted.items()})
        sent = {rank: np.ascontiguousarray(rows[ask], complex) for rank, ask in asked.items()}
        received = {rank: np.empty((len(which), *rows.shape[1:]), complex) for rank, which in wanted.items()}
        self.exchange(sent, received)
        fetched = np.empty((len(places), *rows.shape[1:]), complex)
        for rank, which in wanted.items():
            fetched[which] = sent[rank] if rank == self.rank else received[rank]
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

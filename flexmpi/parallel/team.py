"""The ranks that work on one problem, and all that they tell each other."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from flexmpi.errors import FlexError
from flexmpi.parallel.batches import in_batches
from flexmpi.parallel.groups import RankGroup
from flexmpi.parallel.timing import timed

T = TypeVar("T")
Request = Any  # mpi4py's, for a message that is on its way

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

    @cached_property
    def group(self) -> RankGroup:
        """The ranks with which this one shares its memory. The first use is collective."""
        return RankGroup.of(self.comm)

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

    def start_sending(self, x: np.ndarray, rank: int) -> list[Request]:
        """A contiguous array, which must stay as it is until they are finished."""
        self.bytes_sent += x.nbytes
        return self._start(self.comm.Isend, x, rank)

    def start_receiving(self, x: np.ndarray, rank: int) -> list[Request]:
        """Messages from one rank arrive in the order in which they were started."""
        return self._start(self.comm.Irecv, x, rank)

    def advance(self, requests: list[Request]) -> None:
        """Many networks move a message only while MPI is being called."""
        if requests:
            with timed("communication"):
                type(requests[0]).Testall(requests)

    def finish(self, requests: list[Request]) -> None:
        if requests:
            with timed("communication"):
                type(requests[0]).Waitall(requests)

    def _start(self, call: Callable, x: np.ndarray, rank: int) -> list[Request]:
        numbers = x.reshape(-1)
        with timed("communication"):
            return [call(numbers[part], rank, _TAG) for part in in_batches(x.size, _LONGEST_MESSAGE)]

    def fetch(self, rows: np.ndarray, owners: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Row places[i] of the `rows` that rank owners[i] holds, for each i."""
        if self.size == 1:
            return rows[places]
        wanted = {int(rank): np.flatnonzero(owners == rank) for rank in np.unique(owners)}
        asked = self.tell({rank: places[which] for rank, which in wanted.items() if rank != self.rank})
        dtype = np.result_type(rows, np.complex64)
        received = {}
        requests = []
        for rank, which in wanted.items():
            if rank == self.rank:
                received[rank] = rows[places[which]]
            else:
                received[rank] = np.empty((len(which), *rows.shape[1:]), dtype)
                requests += self.start_receiving(received[rank], rank)
        sent = {rank: np.ascontiguousarray(rows[their_places], dtype) for rank, their_places in asked.items()}
        for rank, x in sent.items():
            requests += self.start_sending(x, rank)
        self.finish(requests)

        fetched = np.empty((len(places), *rows.shape[1:]), dtype)
        for rank, which in wanted.items():
            fetched[which] = received[rank]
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

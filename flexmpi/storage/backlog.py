"""Work on files that mostly waits for the disk. Rank 0 does it in a thread, while all ranks compute on."""

from __future__ import annotations

import threading
from collections.abc import Callable

from flexmpi.parallel.team import Team
from flexmpi.parallel.timing import timed


class Backlog:
    """Its tasks are done in order, and none after one that has failed. Every rank makes the same calls."""

    def __init__(self, team: Team) -> None:
        self._team = team
        self._is_open = False  # whether the ranks have yet to hear how some task ended
        self._last: threading.Thread | None = None
        self._failure: Exception | None = None

    def add(self, task: Callable[[], object]) -> None:
        """The task must use neither MPI nor HDF5, which belong to the main thread."""
        self._is_open = True
        if self._team.is_root:
            self._last = threading.Thread(target=self._do_after, args=(self._last, task))
            self._last.start()

    def finish(self) -> None:
        """Wait for all tasks. The failure of one is raised on every rank, once."""
        if self._is_open:
            self._is_open = False
            with timed("output"):
                self._team.on_root(self._raise_failure)

    def look(self) -> None:
        """The same if they are done already, so that a job does not compute on for long after a failure."""
        if self._is_open and self._team.on_root(lambda: self._last is None or not self._last.is_alive()):
            self.finish()

    def wait_alone(self) -> None:
        """For a rank that cannot count on the others any more."""
        if self._last is not None:
            self._last.join()

    def _raise_failure(self) -> None:
        self.wait_alone()
        failure = self._failure
        self._failure = None
        if failure is not None:
            raise failure

    def _do_after(self, earlier: threading.Thread | None, task: Callable[[], object]) -> None:
        if earlier is not None:
            earlier.join()
        if self._failure is None:
            try:
                task()
            except Exception as error:
                self._failure = error

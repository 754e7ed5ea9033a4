"""Requests to stop at a checkpoint: a signal on any rank, a file, or the end of a wall-time budget.

Programs import this first, so that it catches a signal that comes while the libraries load.
"""

from __future__ import annotations

import atexit
import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flexmpi.parallel.team import Team

_SECONDS_BETWEEN_LOOKS = 0.5  # for the stop file, which may lie on a slow file system
_STEPS_IN_RESERVE = 2  # one more step, and as long again for writing
_FADING = 0.7  # of the memory of a long step, with each later one
_received: list[int] = []  # the numbers of the signals


@contextlib.contextmanager
def signals_caught() -> Iterator[None]:
    """Note SIGUSR1 and SIGTERM instead of dying of them, unless the program handles them.

    A signal that came too late to stop the work inside is passed on, since a script may have more to do.
    """
    before = _catch()
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        late = [number for number in _received if number in before]
        if before:
            _received.clear()
    for unanswered in late:
        signal.raise_signal(unanswered)


def _catch(*more: signal.Signals) -> dict[signal.Signals, Any]:
    """Returns the handlers that were replaced."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    defaults = (signal.SIG_DFL, signal.default_int_handler)
    numbers = (signal.SIGUSR1, signal.SIGTERM, *more)
    replaced = {}
    for number in numbers:
        if signal.getsignal(number) in defaults:
            replaced[number] = signal.signal(number, _note)
    return replaced


def catch_signals_until_exit() -> None:
    """For a program with one job to do: a late or second signal must not change its exit status."""
    for number in _catch(signal.SIGINT).keys() - {signal.SIGINT}:
        atexit.register(signal.signal, number, signal.SIG_IGN)  # Python drops its handlers before MPI ends


def _note(number: int, _: Any) -> None:
    _received.append(number)
    if number == signal.SIGINT:  # a second Ctrl-C ends the process at once
        signal.signal(number, signal.SIG_DFL)


class Stop:
    """`walltime` is in seconds from `started`, a reading of time.monotonic."""

    def __init__(self, walltime: float | None = None, started: float | None = None) -> None:
        self._asked_at = time.monotonic()
        self._deadline = math.inf if walltime is None else (started or self._asked_at) + walltime
        self._long_step = 0.0  # the seconds between two questions, at most, of late
        self._looked_at = -math.inf
        self._has_seen_file = False

    def reason(self, team: Team) -> str | None:
        """Why the whole team is to stop now, if it is. Collective."""
        now = time.monotonic()
        self._long_step = max(_FADING * self._long_step, now - self._asked_at)
        self._asked_at = now
        # A batch script cannot count on its launcher to pass a signal on, so it may make a file instead.
        if team.is_root and now > self._looked_at + _SECONDS_BETWEEN_LOOKS:
            self._looked_at = now
            self._has_seen_file = os.path.exists(os.environ.get("FLEXMPI_STOP_FILE", ""))

        is_signalled = bool(_received) or self._has_seen_file
        is_late = now + _STEPS_IN_RESERVE * self._long_step > self._deadline
        ranks_signalled, ranks_late = team.sum([int(is_signalled), int(is_late)])
        if ranks_signalled:
            return "a signal"
        return "the wall-time budget" if ranks_late else None

"""Where this process's time and memory go."""

from __future__ import annotations

import re
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

PARTS = ("fft", "dense_algebra", "communication", "output", "other")

_SECONDS_BETWEEN_LOOKS = 0.05
_NOTICEABLE_GROWTH = 1.005  # of the memory; asking the system which of it is shared takes milliseconds

_seconds = dict.fromkeys(PARTS, 0.0)
_running = ["other"]
_since = time.perf_counter()


def _charge() -> None:
    global _since
    now = time.perf_counter()
    _seconds[_running[-1]] += now - _since
    _since = now


@contextmanager
def timed(part: str) -> Iterator[None]:
    """Charge a block or function to `part`, less what is timed inside it."""
    _charge()
    _running.append(part)
    try:
        yield
    finally:
        _charge()
        _running.pop()


def seconds() -> dict[str, float]:
    """The running totals; differences of two calls time what lies between."""
    _charge()
    return dict(_seconds)


class Pace:
    """The typical time between the steps of a loop."""

    def __init__(self) -> None:
        self._ticks: list[float] = []

    def tick(self, afresh: bool = False) -> None:
        if afresh:
            self._ticks.clear()
        self._ticks.append(time.perf_counter())

    def median(self) -> float | None:
        steps = sorted(later - earlier for earlier, later in pairwise(self._ticks))
        return round(steps[len(steps) // 2], 6) if steps else None


class PeakMemory:
    """The most that this process has held, in bytes. A page that ranks share counts for each by its share.

    The system keeps the peak only with such pages counted whole, so `look` has to be called now and then.
    """

    def __init__(self) -> None:
        self._resident = 0  # the system's peak at the last look
        self._peak = 0
        self._next_look = 0.0

    def glance(self) -> None:
        """For a loop whose steps may be very short."""
        if time.perf_counter() > self._next_look:
            self._next_look = time.perf_counter() + _SECONDS_BETWEEN_LOOKS
            self.look()

    def look(self) -> int:
        unit = 1 if sys.platform == "darwin" else 1024
        resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
        if resident > _NOTICEABLE_GROWTH * self._resident:
            self._resident = resident
            self._peak = max(self._peak, resident - _shares_of_others())
        return self._peak


def _shares_of_others() -> int:
    """The bytes of this process's shared memory that count for other processes. Only Linux tells."""
    try:
        status = Path("/proc/self/status").read_text()
        whole = re.search(r"RssShmem:\s*([1-9]\d*) kB", status)
        own = whole and re.search(r"Pss_Shmem:\s*(\d+) kB", Path("/proc/self/smaps_rollup").read_text())
    except OSError:
        return 0
    return 1024 * (int(whole[1]) - int(own[1])) if whole and own else 0

"""Where this process's time goes."""

from __future__ import annotations

import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

PARTS = ("fft", "dense_algebra", "communication", "output", "other")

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


def peak_memory() -> int:
    """The largest resident size of this process so far, in bytes."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

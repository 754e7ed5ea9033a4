"""Where this process's time goes."""

from __future__ import annotations

import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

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


def peak_memory() -> int:
    """The largest resident size of this process so far, in bytes."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

"""The threads of one process. They share out loops whose bodies let go of the interpreter's lock."""

from __future__ import annotations

import contextlib
import functools
import math
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from flexmpi.parallel.environment import threads_asked_for
from flexmpi.parallel.launcher import find_launcher

_MOST_BY_DEFAULT = 8  # a login node is not a laptop
_WORTH_A_THREAD = 100_000  # complex numbers; waking a thread takes as long as copying these
_RUNS_PER_THREAD = 4
_threads_in_use = threading.Lock()


@functools.cache
def thread_count() -> int:
    """OMP_NUM_THREADS; or what Slurm gives a task; or one for a rank, and every core for a lone process."""
    if asked := threads_asked_for():
        return asked
    if find_launcher() is not None or "SLURM_JOB_ID" in os.environ:
        given = os.environ.get("SLURM_CPUS_PER_TASK", "")
        return min(int(given), _cores()) if given.isdecimal() and int(given) else 1
    return min(_cores(), _MOST_BY_DEFAULT)


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):  # a container's quota
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


@contextlib.contextmanager
def blas_threads(wanted: bool) -> Iterator[None]:
    """BLAS gets the threads where a library calls it on long vectors, and not where `spread` has them."""
    libraries = _blas_libraries(len(sys.modules)) if thread_count() > 1 else []
    before = [library.get_num_threads() for library in libraries]
    for library in libraries:
        library.set_num_threads(thread_count() if wanted else 1)
    try:
        yield
    finally:
        for library, threads in zip(libraries, before, strict=True):
            library.set_num_threads(threads)


@functools.lru_cache(1)
def _blas_libraries(modules: int) -> list[Any]:
    """Each import may bring another."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def spread(task: Callable[[int, int], object], count: int, weight: float, longest: int | None = None) -> None:
    """Call task(start, stop) on runs that cover range(count), none of them longer than `longest`.

    `weight` is about how many complex numbers one item moves.
    """
    threads = max(1, min(thread_count(), count, int(count * weight / _WORTH_A_THREAD)))
    if threads > 1 and not _threads_in_use.acquire(blocking=False):  # by the loop that this one is in
        threads = 1
    runs = max(-(-count // max(1, longest or count)), 1 if threads == 1 else _RUNS_PER_THREAD * threads)
    runs = min(count, -(-runs // threads) * threads)
    waiting = iter(range(runs))

    def work() -> None:
        for n in waiting:
            task(count * n // runs, count * (n + 1) // runs)

    if threads == 1:
        return work()
    outcomes: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
    for _ in range(threads - 1):
        _requests(os.getpid(), thread_count()).put((work, outcomes))
    try:
        work()
    finally:
        try:
            failures = [outcomes.get() for _ in range(threads - 1)]
        finally:
            _threads_in_use.release()
    for failure in filter(None, failures):
        raise failure


@functools.cache
def _requests(process: int, threads: int) -> queue.SimpleQueue:
    """A forked process has to start threads of its own."""
    requests: queue.SimpleQueue = queue.SimpleQueue()

    def serve() -> None:
        while True:
            work, outcomes = requests.get()
            failure = None
            try:
                work()
            except BaseException as error:
                failure = error
            del work  # it holds large arrays
            outcomes.put(failure)

    for _ in range(threads - 1):
        threading.Thread(target=serve, daemon=True).start()
    return requests

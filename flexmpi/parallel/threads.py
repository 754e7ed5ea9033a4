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
from typing import TYPE_CHECKING, Any

from flexmpi.parallel import node
from flexmpi.parallel.environment import threads_asked_for
from flexmpi.parallel.launcher import find_launcher, number_in
from flexmpi.words import counted

if TYPE_CHECKING:
    from flexmpi.parallel.team import Team

_MOST_BY_DEFAULT = 8  # a login node is not a laptop
_WORTH_A_THREAD = 100_000  # complex numbers; waking a thread takes as long as copying these
_RUNS_PER_THREAD = 4  # so that a thread that is held up delays the others little
_threads_in_use = threading.Lock()


@functools.cache
def thread_count() -> int:
    """OMP_NUM_THREADS; or else one for each core that is meant for this process, and that it can use."""
    return threads_asked_for() or min(_cores_meant(), node.usable_cores())


def _cores_meant() -> int:
    """What Slurm gives a task; or one for a rank, and the whole machine for a lone process."""
    if find_launcher() is None and "SLURM_JOB_ID" not in os.environ:
        return _MOST_BY_DEFAULT
    if per_task := number_in("SLURM_CPUS_PER_TASK"):
        return per_task
    # With --exclusive a job has more cores than tasks. A batch script may start all of its tasks by hand.
    tasks = node.ranks_on_node()
    if "SLURM_NTASKS" in os.environ:
        tasks = max(tasks, node.slurm_count_here("SLURM_TASKS_PER_NODE") or 1)
    share = (number_in("SLURM_CPUS_ON_NODE") or 1) // tasks
    return max(1, min(share, _MOST_BY_DEFAULT))


def binding_remark(team: Team) -> str | None:
    """What to tell a user whose launcher leaves some rank fewer cores than are meant for it. Collective."""
    remarks = team.gather(_own_binding_remark(team.rank))
    return next(filter(None, remarks), None)


def _own_binding_remark(rank: int) -> str | None:
    launcher = find_launcher()
    cores = node.usable_cores()
    wanted = threads_asked_for() or _cores_meant()
    if launcher is None or wanted <= cores:
        return None
    if threads_asked_for():
        loss = f"its {wanted} threads take turns"
    else:
        loss = f"it cannot use the {wanted} that Slurm has for it"
    if cores == os.cpu_count():
        advice = "That is all that its node has"
    elif "SLURM_JOB_ID" in os.environ:
        advice = f"Give srun --cpus-per-task={wanted}, or mpirun --bind-to none"
    else:
        advice = "Give mpirun --bind-to none"
    return f"rank {rank} may run on only {counted(cores, 'core')}, so {loss}. {advice}."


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
def _blas_libraries(modules_imported: int) -> list[Any]:
    """They are looked for anew after each import, which may have brought another."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def spread(task: Callable[[int, int], object], count: int, weight: float, longest: int | None = None) -> None:
    """Call task(start, stop) on runs that cover range(count), none of them longer than `longest`.

    `weight` is about how many complex numbers one item moves.
    """
    worthwhile = int(count * weight / _WORTH_A_THREAD)
    if worthwhile < 2 and 0 < count <= (longest or count):  # a small job makes thousands of such calls
        task(0, count)
        return
    threads = max(1, min(thread_count(), count, worthwhile))
    if threads > 1 and not _threads_in_use.acquire(blocking=False):  # by the loop that this one is in
        threads = 1
    runs = _number_of_runs(count, threads, longest or count)
    waiting = iter(range(runs))  # each thread takes the next

    def work() -> None:
        for n in waiting:
            task(count * n // runs, count * (n + 1) // runs)

    if threads == 1:
        work()
        return
    try:
        _on_threads(work, threads)
    finally:
        _threads_in_use.release()


def _number_of_runs(count: int, threads: int, longest: int) -> int:
    """The same number for each thread, where the items allow it."""
    short_enough = math.ceil(count / max(1, longest))
    balanced = 1 if threads == 1 else _RUNS_PER_THREAD * threads
    per_thread = math.ceil(max(short_enough, balanced) / threads)
    return min(count, per_thread * threads)


def _on_threads(work: Callable[[], None], threads: int) -> None:
    """Call it on this thread and on others, wait for all, and raise the failure of any."""
    outcomes: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
    for _ in range(threads - 1):
        _requests(os.getpid(), thread_count()).put((work, outcomes))
    try:
        work()
    finally:
        failures = [outcomes.get() for _ in range(threads - 1)]
    for failure in filter(None, failures):
        raise failure


@functools.cache
def _requests(process: int, threads: int) -> queue.SimpleQueue:
    """The queue that the other threads serve. A forked process has to start threads of its own."""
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

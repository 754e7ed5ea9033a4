"""Starting MPI, where there is one, and refusing a launch that would run copies of one job."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import sys
import time
from collections.abc import Iterator
from types import TracebackType
from typing import Any

from flexmpi.errors import FlexError, InputError
from flexmpi.parallel.launcher import VARIABLE_PREFIXES, Launcher, find_launcher, in_slurm_shell
from flexmpi.parallel.node import node_name
from flexmpi.parallel.team import LoneFailure, Team

# A lone process of Open MPI needs no daemon, and no search for a network.
_LONE_START = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1"}

# Launchers end all ranks once one has failed, so the others leave rank 0 this long to say why.
_SECONDS_FOR_RANK_0 = 5
_SECONDS_FOR_OTHERS_TO_FAIL = 20  # ranks that fail for one cause do so at nearly the same moment
_SECONDS_BETWEEN_LOOKS = 0.005
_FAILURE_TAG = 30518


def team_for(comm: Any = None) -> Team:
    """The team on `comm`; by default on all ranks, or on this process if there is no MPI."""
    if isinstance(comm, Team):
        return comm
    if comm is None:
        comm = _world()
    if comm is not None and _load_mpi().COMM_WORLD.size > 1:
        sys.excepthook = _abort_all_ranks
    return Team(comm)


def _load_mpi() -> Any:
    """mpi4py's MPI module, which this does not initialise. Raises ImportError if there is none."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.initialize = False
        mpi4py.rc.finalize = True
    try:
        from mpi4py import MPI
    except RuntimeError as error:  # mpi4py's wheels look for an MPI library only now
        raise ImportError(str(error).splitlines()[0]) from error
    return MPI


def start_mpi() -> Any:
    """mpi4py's MPI module, initialised, or None if this process is alone and has none.

    Importing a parallel h5py initialises MPI as well, but slowly and unchecked: call this first.
    """
    launcher = find_launcher()
    try:
        MPI = _load_mpi()
    except ImportError as error:
        if launcher is None or launcher.size == 1:
            return None
        raise _refusal(
            launcher,
            f"mpi4py cannot be imported ({error}), so each would run the whole job. "
            "Install mpi4py for this MPI, or run without the launcher.",
        ) from None
    if MPI.Is_initialized():
        return MPI
    level = _thread_level(MPI)
    if launcher is None:
        with _lone_start(hide_launcher=in_slurm_shell()):
            MPI.Init_thread(level)
    elif not launcher.is_foreign_to(MPI.get_vendor()[0]):
        MPI.Init_thread(level)
    elif launcher.size == 1:  # one process can do without its launcher
        with _lone_start(hide_launcher=True):
            MPI.Init_thread(level)
    else:
        raise _foreign_launcher(launcher, MPI)
    return MPI


def _thread_level(MPI: Any) -> int:
    """FUNNELED, since only the main thread calls MPI; or more, if the user has asked mpi4py for it.

    mpi4py's own default is MULTIPLE, at which Open MPI may do without its fastest way over the network.
    """
    set_by_program = vars(sys.modules["mpi4py"].rc)  # without the defaults, which belong to its class
    asked = os.environ.get("MPI4PY_RC_THREAD_LEVEL") or set_by_program.get("thread_level", "")
    higher = {"serialized": MPI.THREAD_SERIALIZED, "multiple": MPI.THREAD_MULTIPLE}
    return higher.get(asked.lower(), MPI.THREAD_FUNNELED)


def mpi_name(MPI: Any) -> str:
    """Such as "Open MPI 4.1.4"."""
    vendor, version = MPI.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def _world() -> Any:
    MPI = start_mpi()
    if MPI is None:
        return None
    launcher = find_launcher()
    if launcher is not None and launcher.has_started_several and MPI.COMM_WORLD.size == 1:
        raise _foreign_launcher(launcher, MPI)
    return MPI.COMM_WORLD


def _foreign_launcher(launcher: Launcher, MPI: Any) -> InputError:
    return _refusal(
        launcher,
        f"mpi4py's MPI, {mpi_name(MPI)}, cannot connect them, so each would run the whole job. "
        "Use the mpirun that belongs to that MPI, or under Slurm srun --mpi=pmix (--mpi=pmi2 for MPICH).",
    )


def _refusal(launcher: Launcher, reason: str) -> InputError:
    if launcher.rank > 0:
        _let_rank_0_speak()
    return InputError(f"{launcher}, but {reason}")


@functools.cache  # once is enough, however often the launch is refused
def _let_rank_0_speak() -> None:
    time.sleep(_SECONDS_FOR_RANK_0)


@contextlib.contextmanager
def _lone_start(hide_launcher: bool) -> Iterator[None]:
    """Let MPI start on its own, and then take back every change to the environment.

    What we set, and what Open MPI adds, would spoil an mpirun that this process starts later.
    """
    before = _process_environment()
    if hide_launcher:
        for name in before:
            if name.startswith(VARIABLE_PREFIXES):
                os.unsetenv(name)
    for name in _LONE_START.keys() - _process_environment().keys():
        os.putenv(name, _LONE_START[name])
    try:
        yield
    finally:
        for name in _process_environment().keys() - before.keys():
            os.unsetenv(name)
        for name, value in before.items() - _process_environment().items():
            os.putenv(name, value)


def _process_environment() -> dict[str, str]:
    """The environment that children inherit; os.environ misses what C libraries have set."""
    entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    variables = {}
    index = 0
    while entries[index] is not None:
        name, _, value = os.fsdecode(entries[index]).partition("=")
        variables[name] = value
        index += 1
    return variables


def leave_together(error: FlexError) -> None:
    """For a program that ends with this error, after rank 0 has printed its own.

    A launcher ends all ranks once one has failed, so none may leave before rank 0 has spoken. If the others
    have not failed, they would wait for this rank for ever: it speaks for itself, and ends them.
    """
    launcher = find_launcher()
    if launcher is None or launcher.size == 1:
        return
    try:
        world = team_for().comm
    except FlexError:  # the ranks cannot reach each other
        return
    if world is None or _have_all_failed(world):
        return
    if world.rank > 0:
        message = f"flexmpi: error: rank {world.rank} on {node_name()}: {error}"
        print(message, file=sys.stderr, flush=True)
    world.Abort(error.exit_status)


def _have_all_failed(world: Any) -> bool:
    """Found out by single messages, since a collective call would be mistaken for one of the solver's."""
    deadline = time.monotonic() + _SECONDS_FOR_OTHERS_TO_FAIL

    def has_heard_from(rank: int) -> bool:
        while not world.iprobe(rank, _FAILURE_TAG):
            if time.monotonic() > deadline:
                return False
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        world.recv(source=rank, tag=_FAILURE_TAG)
        return True

    if world.rank > 0:
        world.send(None, 0, _FAILURE_TAG)
        return has_heard_from(0)
    others = range(1, world.size)
    if not all(map(has_heard_from, others)):
        return False
    for rank in others:
        world.send(None, rank, _FAILURE_TAG)
    return True


def _abort_all_ranks(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """The other ranks would wait for this one for ever."""
    try:
        if isinstance(error, LoneFailure):
            print(f"flexmpi: error: {error}", file=sys.stderr)
        else:
            sys.__excepthook__(kind, error, trace)
        sys.stderr.flush()
        sys.stdout.flush()
    finally:
        _load_mpi().COMM_WORLD.Abort(error.exit_status if isinstance(error, FlexError) else 1)

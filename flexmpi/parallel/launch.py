"""Starting MPI, where there is one."""

from __future__ import annotations

import os
import sys
from types import TracebackType
from typing import Any

from flexmpi.parallel.team import Team


def prepare_environment() -> None:
    """Settings that libraries read as they load, so this comes before importing them."""
    os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")  # Debian's h5py is otherwise serial under srun


def team_for(comm: Any = None) -> Team:
    """The team on `comm`; by default on all ranks, or on this process if there is no MPI."""
    if isinstance(comm, Team):
        return comm
    if comm is None:
        try:
            from mpi4py import MPI
        except ImportError:
            return Team()
        comm = MPI.COMM_WORLD
    if comm.size > 1:
        _abort_on_uncaught_exception(comm)
    return Team(comm)


def _abort_on_uncaught_exception(comm: Any) -> None:
    def abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        sys.__excepthook__(kind, error, trace)
        sys.stderr.flush()
        comm.Abort(1)

    sys.excepthook = abort

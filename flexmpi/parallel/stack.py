"""The libraries that several ranks need and one process can do without: PETSc, SLEPc, parallel HDF5."""

from __future__ import annotations

import functools
import importlib
import importlib.metadata
import platform
import re
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from flexmpi.errors import InputError
from flexmpi.parallel.launch import mpi_name, start_mpi
from flexmpi.parallel.team import Team
from flexmpi.version import VERSION

_OPTION_NAME = re.compile(r"-[A-Za-z]")  # unlike a negative number
_petsc_options: list[str] = []


class PetscModules(NamedTuple):
    PETSc: Any
    SLEPc: Any

    def versions(self) -> dict[str, str]:
        modules = {"petsc": self.PETSc, "slepc": self.SLEPc}
        return {name: ".".join(map(str, module.Sys.getVersion())) for name, module in modules.items()}


def set_petsc_options(options: Sequence[str]) -> None:
    """Add options such as ["-eps_ncv", "40"], which take precedence over PETSC_OPTIONS."""
    _petsc_options.extend(options)


def petsc() -> PetscModules | None:
    """The modules, initialised, or None if they are absent or unfit.

    PETSc's own world is this process alone, so that no rank waits here for another: give every
    object its communicator.
    """
    loaded = _load_petsc()
    if isinstance(loaded, str):
        return None
    database = loaded.PETSc.Options()
    for word, following in pairwise([*_petsc_options, ""]):
        if _OPTION_NAME.match(word):
            has_value = following and not _OPTION_NAME.match(following)
            database[word] = following if has_value else None
    _petsc_options.clear()
    return loaded


def why_no_slepc() -> str | None:
    """The reason that eigenvalues come from ARPACK, or None if they come from SLEPc."""
    loaded = _load_petsc()
    return loaded if isinstance(loaded, str) else None


def eigensolver_name() -> str:
    return "arpack" if petsc() is None else "slepc"


def why_no_parallel_hdf5() -> str | None:
    """The reason that several ranks cannot write one file, or None if they can."""
    start_mpi()
    try:
        import h5py
    except Exception as error:  # a build for another NumPy raises ValueError
        return f"h5py cannot be imported ({error})"
    return None if h5py.get_config().mpi else "h5py is built without MPI"


def why_no_parallel_stack(team: Team) -> str | None:
    """What any rank of a team lacks to solve one problem together. Collective."""
    if team.size == 1:
        return None
    own = "; ".join(reason for reason in (why_no_parallel_hdf5(), why_no_slepc()) if reason)
    return next(filter(None, team.gather(own)), None)


def require_parallel_stack(team: Team) -> None:
    if reason := why_no_parallel_stack(team):
        raise InputError(
            f"cannot run on {team.size} ranks: {reason}. Run on one process, which uses threads, or run a "
            "sweep, or see `flexmpi doctor` for how to mend the installation."
        )


def versions() -> dict[str, str]:
    """The versions of the code and of the libraries in use."""
    MPI = start_mpi()
    import h5py

    found = {"flexmpi": VERSION, "python": platform.python_version()}
    found |= {name: package_version(name) for name in ("numpy", "scipy", "numba", "sparse-ir")}
    found |= {"h5py": h5py.__version__, "hdf5": h5py.version.hdf5_version}
    if MPI is not None:
        found |= {"mpi4py": sys.modules["mpi4py"].__version__, "mpi": mpi_name(MPI)}
    if (modules := petsc()) is not None:
        found |= modules.versions()
    return found


@functools.cache
def package_version(name: str) -> str:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


@functools.cache
def _load_petsc() -> PetscModules | str:
    """The modules, or the reason that they cannot be used."""
    MPI = start_mpi()
    try:
        slepc4py = importlib.import_module("slepc4py")
        petsc4py = importlib.import_module("petsc4py")
    except ImportError as error:
        return f"{error.name or 'slepc4py'} is not installed"
    if MPI is None:
        return "SLEPc cannot be used without mpi4py"
    try:
        # PETSc's signal handler would take SIGTERM, on which a job has to write its checkpoint.
        petsc4py.init(["flexmpi", "-no_signal_handler", *_petsc_options], comm=MPI.COMM_SELF)
        PETSc = importlib.import_module("petsc4py.PETSc")
        if np.dtype(PETSc.ScalarType) not in (np.float64, np.complex128):
            return "PETSc is built for single or quadruple precision, and the kernels need double"
        slepc4py.init(["flexmpi"])
        return PetscModules(PETSc, importlib.import_module("slepc4py.SLEPc"))
    except Exception as error:  # a build for another NumPy raises ValueError
        return f"petsc4py and slepc4py cannot be loaded ({error})"

"""`flexmpi doctor`: what was found, and how to mend what is wrong.

A broken MPI or a library built for another one ends the process that loads it, so each check runs
in a process of its own.
"""

from __future__ import annotations

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable
from typing import NamedTuple

from flexmpi.errors import FlexError, InputError
from flexmpi.parallel import stack
from flexmpi.parallel.launch import mpi_name, start_mpi, team_for
from flexmpi.parallel.launcher import VARIABLE_PREFIXES, find_launcher, speaks
from flexmpi.parallel.threads import binding_remark

OK = "ok"
LIMITED = "limited"
BROKEN = "BROKEN"
_SECONDS_PER_CHECK = 240
_LONGEST_FAILURE = 400  # letters of what a library says as it crashes

# The widths of the report's columns.
_NAME_WIDTH = 14
_STATE_WIDTH = 9
_TEXT_WIDTH = 87


class Finding(NamedTuple):
    state: str
    text: str


class _Check(NamedTuple):
    find: Callable[[], Finding]
    mend: str  # how to mend what it finds


def _mpi() -> Finding:
    if (MPI := start_mpi()) is None:
        return Finding(LIMITED, "no mpi4py, or no MPI library for it: one process only")
    mpirun = shutil.which("mpirun") or "not on the PATH"
    return Finding(OK, f"{mpi_name(MPI)}, mpi4py {sys.modules['mpi4py'].__version__}; mpirun is {mpirun}")


def _slepc() -> Finding:
    if (modules := stack.petsc()) is None:
        return Finding(LIMITED, f"{stack.why_no_slepc()}: one process to a job, with SciPy's ARPACK")
    versions = modules.versions()
    scalars = "complex" if "complex" in modules.PETSc.ScalarType.__name__ else "real"
    return Finding(OK, f"PETSc {versions['petsc']} ({scalars}), SLEPc {versions['slepc']}")


def _hdf5() -> Finding:
    reason = stack.why_no_parallel_hdf5()
    import h5py

    found = f"HDF5 {h5py.version.hdf5_version}, h5py {h5py.__version__}"
    if reason:
        return Finding(LIMITED, f"{found}; {reason}: one process to a job")
    return Finding(OK, f"{found}, parallel")


def _blas() -> Finding:
    import numpy
    import scipy.linalg
    from threadpoolctl import threadpool_info

    found = f"NumPy {numpy.__version__}, SciPy {scipy.__version__}"
    libraries = {
        f"{library['internal_api']} {library['version']} on {library['num_threads']} thread(s)"
        for library in threadpool_info()
        if library["user_api"] == "blas"
    }
    if not libraries and sys.platform != "darwin":  # threadpoolctl does not see Apple's
        return Finding(LIMITED, f"{found}; no OpenBLAS, MKL or BLIS, so matrix products may be slow")
    return Finding(OK, "; ".join([found, *sorted(libraries)]))


def _numba() -> Finding:
    import numba

    numba.njit(lambda x: x + 1)(1)
    return Finding(OK, numba.__version__)


def _sparse_ir() -> Finding:
    from flexmpi.frequencies.tables import compute_tables

    compute_tables(16.0, 1e-4)  # the cache would hide a version that fails
    return Finding(OK, stack.package_version("sparse-ir"))


def _cache() -> Finding:
    from flexmpi.compiled.cache import cache_folder

    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return Finding(LIMITED, f"{folder} cannot be written ({error.strerror}): each run computes its bases")
    return Finding(OK, str(folder))


def _tiny_job() -> Finding:
    """By particle-hole symmetry, its μ is U / 2."""
    import flexmpi

    model = {"preset": "hubbard", "filling": 1, "parameters": {"U": 2}}
    grid = {"mesh": [4, 4], "temperature": 1}
    result = flexmpi.run({"model": model, "grid": grid, "channels": [{"kind": "singlet"}]})
    if abs(result.mu - 1) > 1e-6 or result.channels[0].states[0].residual > 1e-6:
        return Finding(BROKEN, f"it gives μ = {result.mu} in place of 1, or an eigenvector that is none")
    return Finding(OK, "It is solved, stored and read back")


_CHECKS = {
    "MPI": _Check(
        _mpi, "install mpi4py for the MPI that you launch with (Debian: python3-mpi4py, openmpi-bin)"
    ),
    "PETSc, SLEPc": _Check(
        _slepc,
        "install petsc4py and slepc4py for the same MPI and NumPy "
        "(Debian: tools/setup installs python3-slepc4py-complex and makes it importable)",
    ),
    "HDF5": _Check(
        _hdf5,
        "install an h5py built for the same MPI and NumPy (Debian: python3-h5py-mpi), "
        "and uninstall PyPI's serial wheel if it covers that one",
    ),
    "BLAS": _Check(_blas, "install NumPy and SciPy with an optimised BLAS (Debian: libopenblas0-pthread)"),
    "numba": _Check(_numba, "pip install --upgrade numba"),
    "sparse-ir": _Check(_sparse_ir, "pip install 'sparse-ir>=2.1.4,<3'"),
    "basis cache": _Check(_cache, "set FLEXMPI_CACHE to a folder that you can write"),
    "a tiny job": _Check(_tiny_job, "see to the lines above first"),
}


def doctor() -> int:
    """Print the findings once. The exit status is 2 if a job started in the same way could not run."""
    launched = find_launcher() is not None
    mpi = _in_own_process("MPI", launched)
    if not speaks():
        if mpi.state != BROKEN:
            _launch()
        return 0  # a failure here would make the launcher end rank 0 in mid-report

    version = stack.package_version("flexmpi")
    print(f"flexmpi {version}, Python {platform.python_version()} at {sys.executable}")
    states = set()
    for name, check in _CHECKS.items():
        finding = mpi if name == "MPI" else _in_own_process(name, launched)
        states.add(finding.state)
        _print(name, finding, check.mend)
    if launched and mpi.state != BROKEN:
        finding = _launch()
        states.add(finding.state)
        _print("launcher", finding)

    if BROKEN in states:
        print("Jobs cannot run like this. See docs/install.md.")
        return InputError.exit_status
    if LIMITED in states:
        print("Jobs can run, within the limits above. See docs/install.md.")
    else:
        print("All is well.")
    return 0


def _launch() -> Finding:
    try:
        team = team_for()
        seen = f"{find_launcher()}, and MPI sees {team.size}"
        if reason := stack.why_no_parallel_stack(team):
            return Finding(
                BROKEN, f"{seen}. They can share a sweep, but cannot run one job together: {reason}"
            )
        together = _tiny_job() if team.size > 1 else Finding(OK, "")
    except FlexError as error:
        return Finding(BROKEN, str(error))
    text = f"{seen}. {together.text}".strip(". ")
    if (remark := binding_remark(team)) and together.state == OK:
        return Finding(LIMITED, f"{text}. But {remark}")
    return Finding(together.state, text)


def _in_own_process(name: str, launched: bool) -> Finding:
    hidden = VARIABLE_PREFIXES if launched else ()  # or the child would take this rank's place
    environment = {key: value for key, value in os.environ.items() if not key.startswith(hidden)}
    command = [sys.executable, "-m", __name__, name]
    try:
        child = subprocess.run(
            command, env=environment, capture_output=True, errors="replace", timeout=_SECONDS_PER_CHECK
        )
    except subprocess.TimeoutExpired:
        return Finding(BROKEN, f"no answer in {_SECONDS_PER_CHECK} s")
    for line in child.stdout.splitlines():
        if line.startswith(name):
            return Finding(*json.loads(line.removeprefix(name)))
    said = " ".join(word for word in child.stderr.split() if word.strip("-*"))
    ending = f"loading it ends the process with status {child.returncode}. {said}"
    return Finding(BROKEN, textwrap.shorten(ending, _LONGEST_FAILURE))


def _print(name: str, finding: Finding, mend: str = "") -> None:
    _print_wrapped(name.ljust(_NAME_WIDTH) + finding.state.ljust(_STATE_WIDTH), finding.text)
    if finding.state != OK and mend:
        _print_wrapped(" " * (_NAME_WIDTH + _STATE_WIDTH), f"To mend: {mend}")


def _print_wrapped(start: str, text: str) -> None:
    lines = textwrap.wrap(text, _TEXT_WIDTH, break_long_words=False, break_on_hyphens=False)
    new_line = "\n" + " " * len(start)
    print(start + new_line.join(lines), flush=True)


def _answer(name: str) -> None:
    """In the check's own process. The line begins with the name, since libraries may print too."""
    try:
        finding = _CHECKS[name].find()
    except Exception as error:
        finding = Finding(BROKEN, f"{type(error).__name__}: {error}")
    print(f"\n{name}{json.dumps(finding)}", flush=True)


if __name__ == "__main__":
    _answer(sys.argv[1])

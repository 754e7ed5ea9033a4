"""Settings of the process itself. This module is imported before NumPy, and must not load it."""

from __future__ import annotations

import contextlib
import ctypes
import importlib.util
import os
import sys
from collections.abc import Iterator

from flexmpi.errors import InputError

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_MMAP_MAX = -1, -3, -4  # from glibc's malloc.h
_ASKED = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()


def threads_asked_for() -> int:
    """By the user's own OMP_NUM_THREADS, or 0."""
    return int(_ASKED) if _ASKED.isdecimal() else 0


def require_posix() -> None:
    """Locks, signals and the measure of memory are those of POSIX."""
    if lacking := [name for name in ("fcntl", "resource") if importlib.util.find_spec(name) is None]:
        raise InputError(
            f"flexmpi needs Linux or macOS, and this Python lacks their module {lacking[0]}. "
            "On Windows, install it inside WSL; see docs/install.md."
        )


def prepare_environment() -> None:
    """Settings that libraries read as they load, so this comes before importing them."""
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # or its idle threads spin beside ours
    os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")  # Debian's h5py is otherwise serial under srun
    if os.environ.get("OMP_NUM_THREADS"):
        return
    # Ranks or our own threads fill the cores. OpenBLAS, MKL and BLIS read this if their own is not set.
    os.environ["OMP_NUM_THREADS"] = "1"
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    if "numba" not in sys.modules:  # it raises if the number changes once its threads are running
        os.environ.setdefault("NUMBA_NUM_THREADS", "1")
    if "numpy" in sys.modules:
        _limit_loaded_libraries()


def _limit_loaded_libraries() -> None:
    from threadpoolctl import ThreadpoolController

    for library in ThreadpoolController().lib_controllers:
        if not os.environ.get(f"{library.internal_api.upper()}_NUM_THREADS"):
            library.set_num_threads(1)


@contextlib.contextmanager
def freed_memory_kept() -> Iterator[None]:
    """Have glibc reuse freed arrays. Clearing fresh pages for each would take as long as an FFT of it."""
    tuned_by_user = "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", "") or any(
        name.startswith("MALLOC_") and name.endswith("_") for name in os.environ
    )
    if tuned_by_user or not hasattr(libc := ctypes.CDLL(None), "gnu_get_libc_version"):
        yield
        return
    libc.mallopt(_M_MMAP_MAX, 0)
    libc.mallopt(_M_TRIM_THRESHOLD, -1)
    try:
        yield
    finally:  # where glibc's own adjustment would have ended
        for setting, value in (
            (_M_MMAP_MAX, 1 << 16),
            (_M_MMAP_THRESHOLD, 32 << 20),
            (_M_TRIM_THRESHOLD, 64 << 20),
        ):
            libc.mallopt(setting, value)
        release_freed_memory()


def release_freed_memory() -> None:
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)

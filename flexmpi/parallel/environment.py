"""Settings of the process itself. This module is imported before NumPy, and must not load it."""

from __future__ import annotations

import contextlib
import ctypes
import importlib.util
import os
import sys
from collections.abc import Iterator

from flexmpi.errors import InputError

# The numbers of three settings in glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_MMAP_MAX = -4
_KEEP_FREED_MEMORY = {_M_MMAP_MAX: 0, _M_TRIM_THRESHOLD: -1}  # map no array apart, and give nothing back
# Where glibc's own adjustment of them would have ended.
_AS_USUAL = {_M_MMAP_MAX: 1 << 16, _M_MMAP_THRESHOLD: 32 << 20, _M_TRIM_THRESHOLD: 64 << 20}

_ASKED = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()  # read before we set it ourselves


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
    libc = ctypes.CDLL(None)
    if _is_malloc_tuned_by_user() or not hasattr(libc, "gnu_get_libc_version"):
        yield
        return
    for setting, value in _KEEP_FREED_MEMORY.items():
        libc.mallopt(setting, value)
    try:
        yield
    finally:
        for setting, value in _AS_USUAL.items():
            libc.mallopt(setting, value)
        release_freed_memory()


def _is_malloc_tuned_by_user() -> bool:
    has_variable = any(name.startswith("MALLOC_") and name.endswith("_") for name in os.environ)
    return has_variable or "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", "")


def release_freed_memory() -> None:
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)

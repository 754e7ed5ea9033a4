"""Settings of the process itself. This module is imported before NumPy, and must not load it."""

from __future__ import annotations

import ctypes
import os
import platform
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def prepare_environment() -> None:
    """Settings that libraries read as they load, so this comes before importing them."""
    os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")  # Debian's h5py is otherwise serial under srun
    if os.environ.get("OMP_NUM_THREADS"):
        return
    # The ranks fill the cores. OpenBLAS, MKL and BLIS read this where their own variable is not set.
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


def keep_freed_memory() -> None:
    """Have glibc reuse freed arrays, whose pages every iteration would otherwise fault in anew.

    Arrays above 32 MiB, and free heap above 128 MiB, still go back to the system, which bounds the
    cost in resident memory. This acts on the whole process, so it is for programs to call.
    """
    tuned_by_user = "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", "") or any(
        name in os.environ for name in ("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_")
    )
    if platform.libc_ver()[0] == "glibc" and not tuned_by_user:
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)

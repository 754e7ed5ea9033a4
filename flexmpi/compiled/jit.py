"""The decorators for inner loops."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable)

# Reordering and fused multiply-adds, but not the assumption that nothing is NaN.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


def compiled(function: F) -> F:
    """Compile on first use, and keep the machine code on disk."""
    dispatcher: Any = numba.njit(fastmath=_FAST_MATH, error_model="numpy", nogil=True)(function)
    with contextlib.suppress(Exception):  # with a numba that has changed inside, each run compiles anew
        from flexmpi.compiled.machine_code import MachineCode

        dispatcher._cache = MachineCode(function)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """For a part of compiled functions."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(fastmath=_FAST_MATH, error_model="numpy", **options)(function))


def called(function: F) -> F:
    """For a longer part, which is compiled once however often it is used."""
    options: dict[str, Any] = {"no_cpython_wrapper": True}
    return cast(F, numba.njit(fastmath=_FAST_MATH, error_model="numpy", **options)(function))

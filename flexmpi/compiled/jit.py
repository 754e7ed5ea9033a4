"""The decorators for inner loops."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable)

# Reordering and fused multiply-adds, but not the assumption that nothing is NaN.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """Compile on first use, and keep the machine code on disk."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(Exception):  # with a numba that has changed inside, each run compiles anew
        from flexmpi.compiled.machine_code import MachineCode

        dispatcher._cache = MachineCode(function)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """For a part of compiled functions."""
    return _part(function, forceinline=True)


def called(function: F) -> F:
    """For a longer part, of which the machine code has one copy."""
    return _part(function, forceinline=False)


def read_only(x: np.ndarray) -> np.ndarray:
    """For an argument that is sometimes read-only. numba would compile a loop once for each case."""
    view = x.view()
    view.flags.writeable = False
    return view


def _part(function: F, forceinline: bool) -> F:
    function.is_compiled_part = True  # type: ignore[attr-defined]
    return register_jitable(forceinline=forceinline, **_OPTIONS)(function)

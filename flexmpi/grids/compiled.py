"""The decorator for inner loops."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable)

# Reordering and fused multiply-adds, but not the assumption that nothing is NaN.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


def compiled(function: F) -> F:
    """Compile on first use, and keep the machine code on disk.

    numba's cache watches only the function's own file, so compiled functions that call each other
    share one.
    """
    return cast(F, numba.njit(cache=True, fastmath=_FAST_MATH, error_model="numpy")(function))

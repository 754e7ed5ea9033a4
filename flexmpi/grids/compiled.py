"""The decorator for inner loops, and the cache of their machine code."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, compiler, runtime, serialize

from flexmpi.grids import cache

F = TypeVar("F", bound=Callable)

# Reordering and fused multiply-adds, but not the assumption that nothing is NaN.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_LANES = Path(__file__).with_name("lanes.py")


def compiled(function: F) -> F:
    """Compile on first use, and keep the machine code on disk.

    The cache watches only lanes.py and the function's own file, where its `inlined` parts have to be.
    """
    dispatcher: Any = numba.njit(fastmath=_FAST_MATH, error_model="numpy", nogil=True)(function)
    dispatcher._cache = _MachineCode(function)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """For a part of compiled functions."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(fastmath=_FAST_MATH, error_model="numpy", **options)(function))


class _MachineCode(caching.NullCache):
    """numba's own cache has no checksums, and an index that ranks race on.

    It also loads the whole compiler first, which is a sixth of a short run. Whatever goes wrong
    here, as when a later numba changes these hooks, the function is compiled afresh.
    """

    def __init__(self, function: Callable) -> None:
        self._name, self._source = function.__name__, Path(inspect.getfile(function))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            if stored := cache.load(self._entry(sig, target_context.codegen())):
                runtime.rtsys.initialize(target_context)
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(stored))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):
            if not cres.library.has_dynamic_globals:
                cache.store(self._entry(sig, cres.codegen), serialize.dumps(cres._reduce()))

    def _entry(self, sig: Any, codegen: Any) -> str:
        build = (
            sig,
            codegen.magic_tuple(),
            numba.__version__,
            np.__version__,
            sys.version,
            sorted(_FAST_MATH),
        )
        key = hashlib.sha256(
            self._source.read_bytes() + _LANES.read_bytes() + repr(build).encode()
        ).hexdigest()
        return f"code-{self._name.strip('_')}-{key[:24]}"

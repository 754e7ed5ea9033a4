"""The cache of compiled loops. It hooks into private parts of numba, so jit.py can do without it.

numba's own cache has no checksums, and an index that ranks race on. It also loads the whole compiler first,
which is a sixth of a short run.
"""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, runtime, serialize

from flexmpi.compiled import cache

_SHARED_SOURCES = [Path(__file__).with_name(name) for name in ("vector_lanes.py", "jit.py")]


class MachineCode(caching.NullCache):
    """Whatever goes wrong here, as when a later numba changes these hooks, the loop is compiled afresh."""

    def __init__(self, function: Callable) -> None:
        self._name = function.__name__.strip("_")
        self._function = function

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
        build = (sig, codegen.magic_tuple(), numba.__version__, np.__version__, sys.version)
        sources = b"".join(path.read_bytes() for path in self._sources())
        key = hashlib.sha256(sources + repr((self._function.__qualname__, build)).encode()).hexdigest()
        return f"code-{self._name}-{key[:24]}"

    def _sources(self) -> list[Path]:
        """Its own file, those of the compiled parts that this imports, and the lanes'."""
        parts = [x for x in self._function.__globals__.values() if getattr(x, "is_compiled_part", 0) is True]
        return sorted({Path(inspect.getfile(x)) for x in (self._function, *parts)}) + _SHARED_SOURCES

"""`Lanes`: a few complex numbers that a compiled loop treats as one.

The last axis of every field is its frequencies or times, and all of them are treated alike. It is some tens
long, too short for a compiler's own vectorization to pay. So the loops take 64 bytes of it at a time: four
numbers in double precision, or eight in single. Lanes add and multiply element by element, and a float scales
them. Arrays are C-contiguous, and are addressed by flat offsets.

There are two implementations with the same names. The vector one is a register, and checks no offset. With
NUMBA_DISABLE_JIT=1 the loops run as plain Python on the checked one, which is slow but raises on any offset
outside its array. checked_lanes.py is the one to read.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numba

_IS_CHECKED = getattr(numba.config, "DISABLE_JIT", False)
_lanes: Any = import_module(f"flexmpi.compiled.{'checked' if _IS_CHECKED else 'vector'}_lanes")

width_of = _lanes.width_of
filled = _lanes.filled
conjugated = _lanes.conjugated
times_i = _lanes.times_i
reciprocal = _lanes.reciprocal
load = _lanes.load
load_on = _lanes.load_on
store = _lanes.store
load_apart = _lanes.load_apart
store_apart = _lanes.store_apart
scratch = _lanes.scratch
get = _lanes.get
put = _lanes.put
prefetch = _lanes.prefetch
prefetch_run = _lanes.prefetch_run

"""What the first run on a machine has to put into the cache: compiled loops and frequency bases.

Each would be made when it is first needed, by every rank, one after another. Here they are shared out
beforehand, among the ranks of a group. A lone process with several cores starts others to help it compile,
since numba works on one thread only. A loop is compiled by calling it on a tiny example.
"""

from __future__ import annotations

import contextlib
import gc
import hashlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import llvmlite.binding
import numba
import numpy as np

from flexmpi.compiled import cache, small_matrices
from flexmpi.compiled.ladders import SparseVertices, ladders
from flexmpi.compiled.links import Links, linked
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.relations import Relations
from flexmpi.fields.zone import Zone
from flexmpi.frequencies import tables
from flexmpi.frequencies.steps import MatrixStep
from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import spread, thread_count
from flexmpi.transforms import products
from flexmpi.transforms.fourier import transform_lines
from flexmpi.transforms.parities import transform_pairs
from flexmpi.transforms.transform import Transform

_PACKAGE = Path(__file__).parents[1]
_PACKAGES_WITH_LOOPS = ("compiled", "fields", "transforms")
_MOST_HELPERS = 3
_WEIGHT_OF_A_BASIS = 1e8  # it takes as long as moving so many numbers
_COST_OF_A_PROCESS = 0.6  # costs are rough times in seconds, of which only the ratios matter


def compile_loops(team: Team, precision: str) -> None:
    """`precision` is "complex128" or "complex64". Collective."""
    mark = _mark(precision)
    if not any(team.gather(not cache.has(mark) and cache.is_writable())):
        return
    names = [name for name, x in _EXAMPLES.items() if x.has_single_precision or precision == "complex128"]
    if team.size > 1:
        _compile(precision, _dealt(names, [0.0] * team.group.size)[team.group.member])
        team.gather(None)
    else:
        helpers = min(thread_count() - 1, _MOST_HELPERS)
        own, *others = _dealt(names, [0.0, *[_COST_OF_A_PROCESS] * helpers])
        with contextlib.ExitStack() as running:
            for theirs in filter(None, others):
                with contextlib.suppress(OSError):  # what a helper does not do is done when it is needed
                    running.enter_context(_helper(precision, theirs))
            _compile(precision, own)
    cache.store(mark, b"")


def make_bases(team: Team, bases: Iterable[tuple[int, float]]) -> None:
    """Given by their octaves and accuracies. Only rank 0 will read them. Collective."""

    def find_missing() -> list[tuple[int, float]]:
        missing = [basis for basis in bases if not cache.has(tables.cache_name(*basis))]
        return sorted(missing, reverse=True) if missing and cache.is_writable() else []

    if missing := team.on_root(find_missing):
        own = missing[team.group.member :: team.group.size] if 0 in team.group.ranks else []
        spread(lambda n, _: tables.basis_tables(*own[n]), len(own), _WEIGHT_OF_A_BASIS, longest=1)
        team.gather(None)


def _mark(precision: str) -> str:
    """The entry that says that the loops of these sources have been compiled for this processor."""
    files = [path for name in _PACKAGES_WITH_LOOPS for path in sorted((_PACKAGE / name).glob("*.py"))]
    build = (numba.__version__, np.__version__, sys.version, llvmlite.binding.get_host_cpu_name(), precision)
    content = b"".join(path.read_bytes() for path in files) + repr(build).encode()
    return f"ready-{hashlib.sha256(content).hexdigest()[:24]}"


def _dealt(names: list[str], loads: list[float]) -> list[list[str]]:
    """For workers that begin with these loads. The costliest example goes to the one with least so far."""
    shares: list[list[str]] = [[] for _ in loads]
    for name in sorted(names, key=lambda name: -_EXAMPLES[name].cost):
        worker = loads.index(min(loads))
        shares[worker].append(name)
        loads[worker] += _EXAMPLES[name].cost
    return shares


def _helper(precision: str, names: list[str]) -> subprocess.Popen:
    paths = [str(_PACKAGE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "flexmpi.problem.first_run", precision, *names],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OMP_NUM_THREADS": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _compile(precision: str, names: list[str]) -> None:
    was_collecting = gc.isenabled()
    gc.disable()  # it would look through all of the compiler's objects again and again
    try:
        for name in names:
            _EXAMPLES[name].call(np.ones((1, 1), precision))
    finally:
        if was_collecting:
            gc.enable()


def _one_link(*shape: int) -> Links:
    return Links(np.zeros(shape, np.int32), np.ones(shape, complex))


def _tables(x: np.ndarray) -> None:
    identity = Relations(
        rotation=np.eye(3, dtype=int)[None],
        shift=np.zeros((1, 1, 3), int),
        source=np.zeros((1, 1, 1), int),
        factor=np.ones((1, 1, 1), complex),
        momentum=np.zeros((1, 3)),
        conjugates=np.zeros(1, bool),
        reflects=np.zeros(1, bool),
    )
    transform = Transform(Zone(identity, Mesh((1, 1, 1)), Team()), (1,))
    transform.cells.links(np.zeros(1, int), np.zeros((1, 3), int))


def _fourier(x: np.ndarray) -> None:
    transform_lines(x, _one_link(1, 1), x.copy(), np.zeros((1, 1), np.int32), 1)


def _parities(x: np.ndarray) -> None:
    step = MatrixStep(np.ones((2, 1, 1), x.real.dtype))
    transform_pairs(step, 1.0, [x], _one_link(1, 2, 1), [x.copy()], np.zeros((1, 2), np.int32))


def _products(x: np.ndarray) -> None:
    codes, factors = _one_link(1)
    products.multiply_rows(x.copy(), x, x, np.arange(2), codes, codes, factors)
    linked(x, _one_link(1, 1))


def _inverses(x: np.ndarray) -> None:
    vertices = SparseVertices(np.arange(2), np.zeros(1, int), np.zeros(1, int), np.ones((1, 1), complex))
    ladders(x[None], vertices, np.ones(1, int), 1.0, np.ones(1), np.ones(1))
    if x.dtype == complex:
        small_matrices.resolvent(1j * x, x[None], x[None, None], np.ones(1))
        small_matrices.sandwich(x[None, None], x[None, None], x[None, None])


def _sums(x: np.ndarray) -> None:
    small_matrices.add_constant(x[None, None], x[None], x[0], np.ones(1))
    small_matrices.is_positive_definite(x[None])


class _Example(NamedTuple):
    call: Callable[[np.ndarray], None]  # with a 1×1 array of the precision
    cost: float
    has_single_precision: bool = True


_EXAMPLES = {
    "tables": _Example(_tables, 1.9, has_single_precision=False),
    "inverses": _Example(_inverses, 2.3),
    "fourier": _Example(_fourier, 0.9),
    "parities": _Example(_parities, 0.4),
    "products": _Example(_products, 0.5),
    "sums": _Example(_sums, 0.25, has_single_precision=False),
}

if __name__ == "__main__":
    _compile(sys.argv[1], sys.argv[2:])

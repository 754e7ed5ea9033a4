"""Lanes as small NumPy arrays, with every offset checked. vector_lanes.py does the same in registers."""

from __future__ import annotations

import numpy as np

BYTES = 64  # of one Lanes: a cache line, and the widest vector register


def width_of(like: np.ndarray) -> int:
    """How many complex numbers one Lanes holds, in the precision of an array."""
    return BYTES // _complex_type(like).itemsize


def filled(number: complex, like: np.ndarray) -> np.ndarray:
    return np.full(width_of(like), number, _complex_type(like))


def conjugated(x: np.ndarray, whether: int) -> np.ndarray:
    """x, or its conjugate if `whether` is odd."""
    return x.conj() if whether % 2 else x


def times_i(x: np.ndarray) -> np.ndarray:
    return 1j * x


def reciprocal(x: np.ndarray) -> np.ndarray:
    return 1 / x


def load(array: np.ndarray, offset: int, count: int) -> np.ndarray:
    """The numbers from `offset` on. Of a `count` below the width, the last is repeated."""
    numbers = _run(array, offset, min(count, width_of(array)))
    return numbers[np.minimum(np.arange(width_of(array)), len(numbers) - 1)]


def load_on(array: np.ndarray, offset: int) -> np.ndarray:
    """Quicker than `load` at the end of a row, where it runs on into the next."""
    return load(array, offset, array.size - offset)


def store(array: np.ndarray, offset: int, count: int, x: np.ndarray) -> None:
    """The first `count` numbers, or all."""
    count = min(count, len(x))
    _run(array, offset, count)[:] = x[:count]


def load_apart(array: np.ndarray, offset: int, distance: int) -> np.ndarray:
    """From a real array that has the imaginary parts a `distance` after the real ones."""
    x = filled(0j, array)
    x.real = _run(array, offset, len(x))
    x.imag = _run(array, offset + distance, len(x))
    return x


def store_apart(array: np.ndarray, offset: int, distance: int, x: np.ndarray) -> None:
    _run(array, offset, len(x))[:] = x.real
    _run(array, offset + distance, len(x))[:] = x.imag


def scratch(count: int, like: np.ndarray) -> np.ndarray:
    """Room for so many Lanes. Here it starts as NaN, so that reading before writing shows."""
    return np.full(width_of(like) * count, np.nan, like.dtype)


def get(registers: np.ndarray, n: int) -> np.ndarray:
    """The n-th of an array made by `scratch`."""
    width = width_of(registers)
    return _run(registers, n * width, width).copy()


def put(registers: np.ndarray, n: int, x: np.ndarray) -> None:
    _run(registers, n * len(x), len(x))[:] = x


def prefetch(array: np.ndarray, offset: int) -> None:
    """Only a hint to the processor, so the offset may lie outside the array."""


def prefetch_run(array: np.ndarray, offset: int, count: int) -> None:
    """The same for so many numbers, unless a cache holds the whole array."""


def _complex_type(like: np.ndarray) -> np.dtype:
    return np.result_type(like.dtype, np.complex64)


def _run(array: np.ndarray, offset: int, count: int) -> np.ndarray:
    """A view of `count` numbers."""
    if not array.flags.c_contiguous:
        raise ValueError("lanes need a C-contiguous array")
    if count < 1 or offset < 0 or offset + count > array.size:
        raise IndexError(f"{count} numbers at {offset} lie outside an array of {array.size}")
    return array.reshape(-1)[offset : offset + count]

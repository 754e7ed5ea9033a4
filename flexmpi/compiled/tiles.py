"""Algebra on a tile: a small matrix of `Lanes`, row after row, which stays in the nearest caches.

These are parts of compiled loops.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from flexmpi.compiled.jit import called
from flexmpi.compiled.lanes import conjugated, filled, get, put, reciprocal

_PANEL = 6  # rows that are eliminated from all others at once
_LARGEST_WITHOUT_PANELS = 14  # rows of a tile that the nearest cache holds with ease


def room_to_invert(size: int) -> int:
    """In Lanes."""
    return _PANEL * size


@called
def invert(a: np.ndarray, size: int, room: np.ndarray) -> Any:
    """By Gauss and Jordan, in place and without pivoting. Returns Σ 1 / |pivot|².

    A large matrix is taken a panel of rows at a time, so that most of the work is a product of matrices.
    """
    growth = filled(0j, a)
    panel = size if size <= _LARGEST_WITHOUT_PANELS else _PANEL
    for start in range(0, size, panel):
        stop = min(size, start + panel)
        for p in range(start, stop):
            inverse = reciprocal(get(a, p * size + p))
            growth = growth + inverse * conjugated(inverse, 1)
            put(a, p * size + p, filled(1 + 0j, a))
            for j in range(size):
                put(room, j, inverse * get(a, p * size + j))
            # Two rows at a time share the loads of the pivot's. That one is overwritten afterwards.
            for i in range(start, stop, 2):
                upper = i * size
                lower = min(i + 1, stop - 1) * size
                upper_factor = -1.0 * get(a, upper + p)
                lower_factor = -1.0 * get(a, lower + p)
                put(a, upper + p, filled(0j, a))
                put(a, lower + p, filled(0j, a))
                for j in range(size):
                    value = get(room, j)
                    new_upper = get(a, upper + j) + upper_factor * value
                    new_lower = get(a, lower + j) + lower_factor * value
                    put(a, upper + j, new_upper)
                    put(a, lower + j, new_lower)
            for j in range(size):
                put(a, p * size + j, get(room, j))

        for side in range(2 if panel < size else 0):
            first = stop if side else 0
            last = size if side else start
            for i in range(first, last):
                for p in range(start, stop):
                    put(room, (i - first) * (stop - start) + p - start, -1.0 * get(a, i * size + p))
                    put(a, i * size + p, filled(0j, a))
            add_product(a, first * size, room, a, start * size, last - first, stop - start, size)
    return growth


@called
def add_product(
    out: np.ndarray,
    out_start: int,
    a: np.ndarray,
    b: np.ndarray,
    b_start: int,
    rows: int,
    inner: int,
    columns: int,
) -> None:
    """out += a b. Three rows and three columns are summed at a time, in registers.

    Those past the last repeat it.
    """
    for i0 in range(0, rows, 3):
        i1 = min(i0 + 1, rows - 1)
        i2 = min(i0 + 2, rows - 1)
        top = out_start + i0 * columns
        middle = out_start + i1 * columns
        bottom = out_start + i2 * columns
        for j0 in range(0, columns, 3):
            j1 = min(j0 + 1, columns - 1)
            j2 = min(j0 + 2, columns - 1)
            x0, x1, x2 = get(out, top + j0), get(out, top + j1), get(out, top + j2)
            y0, y1, y2 = get(out, middle + j0), get(out, middle + j1), get(out, middle + j2)
            z0, z1, z2 = get(out, bottom + j0), get(out, bottom + j1), get(out, bottom + j2)
            for m in range(inner):
                row = b_start + m * columns
                b0, b1, b2 = get(b, row + j0), get(b, row + j1), get(b, row + j2)
                x, y, z = get(a, i0 * inner + m), get(a, i1 * inner + m), get(a, i2 * inner + m)
                x0, x1, x2 = x0 + x * b0, x1 + x * b1, x2 + x * b2
                y0, y1, y2 = y0 + y * b0, y1 + y * b1, y2 + y * b2
                z0, z1, z2 = z0 + z * b0, z1 + z * b1, z2 + z * b2
            put(out, top + j0, x0)
            put(out, top + j1, x1)
            put(out, top + j2, x2)
            put(out, middle + j0, y0)
            put(out, middle + j1, y1)
            put(out, middle + j2, y2)
            put(out, bottom + j0, z0)
            put(out, bottom + j1, z1)
            put(out, bottom + j2, z2)

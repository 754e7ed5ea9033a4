"""Rows of a field that follow linearly from other rows, as `Links` say, summed over their last axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flexmpi.compiled.jit import compiled
from flexmpi.compiled.lanes import conjugated, filled, load, load_on, prefetch_run, store, width_of
from flexmpi.parallel.threads import spread

_AHEAD = 4  # rows, that are fetched from memory before they are needed
_LONGEST_PREFETCH = 64  # numbers; along a longer row the processor looks ahead by itself


class Links(NamedTuple):
    """Values as factor · row, or factor · conj row where the code is odd.

    The row is code // 2, and a negative code stands for zero.
    """

    codes: np.ndarray
    factors: np.ndarray

    def part(self, values: slice) -> Links:
        return Links(self.codes[values], self.factors[values])

    def counted_from(self, row: int) -> Links:
        """For an array that begins with this row."""
        return Links(self.codes - np.int32(2 * row), self.factors)


def linked(x: np.ndarray, links: Links) -> np.ndarray:
    """The result has the links' axes, with that of their terms replaced by the last axis of x."""
    lanes = x.shape[-1]
    terms = links.codes.shape[-1]
    out = np.empty((*links.codes.shape[:-1], lanes), np.result_type(x, np.complex64))
    out_rows = out.reshape(-1, lanes)
    rows = np.ascontiguousarray(x, out.dtype).reshape(-1, lanes)
    codes = np.ascontiguousarray(links.codes).reshape(-1, terms)
    factors = np.ascontiguousarray(links.factors).reshape(-1, terms)

    def combine(start: int, stop: int) -> None:
        _combine(out_rows[start:stop], rows, codes[start:stop], factors[start:stop])

    spread(combine, len(codes), lanes * terms)
    return out


@compiled
def _combine(out: np.ndarray, x: np.ndarray, codes: np.ndarray, factors: np.ndarray) -> None:
    rows, length = out.shape
    for row in range(rows):
        is_empty = True
        for term in range(codes.shape[1]):
            code = codes[row, term]
            if code < 0:
                continue
            factor = filled(factors[row, term], x)
            prefetch_run(
                x, (codes[min(row + _AHEAD, rows - 1), term] >> 1) * length, min(length, _LONGEST_PREFETCH)
            )
            for w in range(0, length, width_of(x)):
                value = factor * conjugated(load_on(x, (code >> 1) * length + w), code)
                if not is_empty:
                    value = value + load(out, row * length + w, length - w)
                store(out, row * length + w, length - w, value)
            is_empty = False
        if is_empty:
            for w in range(0, length, width_of(x)):
                store(out, row * length + w, length - w, filled(0j, x))

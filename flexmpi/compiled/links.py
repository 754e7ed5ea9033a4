"""Rows of a field that follow linearly from other rows, as `Links` say, summed over their last axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flexmpi.compiled.jit import compiled
from flexmpi.compiled.lanes import WIDTH, conjugated, filled, load, load_on, prefetch_row, store
from flexmpi.parallel.threads import spread

_AHEAD = 4  # rows


class Links(NamedTuple):
    """Values as factor · row, or factor · conj row where the code is odd. Row = code // 2; -1 is a zero."""

    codes: np.ndarray
    factors: np.ndarray


def linked(x: np.ndarray, links: Links) -> np.ndarray:
    """The result has the links' axes, with that of their terms replaced by the last axis of x."""
    lanes, terms = x.shape[-1], links.codes.shape[-1]
    codes, factors = (np.ascontiguousarray(table).reshape(-1, terms) for table in links)
    out, flat = np.empty((len(codes), lanes), complex), np.ascontiguousarray(x, complex).reshape(-1, lanes)
    spread(lambda a, b: _combine(out[a:b], flat, codes[a:b], factors[a:b]), len(codes), lanes * terms)
    return out.reshape(*links.codes.shape[:-1], lanes)


def renumbered(links: Links, rows: np.ndarray) -> Links:
    """For an array in which row r has moved to rows[r]."""
    codes = np.append(2 * np.repeat(rows, 2) + np.tile([0, 1], len(rows)), -1).astype(np.int32)
    return Links(codes[links.codes], links.factors)


@compiled
def _combine(out: np.ndarray, x: np.ndarray, codes: np.ndarray, factors: np.ndarray) -> None:
    lanes = out.shape[1]
    for row in range(len(out)):
        is_first = True
        for t in range(codes.shape[1]):
            code, factor = codes[row, t], filled(factors[row, t])
            if code < 0:
                continue
            prefetch_row(x, codes[min(row + _AHEAD, len(out) - 1), t] >> 1)
            for w in range(0, lanes, WIDTH):
                value = factor * conjugated(load_on(x, (code >> 1) * lanes + w), code)
                if not is_first:
                    value = value + load(out, row * lanes + w, lanes - w)
                store(out, row * lanes + w, lanes - w, value)
            is_first = False
        if is_first:
            for w in range(0, lanes, WIDTH):
                store(out, row * lanes + w, lanes - w, filled(0j))

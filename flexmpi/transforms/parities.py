"""Between frequencies and times, for the two signs of a value together.

Their sum and their difference each go through a real matrix; frequencies/steps.py has the formula. For that,
their real and imaginary parts are laid out as the rows of an array parts[even or odd, row, last axis].
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from flexmpi.compiled.jit import compiled
from flexmpi.compiled.lanes import (
    conjugated,
    filled,
    load_apart,
    load_on,
    prefetch_run,
    store,
    store_apart,
    times_i,
    width_of,
)
from flexmpi.compiled.links import Links
from flexmpi.frequencies.steps import Step
from flexmpi.parallel.threads import spread

_IN_CACHE = 16_000  # numbers of one sign
_AHEAD = 4  # pairs, that are fetched from memory before they are needed
_PADDING = 8  # of each row of the parts, which takes what the last Lanes spill over


def transform_pairs(
    step: Step,
    turn: float,
    given: Sequence[np.ndarray],
    links: Links,
    results: Sequence[np.ndarray],
    targets: np.ndarray,
) -> None:
    """links[pair, sign, term] give the values of both signs, and targets[pair, sign] the rows of theirs.

    `turn` is the sign before i. The arrays `given`, side by side, make up the last axis, and so do `results`.
    """
    length_before, length_after = step.shape
    real_type = given[0].real.dtype

    def transform(start: int, stop: int) -> None:
        before = _room_for_parts(stop - start, length_before, real_type)
        after = _room_for_parts(stop - start, length_after, real_type)
        column = 0
        for x in given:
            _split(before, column, x, links.codes[start:stop], links.factors[start:stop])
            column += x.shape[1]
        step(before[..., :length_before], after[..., :length_after])
        column = 0
        for out in results:
            _join(out, targets[start:stop], after, column, turn)
            column += out.shape[1]

    spread(transform, len(targets), 2 * sum(step.shape), 1 + _IN_CACHE // max(step.shape))


def _room_for_parts(pairs: int, length: int, real_type: np.dtype) -> np.ndarray:
    return np.empty((2, 2 * pairs, (length // _PADDING + 2) * _PADDING), real_type)


@compiled
def _split(parts: np.ndarray, column: int, x: np.ndarray, codes: np.ndarray, factors: np.ndarray) -> None:
    """The sum and the difference of each pair. What spills over is overwritten, or never read."""
    length = x.shape[1]
    to_imaginary = parts.shape[2]
    to_odd = parts.shape[1] * parts.shape[2]
    for pair in range(len(codes)):
        start = 2 * pair * to_imaginary + column
        later = min(pair + _AHEAD, len(codes) - 1)
        for term in range(codes.shape[2]):
            plus_code = codes[pair, 0, term]
            minus_code = codes[pair, 1, term]
            if term and plus_code < 0 and minus_code < 0:
                continue
            plus_factor = filled(factors[pair, 0, term], x)
            minus_factor = filled(factors[pair, 1, term], x)
            prefetch_run(x, (codes[later, 0, term] >> 1) * length, length)
            prefetch_run(x, (codes[later, 1, term] >> 1) * length, length)
            for w in range(0, length, width_of(x)):
                plus = filled(0j, x)
                minus = filled(0j, x)
                if plus_code >= 0:
                    plus = plus_factor * conjugated(load_on(x, (plus_code >> 1) * length + w), plus_code)
                if minus_code >= 0:
                    minus = minus_factor * conjugated(load_on(x, (minus_code >> 1) * length + w), minus_code)
                even = plus + minus
                odd = plus - minus
                if term:
                    even = even + load_apart(parts, start + w, to_imaginary)
                    odd = odd + load_apart(parts, start + to_odd + w, to_imaginary)
                store_apart(parts, start + w, to_imaginary, even)
                store_apart(parts, start + to_odd + w, to_imaginary, odd)


@compiled
def _join(out: np.ndarray, targets: np.ndarray, parts: np.ndarray, column: int, turn: float) -> None:
    """even ± turn · i · odd, for each sign that has a target."""
    length = out.shape[1]
    to_imaginary = parts.shape[2]
    to_odd = parts.shape[1] * parts.shape[2]
    for pair in range(len(targets)):
        start = 2 * pair * to_imaginary + column
        plus_row = targets[pair, 0]
        minus_row = targets[pair, 1]
        later = min(pair + _AHEAD, len(targets) - 1)
        prefetch_run(out, targets[later, 0] * length, length)
        prefetch_run(out, targets[later, 1] * length, length)
        for w in range(0, length, width_of(out)):
            even = load_apart(parts, start + w, to_imaginary)
            turned = turn * times_i(load_apart(parts, start + to_odd + w, to_imaginary))
            if plus_row >= 0:
                store(out, plus_row * length + w, length - w, even + turned)
            if minus_row >= 0:
                store(out, minus_row * length + w, length - w, even - turned)

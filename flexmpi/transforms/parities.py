"""Between frequencies and times, for the two signs of a value together.

frequencies/steps.py has the formula.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from flexmpi.compiled.jit import compiled
from flexmpi.compiled.lanes import (
    WIDTH,
    conjugated,
    filled,
    load_apart,
    load_on,
    prefetch_row,
    store,
    store_apart,
    times_i,
)
from flexmpi.compiled.links import Links
from flexmpi.frequencies.steps import Step
from flexmpi.parallel.threads import spread

_IN_CACHE = 16_000  # numbers of one sign
_AHEAD = 4  # pairs


def transform_pairs(
    step: Step,
    turn: float,
    given: Sequence[np.ndarray],
    links: Links,
    results: Sequence[np.ndarray],
    targets: np.ndarray,
) -> None:
    """links[pair, sign, term] give the values of both signs, and targets[pair, sign] where theirs go.

    `turn` is the sign before i. The arrays `given`, side by side, make up the last axis, and so do `results`.
    """

    def transform(a: int, b: int) -> None:
        before, after = (np.empty((2, 2 * (b - a), (n // WIDTH + 2) * WIDTH)) for n in step.shape)
        start = 0
        for x in given:
            _split(before, start, x, links.codes[a:b], links.factors[a:b])
            start += x.shape[1]
        step(before[..., : step.shape[0]], after[..., : step.shape[1]])
        start = 0
        for out in results:
            _join(out, targets[a:b], after, start, turn)
            start += out.shape[1]

    spread(transform, len(targets), 2 * sum(step.shape), 1 + _IN_CACHE // max(step.shape))


@compiled
def _split(parts: np.ndarray, start: int, x: np.ndarray, codes: np.ndarray, factors: np.ndarray) -> None:
    """Real and imaginary parts become rows of their own. What spills over is overwritten, or never read."""
    lanes, width, odd = x.shape[1], parts.shape[2], parts.shape[1] * parts.shape[2]
    for pair in range(len(codes)):
        at = 2 * pair * width + start
        for t in range(codes.shape[2]):
            up, down = codes[pair, 0, t], codes[pair, 1, t]
            if t and up < 0 and down < 0:
                continue
            up_factor, down_factor = filled(factors[pair, 0, t]), filled(factors[pair, 1, t])
            ahead = min(pair + _AHEAD, len(codes) - 1)
            prefetch_row(x, codes[ahead, 0, t] >> 1)
            prefetch_row(x, codes[ahead, 1, t] >> 1)
            for w in range(0, lanes, WIDTH):
                plus = minus = filled(0j)
                if up >= 0:
                    plus = up_factor * conjugated(load_on(x, (up >> 1) * lanes + w), up)
                if down >= 0:
                    minus = down_factor * conjugated(load_on(x, (down >> 1) * lanes + w), down)
                total, difference = plus + minus, plus - minus
                if t:
                    total = total + load_apart(parts, at + w, width)
                    difference = difference + load_apart(parts, odd + at + w, width)
                store_apart(parts, at + w, width, total)
                store_apart(parts, odd + at + w, width, difference)


@compiled
def _join(out: np.ndarray, targets: np.ndarray, parts: np.ndarray, start: int, turn: float) -> None:
    lanes, width, odd = out.shape[1], parts.shape[2], parts.shape[1] * parts.shape[2]
    for pair in range(len(targets)):
        at, up, down = 2 * pair * width + start, targets[pair, 0], targets[pair, 1]
        ahead = min(pair + _AHEAD, len(targets) - 1)
        prefetch_row(out, targets[ahead, 0])
        prefetch_row(out, targets[ahead, 1])
        for w in range(0, lanes, WIDTH):
            even = load_apart(parts, at + w, width)
            turned = turn * times_i(load_apart(parts, odd + at + w, width))
            if up >= 0:
                store(out, up * lanes + w, lanes - w, even + turned)
            if down >= 0:
                store(out, down * lanes + w, lanes - w, even - turned)

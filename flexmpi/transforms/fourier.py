"""The Fourier transform along one axis of the mesh, of only those lines that symmetry leaves distinct.

A line is gathered from the independent rows of one array, and only the independent rows of the next are
written. A library's FFT would need both unfolded in memory, and that takes longer than the transform.
"""

from __future__ import annotations

import functools

import numpy as np

from flexmpi.compiled.jit import compiled, inlined
from flexmpi.compiled.lanes import (
    WIDTH,
    conjugated,
    filled,
    get,
    load_on,
    prefetch_row,
    put,
    scratch,
    store,
    times_i,
)
from flexmpi.compiled.links import Links
from flexmpi.parallel.threads import spread

_MOST_AT_ONCE = 16 * WIDTH  # numbers of each row
_AHEAD = 8  # rows


@functools.cache
def _plan(length: int, sign: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The radices of the passes, where each value has to start so as to end in order, and the roots of 1."""
    radices, rest = [], length
    for radix in (4, 2, *range(3, length + 1, 2)):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    order = np.arange(length).reshape(radices).T.ravel()
    return (
        np.array(radices, int),
        np.argsort(order),
        np.exp(sign * 2j * np.pi * np.arange(length) / length),
        float(sign),
    )


def transform_lines(x: np.ndarray, links: Links, out: np.ndarray, targets: np.ndarray, sign: int) -> None:
    """out[targets[line, m]] = Σ_n exp(sign 2πi mn/N) value[line, n], wherever the target is not -1."""
    count, length = targets.shape

    def transform(start: int, stop: int) -> None:
        lines = slice(start, stop)
        _transform(out, x, links.codes[lines], links.factors[lines], targets[lines], *_plan(length, sign))

    spread(transform, count, 2 * length * x.shape[1])


@compiled
def _transform(
    out: np.ndarray,
    x: np.ndarray,
    codes: np.ndarray,
    factors: np.ndarray,
    targets: np.ndarray,
    radices: np.ndarray,
    places: np.ndarray,
    roots: np.ndarray,
    sign: float,
) -> None:
    length, lanes, every_code = len(roots), x.shape[1], codes.ravel()
    stride = length + 1  # odd for the usual lengths, which spreads a row over the cache's sets
    tile, spare = scratch(stride * _MOST_AT_ONCE // WIDTH), scratch(length)
    for line in range(len(codes)):
        for first in range(0, lanes, _MOST_AT_ONCE):
            count = min(_MOST_AT_ONCE, lanes - first)
            vectors = (count + WIDTH - 1) // WIDTH
            for n in range(length):
                code, factor, place = codes[line, n], filled(factors[line, n]), places[n]
                prefetch_row(x, every_code[min(line * length + n + _AHEAD, codes.size - 1)] >> 1, first)
                for v in range(vectors):
                    value = filled(0j)
                    if code >= 0:
                        value = load_on(x, (code >> 1) * lanes + first + v * WIDTH)
                    put(tile, v * stride + place, factor * conjugated(value, code))
            for v in range(vectors):
                span = 1
                for radix in radices:
                    if radix == 4:
                        _pass_of_four(tile, v * stride, span, roots, sign)
                    elif radix == 2:
                        _pass_of_two(tile, v * stride, span, roots)
                    else:
                        _odd_pass(tile, v * stride, span, radix, roots, spare)
                    span *= radix
            for m in range(length):
                row = targets[line, m]
                if row >= 0:
                    prefetch_row(out, row + _AHEAD, first)
                    for v in range(vectors):
                        store(
                            out, row * lanes + first + v * WIDTH, count - v * WIDTH, get(tile, v * stride + m)
                        )


@inlined
def _pass_of_four(tile: np.ndarray, start: int, span: int, roots: np.ndarray, sign: float) -> None:
    """Join transforms of length `span` in fours."""
    step = len(roots) // (4 * span)
    for j in range(span):
        w1, w2, w3 = filled(roots[j * step]), filled(roots[2 * j * step]), filled(roots[3 * j * step])
        for n in range(step):
            at = start + j + 4 * span * n
            a, b, c, d = (
                get(tile, at),
                get(tile, at + span),
                get(tile, at + 2 * span),
                get(tile, at + 3 * span),
            )
            if j:
                b, c, d = w1 * b, w2 * c, w3 * d
            turned = sign * times_i(b - d)
            put(tile, at, (a + c) + (b + d))
            put(tile, at + span, (a - c) + turned)
            put(tile, at + 2 * span, (a + c) - (b + d))
            put(tile, at + 3 * span, (a - c) - turned)


@inlined
def _pass_of_two(tile: np.ndarray, start: int, span: int, roots: np.ndarray) -> None:
    step = len(roots) // (2 * span)
    for n in range(step):
        for j in range(span):
            at = start + j + 2 * span * n
            a, b = get(tile, at), filled(roots[j * step]) * get(tile, at + span)
            put(tile, at, a + b)
            put(tile, at + span, a - b)


@inlined
def _odd_pass(
    tile: np.ndarray, start: int, span: int, radix: int, roots: np.ndarray, spare: np.ndarray
) -> None:
    """Terms m and -m share a cosine and a sine."""
    step, turn = len(roots) // (radix * span), len(roots) // radix
    for n in range(step):
        for j in range(span):
            at = start + j + radix * span * n
            total = first = get(tile, at)
            for m in range(1, radix // 2 + 1):
                a = filled(roots[j * step * m]) * get(tile, at + m * span)
                b = filled(roots[j * step * (radix - m)]) * get(tile, at + (radix - m) * span)
                put(spare, m, a + b)
                put(spare, radix - m, times_i(a - b))
                total = total + (a + b)
            put(tile, at, total)
            for k in range(1, radix // 2 + 1):
                even, odd, angle = first, filled(0j), 0
                for m in range(1, radix // 2 + 1):
                    angle += k * turn - len(roots) * (angle + k * turn >= len(roots))
                    even = even + roots[angle].real * get(spare, m)
                    odd = odd + roots[angle].imag * get(spare, radix - m)
                put(tile, at + k * span, even + odd)
                put(tile, at + (radix - k) * span, even - odd)

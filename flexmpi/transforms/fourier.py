"""The Fourier transform along one axis of the mesh, of only those lines that symmetry leaves distinct.

A line is gathered from the independent rows of one array, and only the independent rows of the next are
written. A library's FFT would need both unfolded in memory, and that takes longer than the transform.

The method is that of Cooley and Tukey, in place: each pass joins `radix` transforms of length `span` into
one.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.jit import compiled, inlined
from flexmpi.compiled.lanes import (
    conjugated,
    filled,
    get,
    load_on,
    prefetch_run,
    put,
    scratch,
    store,
    times_i,
    width_of,
)
from flexmpi.compiled.links import Links
from flexmpi.parallel.threads import spread

_MOST_LANES = 16  # of each row, that are gathered at once
_AHEAD = 8  # rows, that are fetched from memory before they are needed


class _Plan(NamedTuple):
    radices: np.ndarray  # of the passes
    places: np.ndarray  # where each value has to start, so as to end in order
    roots: np.ndarray  # of 1
    sign: float


@functools.cache
def _plan(length: int, sign: int) -> _Plan:
    radices = []
    rest = length
    for radix in (4, 2, *range(3, length + 1, 2)):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    order = np.arange(length).reshape(radices).T.ravel()
    roots = np.exp(sign * 2j * np.pi * np.arange(length) / length)
    return _Plan(np.array(radices, int), np.argsort(order), roots, float(sign))


def transform_lines(x: np.ndarray, links: Links, out: np.ndarray, targets: np.ndarray, sign: int) -> None:
    """out[targets[line, m]] = Σ_n exp(sign 2πi mn/N) value[line, n], wherever the target is not -1."""
    count, length = targets.shape

    def transform(start: int, stop: int) -> None:
        lines = slice(start, stop)
        tile = scratch((length + 1) * _MOST_LANES, x)
        spare = scratch(length, x)
        _transform(
            out,
            x,
            links.codes[lines],
            links.factors[lines],
            targets[lines],
            *_plan(length, sign),
            tile,
            spare,
        )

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
    tile: np.ndarray,
    spare: np.ndarray,
) -> None:
    """The tile has a line for each Lanes of the rows."""
    lines, length = codes.shape
    times = x.shape[1]
    width = width_of(x)
    stride = length + 1  # odd for the usual lengths, which spreads a row over the cache's sets
    for line in range(lines):
        for first in range(0, times, _MOST_LANES * width):
            count = min(_MOST_LANES * width, times - first)
            vectors = (count + width - 1) // width

            for n in range(length):
                if n + _AHEAD < length:
                    prefetch_run(x, (codes[line, n + _AHEAD] >> 1) * times + first, count)
                code = codes[line, n]
                factor = filled(factors[line, n], x)
                for v in range(vectors):
                    value = filled(0j, x)
                    if code >= 0:
                        value = load_on(x, (code >> 1) * times + first + v * width)
                    put(tile, v * stride + places[n], factor * conjugated(value, code))

            for v in range(vectors):
                # The next line's first rows arrive while this one is computed.
                for n in range(v, min(_AHEAD, length), vectors):
                    prefetch_run(x, (codes[min(line + 1, lines - 1), n] >> 1) * times + first, count)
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
                    prefetch_run(out, targets[line, min(m + _AHEAD, length - 1)] * times + first, count)
                    for v in range(vectors):
                        store(
                            out, row * times + first + v * width, count - v * width, get(tile, v * stride + m)
                        )


@inlined
def _pass_of_four(tile: np.ndarray, start: int, span: int, roots: np.ndarray, sign: float) -> None:
    step = len(roots) // (4 * span)
    for j in range(span):
        root = filled(roots[j * step], tile)
        root_squared = filled(roots[2 * j * step], tile)
        root_cubed = filled(roots[3 * j * step], tile)
        for n in range(step):
            at = start + j + 4 * span * n
            a = get(tile, at)
            b = get(tile, at + span)
            c = get(tile, at + 2 * span)
            d = get(tile, at + 3 * span)
            if j:
                b = root * b
                c = root_squared * c
                d = root_cubed * d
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
            a = get(tile, at)
            b = filled(roots[j * step], tile) * get(tile, at + span)
            put(tile, at, a + b)
            put(tile, at + span, a - b)


@inlined
def _odd_pass(
    tile: np.ndarray, start: int, span: int, radix: int, roots: np.ndarray, spare: np.ndarray
) -> None:
    """Terms m and -m share a cosine and a sine."""
    length = len(roots)
    step = length // (radix * span)
    turn = length // radix
    for n in range(step):
        for j in range(span):
            at = start + j + radix * span * n
            first = get(tile, at)
            total = first
            for m in range(1, radix // 2 + 1):
                a = filled(roots[j * step * m], tile) * get(tile, at + m * span)
                b = filled(roots[j * step * (radix - m)], tile) * get(tile, at + (radix - m) * span)
                put(spare, m, a + b)
                put(spare, radix - m, times_i(a - b))
                total = total + (a + b)
            put(tile, at, total)
            for k in range(1, radix // 2 + 1):
                even = first
                odd = filled(0j, tile)
                angle = 0
                for m in range(1, radix // 2 + 1):
                    angle += k * turn
                    if angle >= length:
                        angle -= length
                    even = even + roots[angle].real * get(spare, m)
                    odd = odd + roots[angle].imag * get(spare, radix - m)
                put(tile, at + k * span, even + odd)
                put(tile, at + (radix - k) * span, even - odd)

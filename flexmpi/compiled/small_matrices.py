"""Algebra on a small complex matrix at every momentum and frequency, x[k, i, j, ω].

LAPACK would spend its time in call overhead. Here a matrix of `Lanes`, for a few frequencies of one
momentum, goes into a tile that stays in the nearest cache.
"""

from __future__ import annotations

import numpy as np

from flexmpi.compiled.jit import compiled, inlined
from flexmpi.compiled.lanes import (
    WIDTH,
    conjugated,
    filled,
    get,
    load,
    prefetch,
    put,
    reciprocal,
    scratch,
    store,
)
from flexmpi.parallel.threads import spread


def resolvent(
    z_aw: np.ndarray, h_kab: np.ndarray, sigma_kabw: np.ndarray, charges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """G = (z - h - Σ)⁻¹, and Tr cG and Tr cGcG as [k, 2, ω]. z and the charges c are diagonal.

    A causal Σ makes the imaginary part definite, so no pivot can vanish.
    """
    g, traces = np.empty(sigma_kabw.shape, complex), np.empty((len(h_kab), 2, z_aw.shape[1]), complex)
    weight = z_aw.shape[1] * (h_kab.shape[1] + 1) ** 3 / 2
    spread(
        lambda a, b: _resolvent(g[a:b], traces[a:b], z_aw, h_kab[a:b], sigma_kabw[a:b], charges),
        len(g),
        weight,
    )
    return g, traces


def sandwich(
    left: np.ndarray,
    x: np.ndarray,
    right: np.ndarray,
    factors: np.ndarray | float = 1.0,
    added_to: np.ndarray | None = None,
) -> np.ndarray:
    """factors[k] · left x right. The outer two may have one frequency, which then stands for all."""
    left, x, right = (np.ascontiguousarray(each, complex) for each in (left, x, right))
    factors = np.full(len(x), factors, float)
    shape, adds = (len(x), left.shape[1], right.shape[2], x.shape[3]), added_to is not None
    out, weight = (
        np.empty(shape, complex) if added_to is None else added_to,
        x[:1].size * (3 + left.shape[1] / 2),
    )
    spread(
        lambda a, b: _sandwich(out[a:b], left[a:b], x[a:b], right[a:b], factors[a:b], adds), len(x), weight
    )
    return out


def add_constant(x: np.ndarray, constant_kab: np.ndarray, where_w: np.ndarray, factors: np.ndarray) -> None:
    """In place, factors[k] · (x + constant · where)."""
    spread(lambda a, b: _add_constant(x[a:b], constant_kab[a:b], where_w, factors[a:b]), len(x), x[:1].size)


def ladders(
    chi_qpw: np.ndarray, v_qrp: np.ndarray, sizes: np.ndarray, scale: float, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Σ_r weights[r, 0] Φ_r + weights[r, 1] Φ2_r from scale·χ, whose pairs come in blocks of these sizes.

    With M = Vχ, Φ = ((1 + M)⁻¹ - 1) V and Φ2 = -M V. Also returns about the least squared pivot at each q.
    """
    out, least = np.empty(chi_qpw.shape, complex), np.empty(len(chi_qpw))

    def work(a: int, b: int) -> None:
        _ladders(out[a:b], least[a:b], chi_qpw[a:b], v_qrp[a:b], sizes, scale, weights)

    spread(work, len(out), chi_qpw[:1].size * (2 + sizes.max() / 2))
    return out, least


@inlined
def _invert(a: np.ndarray, size: int, row: np.ndarray) -> object:
    """Gauss-Jordan in place, without pivoting. Returns Σ 1 / |pivot|²."""
    growth = filled(0j)
    for p in range(size):
        inverse = reciprocal(get(a, p * size + p))
        growth = growth + inverse * conjugated(inverse, 1)
        put(a, p * size + p, filled(1 + 0j))
        for j in range(size):
            put(row, j, inverse * get(a, p * size + j))
        # Two rows at a time share the loads of the pivot's. That one is overwritten afterwards.
        for i in range(0, size - 1, 2):
            at, below = i * size, (i + 1) * size
            first, second = -1.0 * get(a, at + p), -1.0 * get(a, below + p)
            put(a, at + p, filled(0j))
            put(a, below + p, filled(0j))
            for j in range(size):
                value = get(row, j)
                put(a, at + j, get(a, at + j) + first * value)
                put(a, below + j, get(a, below + j) + second * value)
        if size % 2:
            at = (size - 1) * size
            first = -1.0 * get(a, at + p)
            put(a, at + p, filled(0j))
            for j in range(size):
                put(a, at + j, get(a, at + j) + first * get(row, j))
        for j in range(size):
            put(a, p * size + j, get(row, j))
    return growth


@compiled
def _resolvent(
    g: np.ndarray, traces: np.ndarray, z: np.ndarray, h: np.ndarray, sigma: np.ndarray, charges: np.ndarray
) -> None:
    size, lanes = z.shape
    tile, row = scratch(size * size), scratch(size)
    for k in range(len(h)):
        for w in range(0, lanes, WIDTH):
            at, count = k * size * size * lanes + w, lanes - w
            for i in range(size):
                for j in range(size):
                    put(
                        tile,
                        i * size + j,
                        filled(-h[k, i, j]) - load(sigma, at + (i * size + j) * lanes, count),
                    )
                put(tile, i * size + i, get(tile, i * size + i) + load(z, i * lanes + w, count))
            _invert(tile, size, row)
            once = twice = filled(0j)
            for i in range(size):
                once = once + charges[i] * get(tile, i * size + i)
                for j in range(size):
                    twice = twice + charges[i] * charges[j] * (
                        get(tile, i * size + j) * get(tile, j * size + i)
                    )
                    store(g, at + (i * size + j) * lanes, count, get(tile, i * size + j))
            store(traces, 2 * k * lanes + w, count, once)
            store(traces, (2 * k + 1) * lanes + w, count, twice)


@compiled
def _sandwich(
    out: np.ndarray, left: np.ndarray, x: np.ndarray, right: np.ndarray, factors: np.ndarray, adds: bool
) -> None:
    rows, inner, outer, columns, lanes = left.shape[1], x.shape[1], x.shape[2], right.shape[2], x.shape[3]
    first, middle, last = scratch(rows * inner), scratch(inner * outer), scratch(outer * columns)
    half, whole = scratch(rows * outer), scratch(rows * columns)
    for k in range(len(x)):
        for w in range(0, lanes, WIDTH):
            _read(first, left, k, w)
            _read(middle, x, k, w)
            _read(last, right, k, w)
            _multiply(half, first, middle, rows, inner, outer)
            _multiply(whole, half, last, rows, outer, columns)
            for n in range(rows * columns):
                at, value = (k * rows * columns + n) * lanes + w, factors[k] * get(whole, n)
                prefetch(out, at + rows * columns * lanes)
                store(out, at, lanes - w, value + load(out, at, lanes - w) if adds else value)


@compiled
def _add_constant(x: np.ndarray, constant: np.ndarray, where: np.ndarray, factors: np.ndarray) -> None:
    size, lanes, values = x.shape[1] * x.shape[2], x.shape[3], constant.ravel()
    for k in range(len(x)):
        for row in range(k * size, (k + 1) * size):
            for w in range(0, lanes, WIDTH):
                value = load(x, row * lanes + w, lanes - w) + filled(values[row]) * load(where, w, lanes - w)
                store(x, row * lanes + w, lanes - w, factors[k] * value)


@inlined
def _read(tile: np.ndarray, x: np.ndarray, k: int, w: int) -> None:
    size, lanes = x.shape[1] * x.shape[2], x.shape[3]
    w *= lanes > 1
    for n in range(size):
        at = (k * size + n) * lanes + w
        prefetch(x, at + size * lanes)
        put(tile, n, load(x, at, lanes - w))


@inlined
def _multiply(out: np.ndarray, a: np.ndarray, b: np.ndarray, rows: int, inner: int, columns: int) -> None:
    """Three columns at a time. Those past the last repeat it."""
    for j in range(0, columns, 3):
        j1, j2 = min(j + 1, columns - 1), min(j + 2, columns - 1)
        for i in range(rows):
            x = y = z = filled(0j)
            for m in range(inner):
                factor, at = get(a, i * inner + m), m * columns
                x, y, z = (
                    x + factor * get(b, at + j),
                    y + factor * get(b, at + j1),
                    z + factor * get(b, at + j2),
                )
            put(out, i * columns + j, x)
            put(out, i * columns + j1, y)
            put(out, i * columns + j2, z)


@compiled
def _ladders(
    out: np.ndarray,
    least: np.ndarray,
    chi: np.ndarray,
    v: np.ndarray,
    sizes: np.ndarray,
    scale: float,
    weights: np.ndarray,
) -> None:
    lanes, most = chi.shape[2], 1
    for size in sizes:
        most = max(most, size)
    vectors, room = (lanes + WIDTH - 1) // WIDTH, most * most | 1
    bubble, total = scratch(room * vectors), scratch(room * vectors)
    first, inverse, row = scratch(room), scratch(room), scratch(most)
    places, values = np.empty((room, 2), np.intp), np.empty(room, np.complex128)
    for q in range(len(chi)):
        start, growth = 0, filled(0j)
        for size in sizes:
            at = (q * chi.shape[1] + start) * lanes
            for n in range(size * size):
                for w in range(vectors):
                    put(
                        bubble, w * room + n, scale * load(chi, at + n * lanes + w * WIDTH, lanes - w * WIDTH)
                    )
                    put(total, w * room + n, filled(0j))
            for r in range(len(weights)):
                terms = 0  # the vertex is sparse
                for i in range(size):
                    for j in range(size):
                        if v[q, r, start + i * size + j] != 0:
                            places[terms, 0], places[terms, 1], values[terms] = (
                                i,
                                j,
                                v[q, r, start + i * size + j],
                            )
                            terms += 1
                for w in range(vectors if terms and (weights[r, 0] or weights[r, 1]) else 0):
                    for n in range(size * size):
                        put(inverse, n, filled(0j))
                    for t in range(terms):
                        to, source, value = (
                            places[t, 0] * size,
                            w * room + places[t, 1] * size,
                            filled(values[t]),
                        )
                        for j in range(size):
                            put(inverse, to + j, get(inverse, to + j) + value * get(bubble, source + j))
                    for n in range(size * size):
                        # The next block's χ, and room for this one's result.
                        prefetch(
                            out if r else chi,
                            at + (w * size * size + n) * WIDTH + (r == 0) * size * size * lanes,
                        )
                        put(first, n, -weights[r, 1] * get(inverse, n))
                    for i in range(size):
                        put(inverse, i * size + i, get(inverse, i * size + i) + filled(1 + 0j))
                        put(first, i * size + i, get(first, i * size + i) - filled(weights[r, 0] + 0j))
                    if weights[r, 0]:
                        growth = growth + _invert(inverse, size, row)
                    for n in range(size * size):
                        put(first, n, get(first, n) + weights[r, 0] * get(inverse, n))
                    for t in range(terms):
                        to, source, value = w * room + places[t, 1], places[t, 0], filled(values[t])
                        for i in range(0, size * size, size):
                            put(total, to + i, get(total, to + i) + value * get(first, source + i))
            for n in range(size * size):
                for w in range(vectors):
                    store(out, at + n * lanes + w * WIDTH, lanes - w * WIDTH, get(total, w * room + n))
            start += size * size
        put(row, 0, growth)
        least[q] = 1 / (row[0].real + row[1].real + row[2].real + row[3].real + 1e-300)


@compiled
def is_positive_definite(x_kij: np.ndarray) -> np.ndarray:
    """Whether each Hermitian matrix has a Cholesky factor. It overwrites them."""
    definite = np.ones(len(x_kij), np.bool_)
    for k in range(len(x_kij)):
        for p in range(x_kij.shape[1]):
            if not x_kij[k, p, p].real > 0:
                definite[k] = False
                break
            for i in range(p + 1, x_kij.shape[1]):
                factor = x_kij[k, i, p] * (1 / x_kij[k, p, p].real)
                for j in range(p + 1, i + 1):
                    x_kij[k, i, j] -= factor * np.conj(x_kij[k, j, p])
    return definite

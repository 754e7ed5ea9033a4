"""Algebra on a small complex matrix at every momentum and frequency, x[k, i, j, ω].

LAPACK would spend its time in call overhead. Here a few frequencies of one momentum go into a tile.
"""

from __future__ import annotations

import numpy as np

from flexmpi.compiled.jit import called, compiled, read_only
from flexmpi.compiled.lanes import filled, get, load, prefetch, put, scratch, store, width_of
from flexmpi.compiled.tiles import add_product, invert, room_to_invert
from flexmpi.parallel.threads import spread


def resolvent(
    z_aw: np.ndarray, h_kab: np.ndarray, sigma_kabw: np.ndarray, charges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """G = (z - h - Σ)⁻¹, and Tr cG and Tr cGcG as [k, 2, ω]. z and the charges c are diagonal.

    A causal Σ makes the imaginary part definite, so no pivot can vanish.
    """
    size, frequencies = z_aw.shape
    g_kabw = np.empty(sigma_kabw.shape, complex)
    traces = np.empty((len(h_kab), 2, frequencies), complex)

    def work(start: int, stop: int) -> None:
        k = slice(start, stop)
        tile = scratch(size**2, g_kabw)
        room = scratch(room_to_invert(size), g_kabw)
        _resolvent(g_kabw[k], traces[k], z_aw, h_kab[k], sigma_kabw[k], charges, tile, room)

    spread(work, len(g_kabw), frequencies * (size + 1) ** 3 / 2)
    return g_kabw, traces


def sandwich(
    left: np.ndarray,
    x: np.ndarray,
    right: np.ndarray,
    factors: np.ndarray | float = 1.0,
    added_to: np.ndarray | None = None,
) -> np.ndarray:
    """factors[k] · left x right. The outer two may have one frequency, which then stands for all."""
    left, x, right = (read_only(np.ascontiguousarray(each, complex)) for each in (left, x, right))
    factors_k = np.full(len(x), factors, float)
    out = (
        np.empty((len(x), left.shape[1], right.shape[2], x.shape[3]), complex)
        if added_to is None
        else added_to
    )
    largest = max(*left.shape[1:3], *right.shape[1:3]) ** 2

    def work(start: int, stop: int) -> None:
        k = slice(start, stop)
        tiles = (scratch(largest, out) for _ in range(3))
        _sandwich(out[k], left[k], x[k], right[k], factors_k[k], added_to is not None, *tiles)

    spread(work, len(x), x[:1].size * (3 + left.shape[1] / 2))
    return out


def add_constant(x: np.ndarray, constant_kab: np.ndarray, where_w: np.ndarray, factors: np.ndarray) -> None:
    """In place, factors[k] · (x + constant · where)."""

    def work(start: int, stop: int) -> None:
        k = slice(start, stop)
        _add_constant(x[k], constant_kab[k], where_w, factors[k])

    spread(work, len(x), x[:1].size)


def is_positive_definite(x_kij: np.ndarray) -> np.ndarray:
    """Whether each Hermitian matrix has a Cholesky factor. It overwrites them."""
    succeeds = np.ones(len(x_kij), bool)
    _try_cholesky(x_kij, succeeds)
    return succeeds


@compiled
def _resolvent(
    g: np.ndarray,
    traces: np.ndarray,
    z: np.ndarray,
    h: np.ndarray,
    sigma: np.ndarray,
    charges: np.ndarray,
    tile: np.ndarray,
    room: np.ndarray,
) -> None:
    size, frequencies = z.shape
    for k in range(len(h)):
        for w in range(0, frequencies, width_of(g)):
            start = k * size * size * frequencies + w
            count = frequencies - w
            for i in range(size):
                for j in range(size):
                    n = i * size + j
                    put(tile, n, filled(-h[k, i, j], g) - load(sigma, start + n * frequencies, count))
                diagonal = i * size + i
                put(tile, diagonal, get(tile, diagonal) + load(z, i * frequencies + w, count))
            invert(tile, size, room)

            trace_of_g = filled(0j, g)
            trace_of_square = filled(0j, g)
            for i in range(size):
                trace_of_g = trace_of_g + charges[i] * get(tile, i * size + i)
                for j in range(size):
                    element = get(tile, i * size + j)
                    product = element * get(tile, j * size + i)
                    trace_of_square = trace_of_square + charges[i] * charges[j] * product
                    store(g, start + (i * size + j) * frequencies, count, element)
            store(traces, 2 * k * frequencies + w, count, trace_of_g)
            store(traces, (2 * k + 1) * frequencies + w, count, trace_of_square)


@compiled
def _sandwich(
    out: np.ndarray,
    left: np.ndarray,
    x: np.ndarray,
    right: np.ndarray,
    factors: np.ndarray,
    adds: bool,
    outer: np.ndarray,
    middle: np.ndarray,
    half: np.ndarray,
) -> None:
    """The last three are tiles."""
    _, rows, columns, frequencies = out.shape
    _, x_rows, x_columns, _ = x.shape
    for k in range(len(x)):
        for w in range(0, frequencies, width_of(out)):
            _read(outer, left, k, w)
            _read(middle, x, k, w)
            for n in range(rows * x_columns):
                put(half, n, filled(0j, out))
            add_product(half, 0, outer, middle, 0, rows, x_rows, x_columns)

            _read(outer, right, k, w)
            for n in range(rows * columns):
                put(middle, n, filled(0j, out))
            add_product(middle, 0, half, outer, 0, rows, x_columns, columns)

            for n in range(rows * columns):
                at = (k * rows * columns + n) * frequencies + w
                prefetch(out, at + rows * columns * frequencies)
                value = factors[k] * get(middle, n)
                if adds:
                    value = value + load(out, at, frequencies - w)
                store(out, at, frequencies - w, value)


@called
def _read(tile: np.ndarray, x: np.ndarray, k: int, w: int) -> None:
    """From x[k, :, :, w:], or if x has one frequency from that."""
    size = x.shape[1] * x.shape[2]
    frequencies = x.shape[3]
    first = w if frequencies > 1 else 0
    for n in range(size):
        at = (k * size + n) * frequencies + first
        prefetch(x, at + size * frequencies)
        put(tile, n, load(x, at, frequencies - first))


@compiled
def _add_constant(x: np.ndarray, constant: np.ndarray, where: np.ndarray, factors: np.ndarray) -> None:
    _, rows, columns, frequencies = x.shape
    for k in range(len(x)):
        for n in range(rows * columns):
            element = filled(constant[k, n // columns, n % columns], x)
            for w in range(0, frequencies, width_of(x)):
                at = (k * rows * columns + n) * frequencies + w
                value = load(x, at, frequencies - w) + element * load(where, w, frequencies - w)
                store(x, at, frequencies - w, factors[k] * value)


@compiled
def _try_cholesky(x_kij: np.ndarray, succeeds: np.ndarray) -> None:
    for k in range(len(x_kij)):
        for p in range(x_kij.shape[1]):
            if not x_kij[k, p, p].real > 0:
                succeeds[k] = False
                break
            for i in range(p + 1, x_kij.shape[1]):
                factor = x_kij[k, i, p] * (1 / x_kij[k, p, p].real)
                for j in range(p + 1, i + 1):
                    x_kij[k, i, j] -= factor * x_kij[k, j, p].conjugate()

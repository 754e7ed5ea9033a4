"""Algebra on a small complex matrix at every momentum and frequency, x[k, i, j, ω].

LAPACK would spend its time in call overhead. Here one momentum at a time goes into a tile
[i, j, real or imaginary, ω], and every operation runs along ω in vector registers.
"""

from __future__ import annotations

import numpy as np

from flexmpi.grids.compiled import compiled

_LANES = 8  # a tile's last axis is padded to whole vectors


@compiled
def _tile(size: int, frequencies: int) -> np.ndarray:
    return np.zeros((size, size, 2, (frequencies + _LANES - 1) // _LANES * _LANES))


@compiled
def _load(tile: np.ndarray, x: np.ndarray, chosen: np.ndarray) -> None:
    for i in range(len(chosen)):
        for j in range(len(chosen)):
            a, b = chosen[i], chosen[j]
            for w in range(x.shape[2]):
                tile[i, j, 0, w], tile[i, j, 1, w] = x[a, b, w].real, x[a, b, w].imag


@compiled
def _add_to(x: np.ndarray, tile: np.ndarray, chosen: np.ndarray) -> None:
    for i in range(len(chosen)):
        for j in range(len(chosen)):
            a, b = chosen[i], chosen[j]
            for w in range(x.shape[2]):
                x[a, b, w] += complex(tile[i, j, 0, w], tile[i, j, 1, w])


@compiled
def _combine(out: np.ndarray, a: float, x: np.ndarray, b: float, y: np.ndarray) -> None:
    """out = a x + b y."""
    flat_out, flat_x, flat_y = out.reshape(-1), x.reshape(-1), y.reshape(-1)
    for n in range(len(flat_out)):
        flat_out[n] = a * flat_x[n] + b * flat_y[n]


@compiled
def _add_product(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    """out += a b."""
    size, lanes = a.shape[0], a.shape[3]
    for i in range(size):
        for j in range(size):
            for m in range(size):
                for w in range(lanes):
                    ar, ai, br, bi = a[i, m, 0, w], a[i, m, 1, w], b[m, j, 0, w], b[m, j, 1, w]
                    out[i, j, 0, w] += ar * br - ai * bi
                    out[i, j, 1, w] += ar * bi + ai * br


@compiled
def _add_vertex_product(
    out: np.ndarray, factor: float, v: np.ndarray, chosen: np.ndarray, x: np.ndarray, on_left: bool
) -> None:
    """out += factor v x, or factor x v, for a sparse v that is the same at every frequency."""
    size, lanes = x.shape[0], x.shape[3]
    for i in range(size):
        for m in range(size):
            value = factor * (v[chosen[i], chosen[m]] if on_left else v[chosen[m], chosen[i]])
            if value == 0:
                continue
            for j in range(size):
                a, b, c, d = (i, j, m, j) if on_left else (j, i, j, m)
                for w in range(lanes):
                    xr, xi = x[c, d, 0, w], x[c, d, 1, w]
                    out[a, b, 0, w] += value.real * xr - value.imag * xi
                    out[a, b, 1, w] += value.real * xi + value.imag * xr


@compiled
def _invert(a: np.ndarray, row: np.ndarray, column: np.ndarray) -> float:
    """Gauss-Jordan in place, without pivoting. Returns the least squared pivot."""
    size, lanes = a.shape[0], a.shape[3]
    least = np.inf
    for p in range(size):
        for w in range(lanes):
            least = min(least, a[p, p, 0, w] ** 2 + a[p, p, 1, w] ** 2)
        for w in range(lanes):
            scale = 1 / (a[p, p, 0, w] ** 2 + a[p, p, 1, w] ** 2)
            column[0, w], column[1, w] = a[p, p, 0, w] * scale, -a[p, p, 1, w] * scale
            a[p, p, 0, w], a[p, p, 1, w] = 1, 0
        for j in range(size):
            for w in range(lanes):
                ar, ai = a[p, j, 0, w], a[p, j, 1, w]
                row[j, 0, w] = a[p, j, 0, w] = ar * column[0, w] - ai * column[1, w]
                row[j, 1, w] = a[p, j, 1, w] = ar * column[1, w] + ai * column[0, w]
        for i in range(size):
            if i == p:
                continue
            for w in range(lanes):
                column[0, w], column[1, w] = a[i, p, 0, w], a[i, p, 1, w]
                a[i, p, 0, w], a[i, p, 1, w] = 0, 0
            for j in range(size):
                for w in range(lanes):
                    cr, ci, rr, ri = column[0, w], column[1, w], row[j, 0, w], row[j, 1, w]
                    a[i, j, 0, w] -= cr * rr - ci * ri
                    a[i, j, 1, w] -= cr * ri + ci * rr
    return least


@compiled
def resolvent(z_w: np.ndarray, h_kabw: np.ndarray) -> np.ndarray:
    """(z - h)⁻¹. A causal h makes its imaginary part definite, so no pivot can vanish."""
    size, everything = h_kabw.shape[1], np.arange(h_kabw.shape[1])
    g_kabw = np.zeros_like(h_kabw)
    tile, spare = _tile(size, len(z_w)), _tile(size, len(z_w))
    row, column = spare[0], spare[0, 0].copy()
    for k in range(len(h_kabw)):
        _load(tile, h_kabw[k], everything)
        for i in range(size):
            for j in range(size):
                for w in range(len(z_w)):
                    z = z_w[w] if i == j else 0j
                    tile[i, j, 0, w], tile[i, j, 1, w] = z.real - tile[i, j, 0, w], z.imag - tile[i, j, 1, w]
        _invert(tile, row, column)
        _add_to(g_kabw[k], tile, everything)
    return g_kabw


@compiled
def add_ladders(
    out: np.ndarray, chi: np.ndarray, v: np.ndarray, block: np.ndarray, scale: float, weights: np.ndarray
) -> np.ndarray:
    """out += Σ_r weights[r, 0] Φ_r + weights[r, 1] Φ2_r on one block, from scale·χ and v[r, q].

    With M = Vχ, Φ = ((1 + M)⁻¹ - 1) V and Φ2 = -M V. Returns the least squared pivot at each q.
    """
    size, frequencies = len(block), chi.shape[3]
    bubble, first = _tile(size, frequencies), _tile(size, frequencies)
    inverse, total = _tile(size, frequencies), _tile(size, frequencies)
    row, column = total[0].copy(), total[0, 0].copy()
    least = np.full(len(chi), np.inf)
    flat_first, flat_inverse = first.reshape(-1), inverse.reshape(-1)
    for q in range(len(chi)):
        _load(bubble, chi[q], block)
        total.fill(0)
        for r in range(len(v)):
            first.fill(0)
            _add_vertex_product(first, scale, v[r, q], block, bubble, True)
            for n in range(len(flat_first)):
                flat_inverse[n] = flat_first[n]
            for i in range(size):
                for w in range(inverse.shape[3]):
                    inverse[i, i, 0, w] += 1
            least[q] = min(least[q], _invert(inverse, row, column))
            for i in range(size):
                for w in range(inverse.shape[3]):
                    inverse[i, i, 0, w] -= 1
            for n in range(len(flat_first)):
                flat_inverse[n] = weights[r, 0] * flat_inverse[n] - weights[r, 1] * flat_first[n]
            _add_vertex_product(total, 1.0, v[r, q], block, inverse, False)
        _add_to(out[q], total, block)
    return least


@compiled
def sandwich(left: np.ndarray, x: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left x right. Orbitals are too few for tiles to repay their copies."""
    size, frequencies = x.shape[1], x.shape[3]
    out, row = np.empty_like(x), np.empty((size, frequencies), x.dtype)
    for k in range(len(x)):
        for a in range(size):
            for d in range(size):
                for w in range(frequencies):
                    row[d, w] = left[k, a, 0, w] * x[k, 0, d, w]
                for c in range(1, size):
                    for w in range(frequencies):
                        row[d, w] += left[k, a, c, w] * x[k, c, d, w]
            for b in range(size):
                for w in range(frequencies):
                    out[k, a, b, w] = row[0, w] * right[k, 0, b, w]
                for d in range(1, size):
                    for w in range(frequencies):
                        out[k, a, b, w] += row[d, w] * right[k, d, b, w]
    return out


@compiled
def screen_bubbles(x: np.ndarray, t: np.ndarray, v: np.ndarray, terms: np.ndarray) -> None:
    """In place, (A, B) → Σ (1, sign) factor (v_r Y v_s / 2 - t_r Y t_s), where Y = A + sign B.

    A and B are the halves of x's last axis. A term is (factor, r, s, sign); t and v have the
    axes [left or right, r, q, ...].
    """
    size, half, everything = x.shape[1], x.shape[3] // 2, np.arange(x.shape[1])
    tiles = np.zeros((8, *_tile(size, half).shape))
    first, second, y, factor_tile, inner, term, new_first, new_second = (
        tiles[0], tiles[1], tiles[2], tiles[3], tiles[4], tiles[5], tiles[6], tiles[7]
    )  # fmt: skip
    for q in range(len(x)):
        _load(first, x[q, :, :, :half], everything)
        _load(second, x[q, :, :, half:], everything)
        new_first.fill(0)
        new_second.fill(0)
        for n in range(len(terms)):
            factor, r, s, sign = terms[n, 0], int(terms[n, 1]), int(terms[n, 2]), terms[n, 3]
            _combine(y, 1.0, first, sign, second)
            term.fill(0)
            inner.fill(0)
            _load(factor_tile, t[0, r, q], everything)
            _add_product(inner, factor_tile, y)
            _load(factor_tile, t[1, s, q], everything)
            _add_product(term, inner, factor_tile)
            inner.fill(0)
            _add_vertex_product(inner, -0.5, v[0, r, q], everything, y, True)
            _add_vertex_product(term, 1.0, v[1, s, q], everything, inner, False)
            _combine(new_first, 1.0, new_first, -factor, term)
            _combine(new_second, 1.0, new_second, -factor * sign, term)
        x[q].fill(0)
        _add_to(x[q, :, :, :half], new_first, everything)
        _add_to(x[q, :, :, half:], new_second, everything)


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

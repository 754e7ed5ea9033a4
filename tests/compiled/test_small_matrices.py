"""The compiled algebra against NumPy's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmpi.compiled import small_matrices
from flexmpi.compiled.ladders import SparseVertices, ladders

shapes = settings(max_examples=15)(
    given(st.integers(0, 2**32 - 1), st.sampled_from([1, 2, 3, 4, 5, 15, 20]), st.integers(1, 19))
)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def stacked(x_kijw):
    return np.moveaxis(x_kijw, -1, -3)


@shapes
def test_resolvent(seed, size, frequencies):
    h = noise(seed, 2, size, size, frequencies)
    h, z = h + h.conj().swapaxes(1, 2), 0.3 + 1j * np.geomspace(0.01, 100, frequencies)
    charges = (-1.0) ** np.arange(size)
    expected = np.linalg.inv(z[:, None, None] * np.eye(size) + np.diag(charges) - stacked(h + h[..., :1]))
    g, traces = small_matrices.resolvent(z + charges[:, None], h[..., 0].copy(), h.copy(), charges)
    assert stacked(g) == pytest.approx(expected, abs=1e-8)
    expected = expected * charges
    assert traces[:, 0] == pytest.approx(np.trace(expected, 0, 2, 3), abs=1e-8)
    assert traces[:, 1] == pytest.approx(np.trace(expected @ expected, 0, 2, 3), rel=1e-6)


@shapes
def test_sandwich(seed, size, frequencies):
    a, x, b = noise(seed, 3, 2, size, size, frequencies)
    assert stacked(small_matrices.sandwich(a, x, b)) == pytest.approx(stacked(a) @ stacked(x) @ stacked(b))
    row, column, total = a[:, :1, :, :1], b[:, :, :2], np.ones((2, 1, min(2, size), frequencies), complex)
    small_matrices.sandwich(row, x, column, 3.0, added_to=total)
    assert stacked(total) == pytest.approx(1 + 3 * stacked(row) @ stacked(x) @ stacked(column))


@pytest.mark.parametrize("dtype, tolerance", [(np.complex128, 1e-12), (np.complex64, 1e-5)])
@shapes
def test_ladders(dtype, tolerance, seed, size, frequencies):
    """Of two kinds, on the second of two equal blocks."""
    chi = noise(seed, 2, size, size, frequencies) / (20 * size)
    v_rqij = noise(seed + 1, 2, 2, size, size)
    weights = noise(seed + 2, 2, 2).real.copy()
    rows, columns = np.tile(np.indices((size, size)).reshape(2, -1), 4)
    values_qn = np.tile(v_rqij.swapaxes(0, 1).reshape(2, -1), 2)
    vertices = SparseVertices(size**2 * np.arange(5), rows, columns, values_qn)
    twice = np.tile(chi.reshape(2, -1, frequencies), (1, 2, 1)).astype(dtype)
    found, _ = ladders(twice, vertices, np.array([size, size]), 0.9, *weights)

    v_chi = 0.9 * v_rqij[:, :, None] @ stacked(chi)
    second = -v_chi @ v_rqij[:, :, None]
    expected = np.einsum("nr,nr...", weights, [np.linalg.solve(np.eye(size) + v_chi, second), second])
    error = stacked(found[:, size**2 :].reshape(chi.shape)) - expected
    assert np.abs(error).max() < tolerance * np.abs(v_rqij).max() ** 2


@shapes
def test_positive_definiteness(seed, size, count):
    x = noise(seed, count, size, size)
    x = x @ x.conj().swapaxes(1, 2) - 0.3 * np.eye(size)
    expected = np.linalg.eigvalsh(x)[:, 0] > 0
    assert small_matrices.is_positive_definite(x).tolist() == expected.tolist()

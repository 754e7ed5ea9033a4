"""The compiled algebra against NumPy's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmpi.grids import small_matrices

shapes = settings(max_examples=15)(given(st.integers(0, 2**32 - 1), st.integers(1, 6), st.integers(1, 11)))


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def stacked(x_kijw):
    return np.moveaxis(x_kijw, -1, -3)


@shapes
def test_resolvent(seed, size, frequencies):
    h = noise(seed, 2, size, size, frequencies)
    h, z = h + h.conj().swapaxes(1, 2), 0.3 + 1j * np.geomspace(0.01, 100, frequencies)
    expected = np.linalg.inv(z[:, None, None] * np.eye(size) - stacked(h))
    assert stacked(small_matrices.resolvent(z, h)) == pytest.approx(expected, abs=1e-8)


@shapes
def test_sandwich(seed, size, frequencies):
    a, x, b = noise(seed, 3, 2, size, size, frequencies)
    assert stacked(small_matrices.sandwich(a, x, b)) == pytest.approx(stacked(a) @ stacked(x) @ stacked(b))


@shapes
def test_ladders(seed, size, frequencies):
    chi, v = noise(seed, 2, size, size, frequencies) / (20 * size), noise(seed + 1, 2, 2, size, size)
    weights, found = noise(seed + 2, 2, 2).real.copy(), np.zeros_like(chi)
    small_matrices.add_ladders(found, chi, v, np.arange(size), 0.9, weights)
    v_chi = 0.9 * v[:, :, None] @ stacked(chi)
    second = -v_chi @ v[:, :, None]
    expected = np.einsum("rn,nr...", weights, [np.linalg.solve(np.eye(size) + v_chi, second), second])
    assert stacked(found) == pytest.approx(expected)


@shapes
def test_positive_definiteness(seed, size, count):
    x = noise(seed, count, size, size)
    x = x @ x.conj().swapaxes(1, 2) - 0.3 * np.eye(size)
    expected = np.linalg.eigvalsh(x)[:, 0] > 0
    assert small_matrices.is_positive_definite(x).tolist() == expected.tolist()

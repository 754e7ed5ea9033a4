"""Between ω > 0 and τ < β/2 for two particles, whose other half follows from their exchange.

With x̃ = ±x_ba(-k - Q), either way is  x U + x̃ conj U = (x + x̃) Re U + i (x - x̃) Im U.
Both products are real ones, and need only one of each two rows that the exchange swaps.
"""

from __future__ import annotations

import numpy as np

from flexmpi.grids.compiled import compiled
from flexmpi.grids.hermitian import along_last_axis
from flexmpi.kernels.space import PairSpace
from flexmpi.parallel.timing import timed


class PauliTransform:
    def __init__(self, space: PairSpace, sign: int, matrix: np.ndarray) -> None:
        size = space.problem.orbitals
        rows = np.arange(len(space.points) * size**2)
        partners = space.exchanged(rows.reshape(-1, size, size)).ravel()
        self._pairs, self._sign = np.stack([rows, partners], axis=1)[rows <= partners], float(sign)
        self._real, self._imaginary = matrix.real.copy(), matrix.imag.copy()

    @timed("dense_algebra")
    def __call__(self, x_kabn: np.ndarray) -> np.ndarray:
        sums, differences = _split(x_kabn.reshape(-1, x_kabn.shape[3]), self._pairs, self._sign)
        sums, differences = along_last_axis(sums, self._real), along_last_axis(differences, self._imaginary)
        out = np.empty((*x_kabn.shape[:3], sums.shape[2]), complex)
        _join(out.reshape(-1, out.shape[3]), sums, differences, self._pairs, self._sign)
        return out


@compiled
def _split(x: np.ndarray, pairs: np.ndarray, sign: float) -> tuple[np.ndarray, np.ndarray]:
    """x ± x̃ as [pair, real or imaginary, n]."""
    sums, differences = np.empty((len(pairs), 2, x.shape[1])), np.empty((len(pairs), 2, x.shape[1]))
    for p in range(len(pairs)):
        row, partner = pairs[p, 0], pairs[p, 1]
        for n in range(x.shape[1]):
            own, other = x[row, n], x[partner, n]
            sums[p, 0, n], sums[p, 1, n] = own.real + sign * other.real, own.imag + sign * other.imag
            differences[p, 0, n] = own.real - sign * other.real
            differences[p, 1, n] = own.imag - sign * other.imag
    return sums, differences


@compiled
def _join(out: np.ndarray, even: np.ndarray, odd: np.ndarray, pairs: np.ndarray, sign: float) -> None:
    for p in range(len(pairs)):
        row, partner = pairs[p, 0], pairs[p, 1]
        for n in range(out.shape[1]):
            out[partner, n] = complex(
                sign * (even[p, 0, n] + odd[p, 1, n]), sign * (even[p, 1, n] - odd[p, 0, n])
            )
        for n in range(out.shape[1]):
            out[row, n] = complex(even[p, 0, n] - odd[p, 1, n], even[p, 1, n] + odd[p, 0, n])

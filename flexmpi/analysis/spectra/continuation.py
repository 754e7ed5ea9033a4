"""From Matsubara frequencies to real ones, by Bayes' theorem with a Gaussian prior.

The density ρ(ω) is expected to be smooth in asinh(ω / 2T), and about as large as an envelope. That envelope,
and the noise of the data, are learned from some of the field's own diagonal elements. The best estimate is
then linear in the data: one matrix serves every momentum and every element, and keeps the symmetry.

The error of x(k, ω) is taken as e(ω) S(k): a random complex function that is known from the posterior, times
a positive matrix, which says how rough the data at that k are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from flexmpi.analysis.spectra.nodes import Nodes
from flexmpi.grids.basis import along_last_axis
from flexmpi.grids.small_matrices import is_positive_definite
from flexmpi.parallel.threads import spread

_LENGTH = 2.0  # over which ρ is correlated, in asinh(ω / 2T)
_ROUNDS, _SMOOTHING, _SHRINKING = 10, 4.0, 5.0  # of the envelope; the smoothing is in nodes
_GROSS = 8  # so many components of the data tell the overall shape, and nothing of the roughness
_NOISES = np.logspace(-13, -3, 41)  # relative to the signal


class Reading(NamedTuple):
    """The way from the data to some real frequencies."""

    matrix: np.ndarray  # [datum, ω]
    modes: np.ndarray  # [mode, ω]: e(ω) is their sum, with independent real amounts of variance 1

    def deviation(self, factor: np.ndarray) -> np.ndarray:
        """The standard deviation of Im(factor[..., ω] e(ω))."""
        mean_square, of_square = np.sum(np.abs(self.modes) ** 2, axis=0), np.sum(self.modes**2, axis=0)
        return np.sqrt(np.abs(np.abs(factor) ** 2 * mean_square - (factor**2 * of_square).real) / 2)


class Continuation:
    """`examples[row, ω]` are diagonal elements at the frequencies `omega`, without their static part.

    `offset` is about how far that static part may be off.
    """

    def __init__(
        self, nodes: Nodes, omega: np.ndarray, examples: np.ndarray, is_bosonic: bool, offset: float = 0.0
    ) -> None:
        self.nodes, self._is_bosonic = nodes, is_bosonic
        self._least = 1e-12 * nodes.weights.min()
        kernel = self._kernel(1j * omega, 0.0)
        self._to_data = np.concatenate([kernel.real, kernel.imag], axis=1)
        data = np.concatenate([examples.real, examples.imag], axis=1)
        sizes = np.linalg.norm(data, axis=1, keepdims=True)
        data = data / np.maximum(sizes, 0.1 * sizes.max() or 1.0)
        distance = np.sqrt(5) * np.abs(nodes.x[:, None] - nodes.x) / _LENGTH
        smooth = np.linalg.cholesky(1 + (1 + distance + distance**2 / 3) * np.exp(-distance))  # Matérn's
        envelope = 1 / np.cosh(nodes.x) if is_bosonic else np.ones(len(nodes.x))
        for n in range(_ROUNDS):
            self._fit(envelope, smooth, data, offset / (sizes.max() or 1.0), 10.0 ** (-2 - n))
            found = np.sqrt(np.mean((data @ self._estimate[:, :-1]) ** 2, axis=0))
            least = envelope / _SHRINKING if n else 1e-3 * found.max() * envelope
            envelope = gaussian_filter1d(np.maximum(found, least + 1e-100), _SMOOTHING, mode="nearest")
        self._fit(envelope, smooth, data, offset / (sizes.max() or 1.0), 0.0)

    def _kernel(self, z: np.ndarray, broadening: np.ndarray | float) -> np.ndarray:
        """Its last row is for a constant."""
        if self._is_bosonic:
            kernel = self.nodes.bosonic(z, 2 * broadening + self._least)
        else:
            kernel = self.nodes.fermionic(z + 1j * (broadening + self._least))
        return np.vstack([kernel, np.ones(len(z))])

    def _fit(
        self, envelope: np.ndarray, smooth: np.ndarray, data: np.ndarray, offset: float, least_noise: float
    ) -> None:
        prior = np.pad(smooth.T * envelope, (0, 1))
        prior /= np.linalg.norm(prior @ self._to_data)
        prior[-1, -1] = offset
        left, strengths, right = np.linalg.svd(prior @ self._to_data)
        squares = np.mean((data @ right.T) ** 2, axis=0)[: len(strengths)]
        noise = max(_likeliest_noise(strengths, squares), least_noise)
        spreads, modes = np.hypot(strengths, noise), left.T @ prior
        right = right[: len(strengths)].T
        self._estimate = (right * strengths / spreads**2) @ modes[: len(strengths)]
        modes[: len(strengths)] *= (noise / spreads)[:, None]
        telling = np.flatnonzero(strengths > noise)
        telling = telling[min(_GROSS, len(telling) // 2) :]
        self._modes, self._whitened = modes, (right / spreads)[:, telling] / np.sqrt(len(telling))

    def reading(self, omega: np.ndarray, broadening: np.ndarray | float) -> Reading:
        kernel = self._kernel(omega, broadening)
        return Reading(self._estimate @ kernel, self._modes @ kernel)

    def roughness(self, data_kabd: np.ndarray) -> np.ndarray:
        """S[k, a, b]."""
        parts = (data_kabd @ self._whitened).reshape(*data_kabd.shape[:2], -1)
        values, vectors = np.linalg.eigh(parts @ parts.conj().swapaxes(1, 2))
        return (vectors * np.sqrt(np.abs(values))[:, None]) @ vectors.conj().swapaxes(1, 2)


def as_data(x_kabw: np.ndarray) -> np.ndarray:
    """Its Hermitian and anti-Hermitian parts, each of which is a real sum over the Hermitian ρ."""
    adjoint = x_kabw.conj().swapaxes(1, 2)
    return np.concatenate([(x_kabw + adjoint) / 2, (x_kabw - adjoint) / 2j], axis=-1)


def causal_parts(
    data_kabd: np.ndarray, roughness_kab: np.ndarray, reading: Reading, signs: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """R and Γ of x = R + iΓ, as [k, a, b, ω]. Γ has these signs, and is at least half of its own error."""
    both = along_last_axis(data_kabd, np.hstack([reading.matrix.real, reading.matrix.imag * signs]) + 0j)
    real, damping = np.split(both, 2, axis=-1)
    least_w, unit = reading.deviation(np.ones(1)) / 2, np.eye(both.shape[1])

    def mend(start: int, stop: int) -> None:
        gamma_kwab = np.moveaxis(damping[start:stop], 3, 1)
        floor = least_w[:, None, None] * roughness_kab[start:stop, None]
        excess = gamma_kwab - floor
        slack = 1e-12 * np.einsum("kwaa->kw", np.abs(excess))[..., None, None] * unit + 1e-300 * unit
        tested = np.ascontiguousarray(excess + slack).reshape(-1, *unit.shape)
        is_low = ~is_positive_definite(tested).reshape(excess.shape[:2])
        values, vectors = np.linalg.eigh(excess[is_low])
        lack = (vectors * np.maximum(-values, 0)[:, None]) @ vectors.conj().swapaxes(1, 2)
        gamma_kwab[is_low] += lack

    spread(mend, len(both), 10 * both[:1].size, 1 + (1 << 16) // max(1, both[:1].size))
    return real, damping * signs


def _likeliest_noise(strengths: np.ndarray, squares: np.ndarray) -> float:
    """Each component has the variance a² (strength² + noise²), with the best a for that noise."""
    start = min(_GROSS, len(squares) // 2)
    variances = strengths[start:] ** 2 + _NOISES[:, None] ** 2
    misfits = np.log(np.mean(squares[start:] / variances, axis=1) + 1e-300) + np.log(variances).mean(axis=1)
    return float(_NOISES[misfits.argmin()])

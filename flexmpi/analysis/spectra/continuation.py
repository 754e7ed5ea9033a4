"""From Matsubara frequencies to real ones, by Bayes' theorem with a Gaussian prior.

The density ρ(ω) is expected to be smooth in asinh(ω / 2T), and about as large as an envelope. That envelope,
and the noise of the data, are learned from some of the field's own diagonal elements. The best estimate is
then linear in the data: one matrix serves every momentum and every element, and keeps the symmetry. Where it
falls below a share of its own error, it is raised to that, so that the field is causal.

The error of x(k, ω) is taken as e(ω) S(k): a random complex function that is known from the posterior, times
a positive matrix, which says how rough the data at that k are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.ndimage import gaussian_filter1d

from flexmpi.analysis.spectra.nodes import Nodes
from flexmpi.compiled.small_matrices import is_positive_definite
from flexmpi.frequencies.basis import along_last_axis
from flexmpi.parallel.threads import spread

_LENGTH = 2.0  # over which ρ is correlated, in asinh(ω / scale)
_SCALES, _SMOOTHINGS = (2.0, 2.5), (10.0, 7.0)  # for Σ and the bubble; in T, and in nodes of the envelope
_ORDERS = (2.5, 2.0, 1.5, 1.0, 0.5)  # of Matérn's correlation: the lower, the rougher is ρ
_ROUNDS, _SHRINKING = 10, 5.0  # of the envelope
_FLOORS = (0.5, 0.125)  # of ρ, in its own error
_GROSS = 8  # so many components of the data tell the overall shape, and nothing of the roughness
_DOUBTS = (0.04, 0.1)  # the share of ρ that is left open, from which on its errors were found too small
_SPIKY = "a gap or a coarse mesh leaves finer structure than the data resolve, so the error may be too small"
_NOISES = np.logspace(-13, -3, 41)  # relative to the signal


class Reading(NamedTuple):
    """The way from a density to some real frequencies."""

    matrix: np.ndarray  # [node, ω], with a last row for a constant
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
        x, offset = np.arcsinh(np.sinh(nodes.x) * 2 / _SCALES[is_bosonic]), offset / (sizes.max() or 1.0)
        priors = [_smooth(x, order) for order in _ORDERS]
        envelope = 1 / np.cosh(nodes.x) if is_bosonic else np.ones(len(nodes.x))
        for n in range(_ROUNDS):
            self._fit(envelope, priors[0], data, offset, 10.0 ** (-2 - n))
            found = np.sqrt(np.mean((data @ self._estimate[:, :-1]) ** 2, axis=0))
            least = envelope / _SHRINKING if n else 1e-3 * found.max() * envelope
            envelope = gaussian_filter1d(
                np.maximum(found, least + 1e-100), _SMOOTHINGS[is_bosonic], mode="nearest"
            )
        best = int(np.argmin([self._fit(envelope, smooth, data, offset, 0.0) for smooth in priors]))
        self._fit(envelope, priors[best], data, offset, 0.0)
        self._deviations = np.linalg.norm(self._modes[:, :-1], axis=0)
        rho, roughness = self.density(examples[:, None, None], False)
        doubt = roughness.real.sum() * self._deviations @ nodes.weights
        self.notes = (_SPIKY,) * bool(
            doubt > _DOUBTS[is_bosonic] * np.abs(rho[..., :-1] @ nodes.weights).sum()
        )

    def _kernel(self, z: np.ndarray, broadening: np.ndarray | float) -> np.ndarray:
        """Its last row is for a constant."""
        if self._is_bosonic:
            kernel = self.nodes.bosonic(z, 2 * broadening + self._least)
        else:
            kernel = self.nodes.fermionic(z + 1j * (broadening + self._least))
        return np.vstack([kernel, np.ones(len(z))])

    def _fit(
        self, envelope: np.ndarray, smooth: np.ndarray, data: np.ndarray, offset: float, least_noise: float
    ) -> float:
        """Returns how unlikely the data are under this prior."""
        prior = np.pad(smooth.T * envelope, (0, 1))
        prior /= np.linalg.norm(prior @ self._to_data)
        prior[-1, -1] = offset
        left, strengths, right = np.linalg.svd(prior @ self._to_data)
        squares = np.mean((data @ right.T) ** 2, axis=0)[: len(strengths)]
        misfits = _misfits(strengths, squares)
        noise = max(_NOISES[misfits.argmin()], least_noise)
        spreads, modes = np.hypot(strengths, noise), left.T @ prior
        right = right[: len(strengths)].T
        self._estimate = (right * strengths / spreads**2) @ modes[: len(strengths)]
        modes[: len(strengths)] *= (noise / spreads)[:, None]
        telling = np.flatnonzero(strengths > noise)
        telling = telling[min(_GROSS, len(telling) // 2) :]
        self._modes, self._whitened = modes, (right / spreads)[:, telling] / np.sqrt(len(telling))
        return float(misfits.min())

    def reading(self, omega: np.ndarray, broadening: np.ndarray | float) -> Reading:
        kernel = self._kernel(omega, broadening)
        return Reading(kernel, self._modes @ kernel)

    def density(self, x_kabw: np.ndarray, is_mended: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """ρ[k, a, b, node] with the constant last, and S[k, a, b]."""
        adjoint = x_kabw.conj().swapaxes(1, 2)
        data = np.concatenate([(x_kabw + adjoint) / 2, (x_kabw - adjoint) / 2j], axis=-1)  # real sums over ρ
        parts = (data @ self._whitened).reshape(*data.shape[:2], -1)
        roughness = _power(parts @ parts.conj().swapaxes(1, 2), 0.5)
        rho, least = _times(data, self._estimate), _FLOORS[self._is_bosonic] * self._deviations
        if is_mended:
            whole = rho[..., :-1] @ self.nodes.weights
            rho[..., :-1] += _lack(rho[..., :-1], roughness, least)
            if self._is_bosonic:  # χ(0) decides how near the instability is, and so it stays
                scale = _power(whole, 0.5) @ _power(rho[..., :-1] @ self.nodes.weights, -0.5)
                rho = np.einsum("kab,kbcn,kdc->kadn", scale, rho, scale.conj(), optimize=True)
        return rho, roughness


def causal_parts(
    rho_kabn: np.ndarray, roughness_kab: np.ndarray, reading: Reading, signs: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """R and Γ of x = R + iΓ, as [k, a, b, ω]. Γ has these signs, even if ρ is interpolated or not mended."""
    both = _times(rho_kabn, np.hstack([reading.matrix.real, reading.matrix.imag * signs]))
    real, damping = np.split(both, 2, axis=-1)
    return real, (
        damping + _lack(damping, roughness_kab, reading.deviation(np.ones(1)) * min(_FLOORS) / 2)
    ) * signs


def _lack(x_kabw: np.ndarray, roughness_kab: np.ndarray, least_w: np.ndarray) -> np.ndarray:
    """The least positive matrices that raise x to least · S."""
    lack, unit, size = np.zeros_like(x_kabw), np.eye(x_kabw.shape[1]), max(1, x_kabw[:1].size)

    def find(start: int, stop: int) -> None:
        excess = (
            np.moveaxis(x_kabw[start:stop], 3, 1) - least_w[:, None, None] * roughness_kab[start:stop, None]
        )
        slack = 1e-12 * np.einsum("kwaa->kw", np.abs(excess))[..., None, None] * unit + 1e-300 * unit
        tested = np.ascontiguousarray(excess + slack).reshape(-1, *unit.shape)
        is_low = ~is_positive_definite(tested).reshape(excess.shape[:2])
        values, vectors = np.linalg.eigh(excess[is_low])
        raised = (vectors * np.maximum(-values, 0)[:, None]) @ vectors.conj().swapaxes(1, 2)
        np.moveaxis(lack[start:stop], 3, 1)[is_low] = raised

    spread(find, len(lack), 20 * size, 1 + (1 << 16) // size)
    return lack


def _power(x_kab: np.ndarray, exponent: float) -> np.ndarray:
    """Of positive matrices, without the directions in which they vanish."""
    values, vectors = np.linalg.eigh(x_kab)
    is_kept = values > 1e-14 * np.abs(values).max(axis=1, keepdims=True)
    powers = np.where(is_kept, values, 1) ** exponent * is_kept
    return (vectors * powers[:, None]) @ vectors.conj().swapaxes(1, 2)


def _times(x: np.ndarray, real_matrix: np.ndarray) -> np.ndarray:
    return along_last_axis(x, real_matrix + 0j)


def _smooth(x: np.ndarray, order: float) -> np.ndarray:
    """A root of the correlation between the nodes."""
    first, second = np.triu_indices(len(x), 1)
    distance, correlation = np.sqrt(2 * order) * (x[second] - x[first]) / _LENGTH, np.eye(len(x))
    correlation[second, first] = (
        2 * (distance / 2) ** order * special.kv(order, distance) / special.gamma(order)
    )
    return np.linalg.cholesky(1 + correlation + 1e-12 * np.eye(len(x)))  # it reads the lower half


def _misfits(strengths: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """For each noise. A component has the variance a² (strength² + noise²), with the best a."""
    start = min(_GROSS, len(squares) // 2)
    variances = strengths[start:] ** 2 + _NOISES[:, None] ** 2
    return np.log(np.mean(squares[start:] / variances, axis=1) + 1e-300) + np.log(variances).mean(axis=1)

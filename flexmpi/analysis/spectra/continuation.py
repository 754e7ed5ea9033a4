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
_ORDERS = (2.5, 2.0, 1.5, 1.0, 0.5)  # of Matérn's correlation: the lower, the rougher is ρ
_NOISES = np.logspace(-13, -3, 41)  # that are tried, relative to the signal
_GROSS = 8  # so many components of the data tell the overall shape, and nothing of the roughness
_SMALLEST_EXAMPLE = 0.1  # of the largest: a smaller one is not scaled up further, with its noise

_ROUNDS = 10  # in which the envelope is learned
_SHRINKING = 5.0  # the factor by which one round may lower it
_FIRST_SHRINKING = 1e-3  # what the first round leaves at least, of the largest density

_ROUNDING = 1e-12
_TINY = 1e-300
_NUMBERS_AT_ONCE = 1 << 16
_SPIKY = "a gap or a coarse mesh leaves finer structure than the data resolve, so the error may be too small"


class Tuning(NamedTuple):
    """What differs between the fields that are continued."""

    is_bosonic: bool
    scale: float  # in T: ρ is smooth in ω below it, and in ln ω above
    smoothing: float  # of the envelope, in nodes
    floor: float  # of ρ, in its own error
    doubt: float  # the share of ρ that is left open, from which on its errors were found too small


OF_SELF_ENERGY = Tuning(is_bosonic=False, scale=2.0, smoothing=10.0, floor=0.5, doubt=0.04)
OF_BUBBLE = Tuning(is_bosonic=True, scale=2.5, smoothing=7.0, floor=0.125, doubt=0.1)
_LEAST_DAMPING = (
    OF_BUBBLE.floor / 2
)  # in its own error; below every floor, so that it leaves a mended ρ alone


class Reading(NamedTuple):
    """The way from a density to some real frequencies."""

    matrix: np.ndarray  # [node, ω], with a last row for a constant
    modes: np.ndarray  # [mode, ω]: e(ω) is their sum, with independent real amounts of variance 1

    def deviation(self, factor: np.ndarray) -> np.ndarray:
        """The standard deviation of Im(factor[..., ω] e(ω))."""
        mean_square = np.sum(np.abs(self.modes) ** 2, axis=0)  # ⟨|e|²⟩
        of_square = np.sum(self.modes**2, axis=0)  # ⟨e²⟩
        return np.sqrt(np.abs(np.abs(factor) ** 2 * mean_square - (factor**2 * of_square).real) / 2)


class _Posterior(NamedTuple):
    """Of ρ at each node, and of a constant after them."""

    estimate: np.ndarray  # [datum, node]: the way from the data to its mean
    modes: np.ndarray  # [mode, node]: its error is their sum, with independent amounts of variance 1
    whitened: np.ndarray  # [datum, component]: the way to those that tell the roughness
    misfit: float  # how unlikely the data are under its prior


class Continuation:
    """`examples[row, ω]` are diagonal elements at the frequencies `omega`, without their static part.

    `offset` is about how far that static part may be off.
    """

    def __init__(
        self, nodes: Nodes, omega: np.ndarray, examples: np.ndarray, tuning: Tuning, offset: float = 0.0
    ) -> None:
        self.nodes = nodes
        self._tuning = tuning
        self._least_broadening = _ROUNDING * nodes.weights.min()
        kernel = self._kernel(1j * omega, 0.0)
        self._to_data = np.concatenate([kernel.real, kernel.imag], axis=1)

        data = np.concatenate([examples.real, examples.imag], axis=1)
        sizes = np.linalg.norm(data, axis=1, keepdims=True)
        data = data / np.maximum(sizes, _SMALLEST_EXAMPLE * sizes.max() or 1.0)
        offset = offset / (sizes.max() or 1.0)

        x = np.arcsinh(np.sinh(nodes.x) * 2 / tuning.scale)
        correlations = [_root_of_correlation(x, order) for order in _ORDERS]
        envelope = self._envelope(correlations[0], data, offset)
        posteriors = (self._fitted(envelope, root, data, offset) for root in correlations)
        self._posterior = min(posteriors, key=lambda posterior: posterior.misfit)
        self._deviations = np.linalg.norm(self._posterior.modes[:, :-1], axis=0)
        self.notes = (_SPIKY,) if self._leaves_much_open(examples) else ()

    def _kernel(self, z: np.ndarray, broadening: np.ndarray | float) -> np.ndarray:
        """[node, z]. Its last row is for a constant."""
        if self._tuning.is_bosonic:  # a bubble has two broadened lines
            kernel = self.nodes.bosonic(z, 2 * broadening + self._least_broadening)
        else:
            kernel = self.nodes.fermionic(z + 1j * (broadening + self._least_broadening))
        return np.vstack([kernel, np.ones(len(z))])

    def _envelope(self, root: np.ndarray, data: np.ndarray, offset: float) -> np.ndarray:
        """The smoothed size of the examples' densities. Each round trusts the data by one more digit."""
        x = self.nodes.x
        envelope = 1 / np.cosh(x) if self._tuning.is_bosonic else np.ones(len(x))
        for n in range(_ROUNDS):
            estimate = self._fitted(envelope, root, data, offset, least_noise=10.0 ** (-2 - n)).estimate
            found = np.sqrt(np.mean((data @ estimate[:, :-1]) ** 2, axis=0))
            least = envelope / _SHRINKING if n else _FIRST_SHRINKING * found.max() * envelope
            never_zero = np.maximum(found, least + 1e-100)
            envelope = gaussian_filter1d(never_zero, self._tuning.smoothing, mode="nearest")
        return envelope

    def _fitted(
        self,
        envelope: np.ndarray,
        root: np.ndarray,
        data: np.ndarray,
        offset: float,
        least_noise: float = 0.0,
    ) -> _Posterior:
        """With the noise that makes the data most likely.

        The prior is a sum of independent modes, each of which gives one component of the data with a strength
        s. Under a noise σ, its amount is s / (s² + σ²) times that component, with the error σ / √(s² + σ²).
        """
        prior = np.pad(root.T * envelope, (0, 1))
        prior /= np.linalg.norm(prior @ self._to_data)
        prior[-1, -1] = offset
        left, strengths, right = np.linalg.svd(prior @ self._to_data)
        seen = len(strengths)  # the other modes leave no trace in the data

        squares = np.mean((data @ right.T) ** 2, axis=0)[:seen]
        misfits = _misfits(strengths, squares)
        noise = max(_NOISES[misfits.argmin()], least_noise)
        spreads = np.hypot(strengths, noise)

        modes = left.T @ prior
        components = right[:seen].T
        estimate = (components * strengths / spreads**2) @ modes[:seen]
        modes[:seen] *= (noise / spreads)[:, None]
        telling = np.flatnonzero(strengths > noise)
        telling = telling[min(_GROSS, len(telling) // 2) :]
        whitened = (components / spreads)[:, telling] / np.sqrt(len(telling))
        return _Posterior(estimate, modes, whitened, float(misfits.min()))

    def _leaves_much_open(self, examples: np.ndarray) -> bool:
        rho, roughness = self.density(examples[:, None, None], is_mended=False)
        open_weight = roughness.real.sum() * self._deviations @ self.nodes.weights
        whole_weight = np.abs(rho[..., :-1] @ self.nodes.weights).sum()
        return bool(open_weight > self._tuning.doubt * whole_weight)

    def reading(self, omega: np.ndarray, broadening: np.ndarray | float) -> Reading:
        kernel = self._kernel(omega, broadening)
        return Reading(kernel, self._posterior.modes @ kernel)

    def density(self, x_kabw: np.ndarray, is_mended: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """ρ[k, a, b, node] with the constant last, and S[k, a, b]. A mended ρ is raised to its floor."""
        adjoint = x_kabw.conj().swapaxes(1, 2)
        data = np.concatenate([(x_kabw + adjoint) / 2, (x_kabw - adjoint) / 2j], axis=-1)  # real sums over ρ
        parts = (data @ self._posterior.whitened).reshape(*data.shape[:2], -1)
        roughness = _power(parts @ parts.conj().swapaxes(1, 2), 0.5)
        rho = _times(data, self._posterior.estimate)
        if not is_mended:
            return rho, roughness

        on_nodes = rho[..., :-1]
        whole = on_nodes @ self.nodes.weights
        on_nodes += _lack(on_nodes, roughness, self._tuning.floor * self._deviations)
        if self._tuning.is_bosonic:  # χ(0) decides how near the instability is, and so it stays
            scale = _power(whole, 0.5) @ _power(on_nodes @ self.nodes.weights, -0.5)
            rho = np.einsum("kab,kbcn,kdc->kadn", scale, rho, scale.conj(), optimize=True)
        return rho, roughness


def causal_parts(
    rho_kabn: np.ndarray, roughness_kab: np.ndarray, reading: Reading, signs: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """R and Γ of x = R + iΓ, as [k, a, b, ω]. Γ has these signs, even if ρ is interpolated or not mended."""
    both = _times(rho_kabn, np.hstack([reading.matrix.real, reading.matrix.imag * signs]))
    real, damping = np.split(both, 2, axis=-1)
    least_w = reading.deviation(np.ones(1)) * _LEAST_DAMPING
    return real, (damping + _lack(damping, roughness_kab, least_w)) * signs


def _lack(x_kabw: np.ndarray, roughness_kab: np.ndarray, least_w: np.ndarray) -> np.ndarray:
    """The least positive matrices that raise x to least · S."""
    lack = np.zeros_like(x_kabw)
    unit = np.eye(x_kabw.shape[1])
    per_momentum = max(1, x_kabw[:1].size)

    def find(start: int, stop: int) -> None:
        floor_kwab = least_w[:, None, None] * roughness_kab[start:stop, None]
        excess = np.moveaxis(x_kabw[start:stop], 3, 1) - floor_kwab
        # A quick test spares most of them their eigenvalues.
        slack = _ROUNDING * np.einsum("kwaa->kw", np.abs(excess))[..., None, None] * unit + _TINY * unit
        tested = np.ascontiguousarray(excess + slack).reshape(-1, *unit.shape)
        is_low = ~is_positive_definite(tested).reshape(excess.shape[:2])
        values, vectors = np.linalg.eigh(excess[is_low])
        raised = (vectors * np.maximum(-values, 0)[:, None]) @ vectors.conj().swapaxes(1, 2)
        np.moveaxis(lack[start:stop], 3, 1)[is_low] = raised

    spread(find, len(lack), weight=20 * per_momentum, longest=1 + _NUMBERS_AT_ONCE // per_momentum)
    return lack


def _power(x_kab: np.ndarray, exponent: float) -> np.ndarray:
    """Of positive matrices, without the directions in which they vanish."""
    values, vectors = np.linalg.eigh(x_kab)
    is_kept = values > 1e-14 * np.abs(values).max(axis=1, keepdims=True)
    powers = np.where(is_kept, values, 1) ** exponent * is_kept
    return (vectors * powers[:, None]) @ vectors.conj().swapaxes(1, 2)


def _times(x: np.ndarray, real_matrix: np.ndarray) -> np.ndarray:
    return along_last_axis(x, real_matrix + 0j)


def _root_of_correlation(x: np.ndarray, order: float) -> np.ndarray:
    """Between the nodes: 1 + 2 (d/2)^ν K_ν(d) / Γ(ν), for the order ν and d = √(2ν) |x - x'| / length."""
    first, second = np.triu_indices(len(x), 1)
    distance = np.sqrt(2 * order) * (x[second] - x[first]) / _LENGTH
    matern = np.eye(len(x))
    matern[second, first] = 2 * (distance / 2) ** order * special.kv(order, distance) / special.gamma(order)
    return np.linalg.cholesky(1 + matern + _ROUNDING * np.eye(len(x)))  # it reads the lower half


def _misfits(strengths: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """For each noise. A component has the variance a² (strength² + noise²), with the best a."""
    start = min(_GROSS, len(squares) // 2)
    variances = strengths[start:] ** 2 + _NOISES[:, None] ** 2
    return np.log(np.mean(squares[start:] / variances, axis=1) + _TINY) + np.log(variances).mean(axis=1)

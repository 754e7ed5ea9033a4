"""The last axis of a wave function: relative frequencies, and the way to times and back."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from flexmpi.grids.basis import Basis, Sampling, both_signs, interpolation, with_negative_frequencies
from flexmpi.grids.hermitian import along_last_axis
from flexmpi.kernels.pauli import PauliTransform
from flexmpi.kernels.space import PairSpace
from flexmpi.parallel.timing import timed

LOWEST = 16  # norms and parities are taken on this many frequencies of each sign


class Axis(ABC):
    omega: np.ndarray  # what `unfolded` holds, ascending
    slots: int  # the length of the axis in a vector
    slices: int  # the number of times
    unit = 1  # times that must stay on one rank
    sum_weights: np.ndarray  # T Σ_ω, as the instantaneous vertex takes it
    constant: np.ndarray | float = 1.0  # where the instantaneous vertex acts
    boson_to_time: np.ndarray
    tail = np.empty(0)  # frequencies that the last slot stands for together
    total = 0.0  # Ω

    @abstractmethod
    def green(self, g_kabw: np.ndarray, shift: float) -> np.ndarray:
        """G(ω + shift) on the slots, from its samples."""

    @abstractmethod
    def to_time(self, x_kabw: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def from_time(self, x_kabt: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def reflected(self, x_kabw: np.ndarray) -> np.ndarray:
        """x(-ω - Ω)."""

    @abstractmethod
    def lowest(self, x_kabw: np.ndarray, static_kab: np.ndarray) -> np.ndarray:
        """x on the LOWEST frequencies of each sign, ascending, given its limit at high frequency."""

    def unfolded(self, x_kabw: np.ndarray) -> np.ndarray:
        """x on `omega`."""
        return x_kabw

    def allowed(self, x_kabw: np.ndarray) -> np.ndarray:
        """The part of x that the Pauli principle allows."""
        return x_kabw

    def frequency_sum(self, x_kabw: np.ndarray, y_kabw: np.ndarray) -> complex:
        """T Σ conj(x) y over this rank's part."""
        return np.vdot(x_kabw, y_kabw * self.sum_weights)


class SparseAxis(Axis):
    """The sampling frequencies of both signs."""

    unit = 2

    def __init__(self, basis: Basis) -> None:
        self.omega = both_signs(basis.fermions.omega)
        self.slots, self.slices = len(self.omega), len(basis.times)
        self.sum_weights = np.concatenate([basis.sum_weights[::-1], basis.sum_weights]) / 2
        self.boson_to_time = basis.bosons.to_time
        (up, down), (back_up, back_down) = signed_transforms(basis.fermions)
        self._to_time = np.concatenate([down[::-1], up])
        self._from_time = np.concatenate([back_down[:, ::-1], back_up], axis=1)
        low = (2 * np.arange(-LOWEST, LOWEST) + 1) * np.pi / basis.beta
        self._to_lowest = interpolation(basis.poles, self.omega, low)

    def green(self, g_kabw: np.ndarray, shift: float) -> np.ndarray:
        return np.ascontiguousarray(with_negative_frequencies(g_kabw))

    @timed("dense_algebra")
    def to_time(self, x_kabw: np.ndarray) -> np.ndarray:
        return along_last_axis(x_kabw, self._to_time)

    @timed("dense_algebra")
    def from_time(self, x_kabt: np.ndarray) -> np.ndarray:
        return along_last_axis(x_kabt, self._from_time)

    def reflected(self, x_kabw: np.ndarray) -> np.ndarray:
        return x_kabw[..., ::-1]

    def lowest(self, x_kabw: np.ndarray, static_kab: np.ndarray) -> np.ndarray:
        static = static_kab[..., None]
        return along_last_axis(self.unfolded(x_kabw) - static, self._to_lowest) + static


class PauliAxis(SparseAxis):
    """For two particles φ_ab(k, -ω) = ±φ_ba(-k - Q, ω), so ω > 0 and τ < β/2 are enough."""

    unit = 1

    def __init__(self, basis: Basis, space: PairSpace, sign: int) -> None:
        super().__init__(basis)
        self._space, self._sign = space, sign
        self.slots, self.slices = self.slots // 2, self.slices // 2
        self.sum_weights = basis.sum_weights
        self.boson_to_time = np.ascontiguousarray(basis.bosons.to_time[:, ::2])
        (up, _), (back_up, _) = signed_transforms(basis.fermions)
        self._there, self._back = (
            PauliTransform(space, sign, matrix) for matrix in (up[:, ::2], back_up[::2])
        )

    def green(self, g_kabw: np.ndarray, shift: float) -> np.ndarray:
        return np.ascontiguousarray(g_kabw)

    def to_time(self, x_kabw: np.ndarray) -> np.ndarray:
        return self._there(x_kabw)

    def from_time(self, x_kabt: np.ndarray) -> np.ndarray:
        return self._back(x_kabt)

    def reflected(self, x_kabw: np.ndarray) -> np.ndarray:
        return self._sign * self._space.exchanged(x_kabw)

    def unfolded(self, x_kabw: np.ndarray) -> np.ndarray:
        return np.concatenate([self.reflected(x_kabw)[..., ::-1], x_kabw], axis=-1)


def signed_transforms(sampling: Sampling) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """For a field that is not Hermitian: the matrices from +ω and -ω to times, and back."""
    real, imaginary = sampling.to_time[::2], sampling.to_time[1::2]
    back = sampling.from_time[:, ::2] + 1j * sampling.from_time[:, 1::2]
    return ((real - 1j * imaginary) / 2, (real + 1j * imaginary) / 2), (back, back.conj())

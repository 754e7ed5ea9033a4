"""The paper's uniform Matsubara window, |ω + Ω/2| ≤ cutoff (Section IV.A).

Between the fluctuating cutoff and a wider instantaneous one, φ does not depend on ω. One more slot
stands for all those frequencies. The exchange is a convolution in ω, done by FFT.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from flexmpi.errors import InputError
from flexmpi.grids.basis import Basis, both_signs, interpolation, with_negative_frequencies
from flexmpi.grids.hermitian import along_last_axis
from flexmpi.job.spec import Window
from flexmpi.kernels.frequencies import LOWEST, Axis
from flexmpi.kernels.space import PairSpace
from flexmpi.parallel.timing import timed


def window_indices(cutoff: float, beta: float, total_frequency: int) -> range:
    """The n whose ω = (2n + 1) π T lie in the window."""
    widest = math.floor(cutoff * beta / math.pi + 1e-9)
    return range(-((widest + 1 + total_frequency) // 2), (widest - 1 - total_frequency) // 2 + 1)


def check_window(window: Window, beta: float, total_frequency: int) -> None:
    if not window_indices(window.fluctuating, beta, total_frequency):
        raise InputError(
            f"cutoff: {window.fluctuating:g} holds no Matsubara frequency at this temperature, "
            f"where the lowest is {math.pi / beta:.4g}"
        )


class WindowAxis(Axis):
    """`sign` is that of the Pauli relation, or 0 for a particle and a hole."""

    def __init__(
        self, basis: Basis, space: PairSpace, sign: int, window: Window, total_frequency: int
    ) -> None:
        check_window(window, basis.beta, total_frequency)
        self._basis, self._space, self._sign = basis, space, sign
        inside, instantaneous = (
            np.array(window_indices(cutoff, basis.beta, total_frequency), int)
            for cutoff in (window.fluctuating, window.instantaneous)
        )
        step = np.pi / basis.beta
        self.total = 2 * total_frequency * step
        self.omega = (2 * inside + 1) * step
        self.tail = (2 * np.setdiff1d(instantaneous, inside) + 1) * step
        self.slots = len(inside) + bool(len(self.tail))
        self.slices = scipy.fft.next_fast_len(2 * len(inside) - 1)
        self.constant = np.append(np.isin(inside, instantaneous), 1.0)[: self.slots]
        self.sum_weights = self.constant / basis.beta
        self.boson_to_time = self._convolution_matrix()

    def _convolution_matrix(self) -> np.ndarray:
        """From Re and Im at the bosonic samples, to the FFT of T W(ν) over the window's differences."""
        basis, nu = self._basis, self._basis.bosons.omega
        differences = 2 * np.pi / basis.beta * np.arange(len(self.omega))
        matrix = interpolation(basis.poles, np.concatenate([nu, -nu]), differences)
        up, down = matrix[: len(nu)], matrix[len(nu) :]
        interleaved = np.stack([up + down, 1j * (up - down)], axis=1).reshape(-1, len(differences))
        return scipy.fft.hfft(interleaved, self.slices) / basis.beta

    def green(self, g_kabw: np.ndarray, shift: float) -> np.ndarray:
        return self.green_at(g_kabw, np.resize(self.omega, self.slots) + shift)

    def green_at(self, g_kabw: np.ndarray, omega: np.ndarray) -> np.ndarray:
        matrix = interpolation(self._basis.poles, both_signs(self._basis.fermions.omega), omega)
        return along_last_axis(with_negative_frequencies(g_kabw), matrix)

    @timed("fft")
    def to_time(self, x_kabw: np.ndarray) -> np.ndarray:
        return scipy.fft.fft(self.unfolded(x_kabw), self.slices)

    @timed("fft")
    def from_time(self, x_kabt: np.ndarray) -> np.ndarray:
        x_kabw = np.zeros((*x_kabt.shape[:3], self.slots), complex)
        self.unfolded(x_kabw)[:] = self.unfolded(scipy.fft.ifft(x_kabt, overwrite_x=True))
        return x_kabw

    def reflected(self, x_kabw: np.ndarray) -> np.ndarray:
        return np.concatenate([self.unfolded(x_kabw)[..., ::-1], x_kabw[..., len(self.omega) :]], axis=-1)

    def lowest(self, x_kabw: np.ndarray, static_kab: np.ndarray) -> np.ndarray:
        spare = max(0, len(self.omega) // 2 - LOWEST)
        return x_kabw[..., spare : len(self.omega) - spare]

    def unfolded(self, x_kabw: np.ndarray) -> np.ndarray:
        return x_kabw[..., : len(self.omega)]

    def allowed(self, x_kabw: np.ndarray) -> np.ndarray:
        if not self._sign:
            return x_kabw
        return (x_kabw + self._sign * self._space.exchanged(self.reflected(x_kabw))) / 2

    def frequency_sum(self, x_kabw: np.ndarray, y_kabw: np.ndarray) -> complex:
        return np.vdot(x_kabw, y_kabw) / self._basis.beta

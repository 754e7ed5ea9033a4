"""The paper's uniform Matsubara window, |ω + Ω/2| ≤ cutoff (Section IV.A).

Between the fluctuating cutoff and a wider instantaneous one, φ does not depend on ω. One more slot
stands for all those frequencies. The exchange is a convolution in ω, done by FFT.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from flexmpi.errors import InputError
from flexmpi.fields.zone import Field
from flexmpi.frequencies.basis import (
    Basis,
    along_last_axis,
    both_signs,
    interpolation,
    signed_interpolation,
    with_negative_frequencies,
)
from flexmpi.frequencies.steps import MatrixStep
from flexmpi.job.spec import Window
from flexmpi.problem.axis import LOWEST, Axis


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
    """Its times are β (j + 1/2) / 2P for j < P, enough for a convolution without aliases."""

    def __init__(self, basis: Basis, window: Window, total_frequency: int) -> None:
        check_window(window, basis.beta, total_frequency)
        inside, instantaneous = (
            np.array(window_indices(cutoff, basis.beta, total_frequency), int)
            for cutoff in (window.fluctuating, window.instantaneous)
        )
        step, upper = np.pi / basis.beta, inside[len(inside) // 2 :]
        self._basis, self.total = basis, 2 * total_frequency * step
        self.omega, self.tail = (2 * inside + 1) * step, (2 * np.setdiff1d(instantaneous, inside) + 1) * step
        self._relative = (2 * upper + 1 + total_frequency) * step
        self.slots = len(upper) + bool(len(self.tail))
        self.constant = np.append(np.isin(upper, instantaneous), 1.0)[: self.slots]
        self.in_window = np.where(np.arange(self.slots) < len(upper), 1.0, 0.0)
        self.sum_weights = np.full(self.slots, 1 / basis.beta)
        self.sum_weights[0] /= 1 + len(inside) % 2  # a relative frequency of 0 has both signs

        times, has_zero = _fast_length(len(inside) + 2), bool(len(inside) % 2)
        self.to_time = _Waves((self.slots, times), len(upper), 1 / basis.beta, 3 if has_zero else 4)
        self.from_time = _Waves(
            (times, self.slots), len(upper), basis.beta / (2 * times), 2 if has_zero else 4
        )
        self.boson_to_time = self._for_bosons(_Waves((len(inside), times), len(inside), 1 / basis.beta, 3))

    def _for_bosons(self, to_time: _Waves) -> MatrixStep:
        """By way of W(ν) on the differences of the window's frequencies."""
        basis, nu = self._basis, self._basis.bosons.omega
        differences = 2 * np.pi / basis.beta * np.arange(len(self.omega))
        up, down = signed_interpolation(basis.poles, nu, differences)
        both = np.empty((2, len(nu), to_time.shape[1]))
        to_time(np.array([up + down, up - down]).real, both)
        return MatrixStep(both)

    def green(self, green: Field, momenta: np.ndarray, signs: np.ndarray, shift: float) -> np.ndarray:
        samples = green.at(momenta)
        return self.green_at(samples, signs, np.resize(self._relative, self.slots), shift)

    def green_at(
        self, g_kabw: np.ndarray, signs: np.ndarray, relative: np.ndarray, shift: float
    ) -> np.ndarray:
        known, found = (
            both_signs(self._basis.fermions.omega),
            np.empty((*g_kabw.shape[:3], len(relative)), complex),
        )
        for sign in np.unique(signs):
            matrix = interpolation(self._basis.poles, known, sign * relative + shift)
            found[signs == sign] = along_last_axis(with_negative_frequencies(g_kabw[signs == sign]), matrix)
        return found

    def lowest(self, x_w: np.ndarray, static: np.ndarray) -> np.ndarray:
        spare = max(0, len(self.omega) // 2 - LOWEST)
        return x_w[..., spare : len(self.omega) - spare]


def _fast_length(least: int) -> int:
    import scipy.fft

    return scipy.fft.next_fast_len(least, real=True)


@dataclass(frozen=True)
class _Waves:
    """Sums of cosines and sines, of SciPy's types: 4 for half-integer frequencies, 3 from whole ones, 2 to
    them.
    """

    shape: tuple[int, int]
    frequencies: int
    scale: float
    kind: int

    def __call__(self, even_and_odd: np.ndarray, out: np.ndarray) -> None:
        import scipy.fft

        is_to_time, times = self.shape[1] > self.shape[0], max(self.shape)
        out[:] = 0
        for part, transform in enumerate((scipy.fft.dct, scipy.fft.dst)):
            used = slice(part * (self.kind != 4), self.frequencies)  # no sine has the frequency 0
            given, found = even_and_odd[part], out[part]
            given, found = (given[:, used], found) if is_to_time else (given, found[:, used])
            if given.size:
                found[:] = self.scale / 2 * transform(given, self.kind, times)[:, : found.shape[1]]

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

_ROUNDING = 1e-9  # so that a frequency exactly at the cutoff lies inside

# SciPy's types of sine and cosine transforms, on times that lie halfway between whole steps.
_TO_WHOLE_FREQUENCIES = 2
_FROM_WHOLE_FREQUENCIES = 3
_HALF_INTEGER_FREQUENCIES = 4  # either way


def window_indices(cutoff: float, beta: float, total_frequency: int) -> range:
    """The n whose ω = (2n + 1) π T lie in the window: |2n + 1 + m| ≤ cutoff / πT, where Ω = 2m π T."""
    widest = math.floor(cutoff * beta / math.pi + _ROUNDING)
    lowest = -((widest + 1 + total_frequency) // 2)
    highest = (widest - 1 - total_frequency) // 2
    return range(lowest, highest + 1)


def check_window(window: Window, beta: float, total_frequency: int) -> None:
    if not window_indices(window.fluctuating, beta, total_frequency):
        raise InputError(
            f"cutoff: {window.fluctuating:g} holds no Matsubara frequency at this temperature, "
            f"where the lowest is {math.pi / beta:.4g}"
        )


class WindowAxis(Axis):
    """Its times are β (j + 1/2) / 2P for j < P, enough for a convolution without aliases."""

    def __init__(self, basis: Basis, window: Window, total_frequency: int) -> None:
        beta = basis.beta
        check_window(window, beta, total_frequency)
        inside = np.array(window_indices(window.fluctuating, beta, total_frequency), int)
        instantaneous = np.array(window_indices(window.instantaneous, beta, total_frequency), int)
        upper = inside[len(inside) // 2 :]  # where the relative frequency is not negative
        has_zero = len(inside) % 2 == 1

        pi_t = np.pi / beta
        self._basis = basis
        self.total = 2 * total_frequency * pi_t
        self.omega = (2 * inside + 1) * pi_t
        self.tail = (2 * np.setdiff1d(instantaneous, inside) + 1) * pi_t
        self._relative = (2 * upper + 1 + total_frequency) * pi_t

        self.slots = len(upper) + (1 if len(self.tail) else 0)
        self.constant = np.ones(self.slots)
        self.constant[: len(upper)] = np.isin(upper, instantaneous)
        self.in_window = np.where(np.arange(self.slots) < len(upper), 1.0, 0.0)
        self.sum_weights = np.full(self.slots, 1 / beta)
        if has_zero:  # that slot is counted with both signs
            self.sum_weights[0] /= 2

        times = _fast_length(len(inside) + 2)
        forward = _FROM_WHOLE_FREQUENCIES if has_zero else _HALF_INTEGER_FREQUENCIES
        backward = _TO_WHOLE_FREQUENCIES if has_zero else _HALF_INTEGER_FREQUENCIES
        self.to_time = _Waves((self.slots, times), len(upper), 1 / beta, forward)
        self.from_time = _Waves((times, self.slots), len(upper), beta / (2 * times), backward)
        self.boson_to_time = self._for_bosons(times)

    def _for_bosons(self, times: int) -> MatrixStep:
        """By way of W(ν) on the differences of the window's frequencies."""
        basis = self._basis
        count = len(self.omega)
        differences = 2 * np.pi / basis.beta * np.arange(count)
        from_positive, from_negative = signed_interpolation(basis.poles, basis.bosons.omega, differences)
        even_and_odd = np.array([from_positive + from_negative, from_positive - from_negative]).real
        to_time = _Waves((count, times), count, 1 / basis.beta, _FROM_WHOLE_FREQUENCIES)
        matrices = np.empty((2, len(basis.bosons.omega), times))
        to_time(even_and_odd, matrices)
        return MatrixStep(matrices)

    def green(self, green: Field, momenta: np.ndarray, signs: np.ndarray, shift: float) -> np.ndarray:
        samples = green.at(momenta)
        return self.green_at(samples, signs, np.resize(self._relative, self.slots), shift)

    def green_at(
        self, g_kabw: np.ndarray, signs: np.ndarray, relative: np.ndarray, shift: float
    ) -> np.ndarray:
        """G(sign · relative + shift), from G at the sampling frequencies. Each point has its sign."""
        known = both_signs(self._basis.fermions.omega)
        found = np.empty((*g_kabw.shape[:3], len(relative)), complex)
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
    """A step between frequencies and times: a sum of cosines for the even part, and of sines for the odd."""

    shape: tuple[int, int]  # the lengths of the axis before and after
    frequencies: int  # the slots without that of the tail
    scale: float
    scipy_type: int
    complex_type: type = complex

    def __call__(self, even_and_odd: np.ndarray, out: np.ndarray) -> None:
        import scipy.fft

        before, after = self.shape
        times = max(before, after)
        first_sine = 0 if self.scipy_type == _HALF_INTEGER_FREQUENCIES else 1  # no sine has the frequency 0
        out[:] = 0
        for part, (transform, first) in enumerate([(scipy.fft.dct, 0), (scipy.fft.dst, first_sine)]):
            given = even_and_odd[part]
            found = out[part]
            if after > before:  # to times
                given = given[:, first : self.frequencies]
            else:
                found = found[:, first : self.frequencies]
            if given.size:
                found[:] = self.scale / 2 * transform(given, self.scipy_type, times)[:, : found.shape[1]]

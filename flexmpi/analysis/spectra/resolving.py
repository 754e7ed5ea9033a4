"""Real frequencies that lie closely enough for every peak of G on a mesh."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from flexmpi.analysis.spectra.folding import Folding
from flexmpi.analysis.spectra.propagator import Propagator

_WIDEST = 0.06  # step, in asinh(ω / 2T)
_PER_WIDTH = 1.8  # steps in the half width of a peak
_NARROWEST = np.geomspace(1e-4, _WIDEST, 60)  # steps, of which the least that gives few enough is taken


class Resolution(NamedTuple):
    omega: np.ndarray
    added: np.ndarray  # the broadening that too sharp peaks need beyond the one asked for

    def half_width_at(self, energy: float) -> float:
        """About that of the sharpest peak there, or less."""
        return float(np.interp(energy, self.omega, _PER_WIDTH * np.gradient(self.omega) - self.added))


def resolving(
    propagator: Propagator, folding: Folding, reach: float, broadening: float, most: int = 1000
) -> Resolution:
    """From -reach to reach, and about `most` at most. Collective."""
    # The peaks are sought in even intervals of x = asinh(ω / scale), and their widths are measured in x.
    scale = 2 * propagator.state.temperature
    count = int(np.ceil(np.arcsinh(reach / scale) / _WIDEST))
    ends = np.linspace(-1, 1, 2 * count + 1) * np.arcsinh(reach / scale)
    middles = (ends[1:] + ends[:-1]) / 2
    in_energy = _half_widths(propagator, folding, scale * np.sinh(ends), broadening)
    widths = minimum_filter1d(in_energy / (scale * np.cosh(middles)), 3)  # a peak may lie at an end

    wanted_steps = np.minimum(widths / _PER_WIDTH, _WIDEST)
    needed = (ends[1] - ends[0]) * np.sum(1 / np.maximum(wanted_steps, _NARROWEST[:, None]), axis=1)
    narrowest = _NARROWEST[np.argmax(needed <= most)]
    density = gaussian_filter1d(1 / np.maximum(wanted_steps, narrowest), 1.0, mode="nearest")
    added = gaussian_filter1d(np.maximum(_PER_WIDTH * narrowest - widths, 0), 1.0, mode="nearest")

    # Counted from the middle, so that ω = 0 is among them.
    numbers = np.cumsum([0, *density * np.diff(ends)])
    numbers -= numbers[count]
    x = np.interp(np.arange(np.ceil(numbers[0]), numbers[-1]), numbers, ends)
    return Resolution(omega=scale * np.sinh(x), added=scale * np.cosh(x) * np.interp(x, middles, added))


def _half_widths(
    propagator: Propagator, folding: Folding, omega: np.ndarray, broadening: float
) -> np.ndarray:
    """The least in each step, from the zeros of 1 / Tr G that a secant finds there."""
    least = np.full(len(omega) - 1, np.inf)
    reading = propagator.continuation.reading(omega, broadening)
    for batch in propagator.batches(folding.k, omega, broadening, reading):
        inverse = 1 / np.einsum("kaaw->kw", batch.g_kabw)
        zero = -inverse[:, :-1] / np.diff(inverse)  # in steps from the step's start
        is_peak = (np.abs(zero.real - 0.5) < 1) & (np.diff(inverse).real > 0)
        least = np.minimum(least, np.where(is_peak, np.abs(zero.imag), np.inf).min(axis=0) * np.diff(omega))
    return np.min(folding.team.gather(least), axis=0)

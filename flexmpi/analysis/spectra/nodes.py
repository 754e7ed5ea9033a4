"""Spectral densities that are linear between nodes, and the fields that they give at complex frequencies."""

from __future__ import annotations

import math

import numpy as np

_STEP = 0.08  # in asinh(ω / 2T)
_FAR = 30.0  # steps from a node, beyond which a series takes over, since the logarithm loses digits
_TERMS = 10  # of that series, which reach rounding


class Nodes:
    """They are evenly spaced below 2T, and logarithmically above. The density is zero beyond `reach`."""

    def __init__(self, temperature: float, reach: float) -> None:
        count = math.ceil(math.asinh(reach / (2 * temperature)) / _STEP)
        x = _STEP * np.arange(-count, count + 1)
        self._ends = 2 * temperature * np.sinh(x)
        self.x = x[1:-1]
        self.omega = self._ends[1:-1]
        self.weights = (self._ends[2:] - self._ends[:-2]) / 2

    def fermionic(self, z: np.ndarray) -> np.ndarray:
        """∫ ρ(ω) / (z - ω) as a matrix [node, z], for Im z > 0.

        With z = t in units in which a step runs from 0 to 1, a density that is 1 on it gives ln t - ln(t -
        1), and one that rises from 0 to 1 gives t times that, less 1.
        """
        t = (z - self._ends[:-1, None]) / np.diff(self._ends)[:, None]
        is_near = np.abs(t) < _FAR
        inverse = 1 / np.where(is_near, _FAR, t)
        whole = np.zeros_like(t)
        rising = np.zeros_like(t)
        for n in range(_TERMS, 0, -1):
            whole = (whole + 1 / n) * inverse
            rising = (rising + 1 / (n + 1)) * inverse
        near = t[is_near]
        whole[is_near] = np.log(near) - np.log(near - 1)
        rising[is_near] = near * whole[is_near] - 1
        falling = whole - rising
        return rising[:-1] + falling[1:]

    def bosonic(self, z: np.ndarray, damping: float) -> np.ndarray:
        """∫ ρ(ω) ω / (ω - z), where ρ is Im χ / πω. The damping smooths ρ, and leaves χ(0) as it is."""
        return self.weights[:, None] - z * self.fermionic(z + 1j * damping)

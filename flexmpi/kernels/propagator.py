"""The two Green's functions of a kernel, Eqs. 26 and 33, without their constant factors.

two particles          F(k) = G(k + Q) φ(k) G(-k)ᵀ
particle and hole      F(k) = G(k + Q) φ(k) G(k)
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.equations import Solution
from flexmpi.grids.small_matrices import sandwich
from flexmpi.job.spec import PAIRING
from flexmpi.kernels.frequencies import Axis
from flexmpi.kernels.space import PairSpace
from flexmpi.kernels.window import WindowAxis
from flexmpi.parallel.timing import timed

_TAIL_CHUNK = 128


class Propagator:
    def __init__(self, solution: Solution, space: PairSpace, axis: Axis) -> None:
        zone, self._pairing = space.zone, space.kind in PAIRING
        other = zone.mesh.index(-zone.mesh.points[zone.momenta]) if self._pairing else zone.momenta
        momenta = (space.raised(zone.momenta), other)
        self._first = axis.green(solution, momenta[0], zone.signs, axis.total / 2)
        self._second = self._second_leg(axis.green(solution, momenta[1], zone.signs, -axis.total / 2))
        self._tail = None
        if isinstance(axis, WindowAxis) and len(axis.tail):
            first, second = (solution.problem.green_at(solution.g_kabw, k) for k in momenta)
            self._tail = self._summed_over_tail(axis, first, second, zone.signs)

    def _second_leg(self, g_kabw: np.ndarray) -> np.ndarray:
        return np.conj(g_kabw, out=g_kabw) if self._pairing else g_kabw  # G(-ω)ᵀ = conj G(ω)

    def _summed_over_tail(
        self, axis: WindowAxis, first: np.ndarray, second: np.ndarray, signs: np.ndarray
    ) -> np.ndarray:
        (count, size), upper = first.shape[:2], axis.tail[len(axis.tail) // 2 :] + axis.total / 2
        total = np.zeros((count, size**2, size**2), complex)
        for relative in np.array_split(upper, -(-len(upper) // _TAIL_CHUNK)):
            shape = (count, size**2, len(relative))
            left = axis.green_at(first, signs, relative, axis.total / 2).reshape(shape)
            right = self._second_leg(axis.green_at(second, signs, relative, -axis.total / 2)).reshape(shape)
            total += left @ right.swapaxes(1, 2)
        return total.reshape(count, size, size, size, size)

    @timed("dense_algebra")
    def __call__(self, phi_kabw: np.ndarray, factors: np.ndarray | float = 1.0) -> np.ndarray:
        """Of φ times a factor for each point."""
        f_kabw = sandwich(self._first, phi_kabw, self._second, factors)
        if self._tail is not None:
            f_kabw[..., -1] = np.einsum("kacdb,kcd->kab", self._tail, phi_kabw[..., -1]) * np.reshape(
                factors, (-1, 1, 1)
            )
        return f_kabw

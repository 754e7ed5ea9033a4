"""The two Green's functions of a kernel, Eqs. 26 and 33, without their constant factors.

two particles          F(k) = G(k + Q) φ(k) G(-k)ᵀ
particle and hole      F(k) = G(k + Q) φ(k) G(k)
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.equations import Solution
from flexmpi.grids.small_matrices import sandwich
from flexmpi.kernels.frequencies import Axis
from flexmpi.kernels.space import PairSpace
from flexmpi.kernels.window import WindowAxis
from flexmpi.parallel.timing import timed

_TAIL_CHUNK = 128


class Propagator:
    def __init__(self, solution: Solution, space: PairSpace, axis: Axis, pairing: bool) -> None:
        mesh = space.mesh
        other = mesh.index(-mesh.points[space.points]) if pairing else space.points
        first, second = (space.problem.green_at(solution.g_kabw, points) for points in (space.raised, other))
        self._pairing = pairing
        self._first, self._second = axis.green(first, axis.total), self._second_leg(axis.green(second, 0))
        self._tail = None
        if isinstance(axis, WindowAxis) and len(axis.tail):
            self._tail = self._summed_over_tail(axis, first, second)

    def _second_leg(self, g_kabw: np.ndarray) -> np.ndarray:
        return g_kabw.conj() if self._pairing else g_kabw  # G(-ω)ᵀ = conj G(ω)

    def _summed_over_tail(self, axis: WindowAxis, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        count, size = first.shape[:2]
        total = np.zeros((count, size**2, size**2), complex)
        for omega in np.array_split(axis.tail, -(-len(axis.tail) // _TAIL_CHUNK)):
            shape = (count, size**2, len(omega))
            left = axis.green_at(first, omega + axis.total).reshape(shape)
            total += left @ self._second_leg(axis.green_at(second, omega)).reshape(shape).swapaxes(1, 2)
        return total.reshape(count, size, size, size, size)

    @timed("dense_algebra")
    def __call__(self, phi_kabw: np.ndarray) -> np.ndarray:
        f_kabw = sandwich(self._first, np.require(phi_kabw, complex, ["C", "W"]), self._second)
        if self._tail is not None:
            f_kabw[..., -1] = np.einsum("kacdb,kcd->kab", self._tail, phi_kabw[..., -1])
        return f_kabw

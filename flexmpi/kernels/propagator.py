"""The two Green's functions of a kernel, Eqs. 26 and 33, without their constant factors.

two particles          F(k) = G(k + Q) φ(k) G(-k)ᵀ
particle and hole      F(k) = G(k + Q) φ(k) G(k)

For a pair off the mesh, the G that is given has half of the offset in its momentum already.
"""

from __future__ import annotations

import numpy as np

from flexmpi.compiled.small_matrices import sandwich
from flexmpi.fields.zone import Field
from flexmpi.parallel.batches import in_batches
from flexmpi.parallel.timing import timed
from flexmpi.problem.axis import Axis
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.window import WindowAxis

_FREQUENCIES_PER_BATCH = 128


class PairPropagator:
    def __init__(self, green: Field, space: PairSpace, axis: Axis) -> None:
        zone = space.zone
        self._is_pair = space.is_pair
        first_momenta = space.raised(zone.momenta)
        second_momenta = zone.mesh.opposite(zone.momenta) if space.is_pair else zone.momenta
        self._first = axis.green(green, first_momenta, zone.signs, axis.total / 2)
        self._second = self._second_leg(axis.green(green, second_momenta, zone.signs, -axis.total / 2))
        self._tail_kacdb = None
        if isinstance(axis, WindowAxis) and len(axis.tail):
            first = green.at(first_momenta)
            second = green.at(second_momenta)
            self._tail_kacdb = self._summed_over_tail(axis, first, second, zone.signs)

    @timed("dense_algebra")
    def __call__(self, phi_kabw: np.ndarray, factors: np.ndarray | float = 1.0) -> np.ndarray:
        """Of φ times a factor for each point."""
        f_kabw = sandwich(self._first, phi_kabw, self._second, factors)
        if self._tail_kacdb is not None:
            in_tail = np.einsum("kacdb,kcd->kab", self._tail_kacdb, phi_kabw[..., -1])
            f_kabw[..., -1] = in_tail * np.reshape(factors, (-1, 1, 1))
        return f_kabw

    def _second_leg(self, g_kabw: np.ndarray) -> np.ndarray:
        return np.conj(g_kabw, out=g_kabw) if self._is_pair else g_kabw  # G(-ω)ᵀ = conj G(ω)

    def _summed_over_tail(
        self, axis: WindowAxis, first_kabw: np.ndarray, second_kabw: np.ndarray, signs: np.ndarray
    ) -> np.ndarray:
        """G_ac G_db, over the frequencies at which φ is the same."""
        count, size, _, _ = first_kabw.shape
        relative = axis.tail[len(axis.tail) // 2 :] + axis.total / 2
        total = np.zeros((count, size**2, size**2), complex)
        for batch in in_batches(len(relative), _FREQUENCIES_PER_BATCH):
            shape = (count, size**2, len(relative[batch]))
            left = axis.green_at(first_kabw, signs, relative[batch], axis.total / 2)
            right = self._second_leg(axis.green_at(second_kabw, signs, relative[batch], -axis.total / 2))
            total += left.reshape(shape) @ right.reshape(shape).swapaxes(1, 2)
        return total.reshape(count, size, size, size, size)

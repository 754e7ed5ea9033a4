"""Between k and R, in the layout where a rank has some time slices of the whole lattice, or of a slab.

A slab is some columns of the momenta, and some rows of the cells with a halo.
"""

from __future__ import annotations

import numpy as np
import scipy.fft

from flexmpi.grids.layouts import Exchange, Seat, seats
from flexmpi.grids.mesh import Mesh
from flexmpi.parallel.team import Team
from flexmpi.parallel.timing import timed


def most_slabs(shape: tuple[int, ...]) -> int:
    return min(shape[0], shape[1] // 2 + 1)


class Planes:
    """A field that is `real` on the lattice keeps only the half of the momenta with k[1] ≤ 1/2.

    `reach` is the widest shift along the first axis that `neighbours` will be asked for.
    """

    def __init__(self, mesh: Mesh, team: Team, slices: int, *, unit: int, real: bool, reach: int) -> None:
        self.mesh, self.team, self.slices, self.real, self.reach = mesh, team, slices, real, reach
        self._columns = mesh.shape[1] // 2 + 1 if real else mesh.shape[1]
        self.seats = seats(slices // unit, unit, team.size, most_slabs(mesh.shape))
        self.seat = self.seats[team.rank]
        self._numbers = np.arange(mesh.size).reshape(mesh.shape)
        self.cells = self._numbers[self._rows(self.seat, halo=False)].ravel()
        self.cells_with_halo = self._numbers[self._rows(self.seat, halo=True)].ravel()

    def momenta(self, seat: Seat) -> np.ndarray:
        return self._numbers[:, seat.part(self._columns)].ravel()

    def _rows(self, seat: Seat, halo: bool) -> np.ndarray:
        """A slab's rows of the lattice, followed by those of its halo."""
        n0 = self.mesh.shape[0]
        own = seat.part(n0)
        near = {(row + d) % n0 for row in own for d in range(-self.reach, self.reach + 1)} if halo else set()
        return np.array([*own, *sorted(near.difference(own))], int)

    def neighbours(self, shifts: np.ndarray) -> np.ndarray:
        """table[R, s]: where cell R + shifts[s] lies in what `to_cells` returns."""
        place = np.full(self.mesh.size, -1)
        place[self.cells_with_halo] = np.arange(len(self.cells_with_halo))
        return place[self.mesh.index(self.mesh.points[self.cells, None] + shifts)]

    @timed("fft")
    def to_cells(self, x_kct: np.ndarray) -> np.ndarray:
        """x(R) = 1/N Σ exp(ik·R) x(k) on `cells_with_halo`. It may overwrite its argument."""
        (n0, n1, n2), inner = self.mesh.shape, x_kct.shape[1:]
        x = x_kct.reshape(n0, len(self.seat.part(self._columns)), n2, *inner)
        x = scipy.fft.ifftn(x, axes=(0, 2) if n2 > 1 else (0,), overwrite_x=True)
        if len(self.seat.group) > 1:
            rows = len(self._rows(self.seat, halo=True))
            parts = {r: x[self._rows(self.seats[r], halo=True)] for r in self.seat.group}
            shapes = {r: (rows, len(self.seats[r].part(self._columns)), n2, *inner) for r in parts}
            x = self._transpose(parts, shapes, axis=1)
        x = scipy.fft.irfft(x, n1, axis=1) if self.real else scipy.fft.ifft(x, axis=1, overwrite_x=True)
        return x.reshape(len(self.cells_with_halo), *inner)

    @timed("fft")
    def to_momenta(self, x_rct: np.ndarray) -> np.ndarray:
        """x(k) = Σ exp(-ik·R) x(R) on `momenta`, from x on `cells`. It may overwrite its argument."""
        (n0, n1, n2), inner = self.mesh.shape, x_rct.shape[1:]
        x = x_rct.reshape(len(self.seat.part(n0)), n1, n2, *inner)
        x = scipy.fft.rfft(x, axis=1) if self.real else scipy.fft.fft(x, axis=1, overwrite_x=True)
        width = len(self.seat.part(self._columns))
        if len(self.seat.group) > 1:
            parts = {r: x[:, self.seats[r].part(self._columns)] for r in self.seat.group}
            shapes = {r: (len(self.seats[r].part(n0)), width, n2, *inner) for r in parts}
            x = self._transpose(parts, shapes, axis=0)
        x = scipy.fft.fftn(x, axes=(0, 2) if n2 > 1 else (0,), overwrite_x=True)
        return x.reshape(n0 * width * n2, *inner)

    @timed("communication")
    def _transpose(self, parts: dict[int, np.ndarray], shapes: dict[int, tuple], axis: int) -> np.ndarray:
        received = self.team.exchange(parts, shapes)
        return np.concatenate([received[r] for r in self.seat.group], axis=axis)


class LatticeTransform:
    """Between the momenta that `owner` gives to this rank, with every slice, and complex planes."""

    def __init__(self, planes: Planes, owner: np.ndarray) -> None:
        self.planes, self._exchange = planes, Exchange(planes.team, planes.seats, owner, planes.momenta)

    def to_cells(self, x_kct: np.ndarray) -> np.ndarray:
        """It may overwrite its argument."""
        x_kct = self._exchange.to_seats(x_kct)
        return self.planes.to_cells(x_kct)

    def to_momenta(self, x_rct: np.ndarray) -> np.ndarray:
        """It may overwrite its argument."""
        x_rct = self.planes.to_momenta(x_rct)
        return self._exchange.to_owners(x_rct)

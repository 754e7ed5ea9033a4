"""Between the two layouts of a field x[point, component, slice], and between k and R.

In one, a rank has some momenta and every time slice. In the other it has some slices, and all
cells of the lattice. With more ranks than slices, a group of ranks shares its slices, and each
member takes a slab of the lattice with a halo.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from flexmpi.grids.mesh import Mesh
from flexmpi.parallel.team import Team, share
from flexmpi.parallel.timing import timed


@dataclass(frozen=True)
class Seat:
    """A rank's place in the second layout."""

    slices: slice
    group: range  # the ranks that have the same slices
    slab: int


def seats(units: int, unit: int, ranks: int, most_slabs: int) -> list[Seat]:
    """Deal out `units` runs of `unit` slices so that the busiest rank has least to do."""

    def load(groups: int) -> float:
        slabs = min(ranks // groups, most_slabs)
        second_exchange = 1.25 if groups < ranks else 1
        return math.ceil(units / groups) / slabs * second_exchange

    groups = min(range(min(units, ranks), 0, -1), key=load)
    seated = []
    for g in range(groups):
        taken, members = share(units, groups, g), share(ranks, groups, g)
        seated += [
            Seat(slice(unit * taken.start, unit * taken.stop), members, s) for s in range(len(members))
        ]
    return seated


class Planes:
    """`owner` gives the rank of each momentum in the first layout.

    A field that is `real` on the lattice keeps only the half of the momenta with k[1] ≤ 1/2.
    `reach` is the widest shift along the first axis that `neighbours` will be asked for.
    """

    def __init__(
        self, mesh: Mesh, team: Team, owner: np.ndarray, slices: int, *, unit: int, real: bool, reach: int
    ) -> None:
        self.mesh, self.team, self.slices, self.real, self.reach = mesh, team, slices, real, reach
        n0, n1, _ = mesh.shape
        self.columns = n1 // 2 + 1 if real else n1
        self.seats = seats(slices // unit, unit, team.size, min(n0, n1 // 2 + 1))
        self.seat = self.seats[team.rank]
        self.local_slices = self.seat.slices.stop - self.seat.slices.start
        self._has_slabs = any(len(seat.group) > 1 for seat in self.seats)

        column = mesh.points[:, 1]
        self.points = np.flatnonzero((owner == team.rank) & (column < self.columns))
        in_slab = {
            span: np.flatnonzero((column[self.points] >= span.start) & (column[self.points] < span.stop))
            for span in map(self._column_span, self.seats)
        }
        self._sent = [in_slab[self._column_span(seat)] for seat in self.seats]
        span = self._column_span(self.seat)
        slab_owner = owner.reshape(mesh.shape)[:, span.start : span.stop].ravel()
        self._received = [np.flatnonzero(slab_owner == rank) for rank in range(team.size)]

        numbers = np.arange(mesh.size).reshape(mesh.shape)
        self.cells = numbers[self._rows(self.seat, halo=False)].ravel()
        self.cells_with_halo = numbers[self._rows(self.seat, halo=True)].ravel()

    def _column_span(self, seat: Seat) -> range:
        return share(self.columns, len(seat.group), seat.slab)

    def _rows(self, seat: Seat, halo: bool) -> np.ndarray:
        """A slab's rows of the lattice, followed by those of its halo."""
        n0 = self.mesh.shape[0]
        own = share(n0, len(seat.group), seat.slab)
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
        n0, n1, n2 = self.mesh.shape
        inner = (x_kct.shape[1], self.local_slices)
        x = self._gather_slices(x_kct).reshape(n0, len(self._column_span(self.seat)), n2, *inner)
        del x_kct
        x = scipy.fft.ifftn(x, axes=(0, 2) if n2 > 1 else (0,), overwrite_x=True)
        if self._has_slabs:
            rows = len(self._rows(self.seat, halo=True))
            parts = {r: x[self._rows(self.seats[r], halo=True)] for r in self.seat.group}
            shapes = {r: (rows, len(self._column_span(self.seats[r])), n2, *inner) for r in self.seat.group}
            x = self._transpose(parts, shapes, axis=1)
        x = scipy.fft.irfft(x, n1, axis=1) if self.real else scipy.fft.ifft(x, axis=1, overwrite_x=True)
        return x.reshape(len(self.cells_with_halo), *inner)

    @timed("fft")
    def to_momenta(self, x_rct: np.ndarray) -> np.ndarray:
        """x(k) = Σ exp(-ik·R) x(R) on `points`, from x on `cells`. It may overwrite its argument."""
        _, n1, n2 = self.mesh.shape
        inner = x_rct.shape[1:]
        x = x_rct.reshape(len(self.cells) // (n1 * n2), n1, n2, *inner)
        del x_rct
        x = scipy.fft.rfft(x, axis=1) if self.real else scipy.fft.fft(x, axis=1, overwrite_x=True)
        if self._has_slabs:
            spans = {r: self._column_span(self.seats[r]) for r in self.seat.group}
            parts = {r: x[:, span.start : span.stop] for r, span in spans.items()}
            width = len(spans[self.team.rank])
            shapes = {r: (len(self._rows(self.seats[r], halo=False)), width, n2, *inner) for r in spans}
            x = self._transpose(parts, shapes, axis=0)
        x = scipy.fft.fftn(x, axes=(0, 2) if n2 > 1 else (0,), overwrite_x=True)
        return self._gather_momenta(x.reshape(math.prod(x.shape[:3]), *inner))

    @timed("communication")
    def _transpose(self, parts: dict[int, np.ndarray], shapes: dict[int, tuple], axis: int) -> np.ndarray:
        ranks = range(self.team.size)
        received = self.team.exchange(
            [parts.get(r, np.empty(0)) for r in ranks], [shapes.get(r, (0,)) for r in ranks]
        )
        return np.concatenate([received[r] for r in self.seat.group], axis=axis)

    def _gather_slices(self, x_kct: np.ndarray) -> np.ndarray:
        if self.team.size == 1:
            return x_kct
        with timed("communication"):
            inner = (x_kct.shape[1], self.local_slices)
            parts = [x_kct[self._span(r), :, seat.slices] for r, seat in enumerate(self.seats)]
            parts = self.team.exchange(parts, [(len(rows), *inner) for rows in self._received])
            x = np.empty((sum(map(len, self._received)), *inner), complex)
            for rows, part in zip(self._received, parts, strict=True):
                x[rows] = part
            return x

    def _gather_momenta(self, x: np.ndarray) -> np.ndarray:
        if self.team.size == 1:
            return x
        with timed("communication"):
            shapes = [
                (len(rows), x.shape[1], seat.slices.stop - seat.slices.start)
                for rows, seat in zip(self._sent, self.seats, strict=True)
            ]
            parts = self.team.exchange([x[rows] for rows in self._received], shapes)
            x_kct = np.empty((len(self.points), x.shape[1], self.slices), complex)
            for r, (seat, part) in enumerate(zip(self.seats, parts, strict=True)):
                x_kct[self._span(r), :, seat.slices] = part
            return x_kct

    def _span(self, rank: int) -> np.ndarray | slice:
        """The local momenta that go to `rank`; a plain slice saves a copy."""
        return self._sent[rank] if self._has_slabs else slice(None)

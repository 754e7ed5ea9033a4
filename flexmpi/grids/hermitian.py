"""Hermitian matrix fields, between the irreducible zone at ω ≥ 0 and the lattice in time.

X(k, τ) is a Hermitian matrix, so the real matrix Y = Re X + Im X holds all of it, and a real
matrix product takes Y between frequencies and times. Ranks exchange Y on the irreducible zone,
and only the components named go to the lattice.
"""

from __future__ import annotations

import numpy as np

from flexmpi.grids.compiled import compiled
from flexmpi.grids.layouts import Exchange
from flexmpi.grids.planes import Planes
from flexmpi.grids.zone import Action, Zone
from flexmpi.parallel.timing import timed


class HermitianTransform:
    """The way back averages over the zone's operations and the Hermitian conjugate.

    So a symmetric field comes back whole from one component of each orbit, times its size.
    """

    def __init__(self, zone: Zone, action: Action, components: np.ndarray, planes: Planes) -> None:
        self.planes, self.components = planes, np.ascontiguousarray(components)
        self.shape = (len(zone.points), action.image.shape[1], action.image.shape[1])
        orbit, momenta = zone.ownership.orbit, planes.momenta(planes.seat)
        owner = zone.ownership.owner[zone.ownership.irreducible]
        self._exchange = Exchange(
            zone.team, planes.seats, owner, lambda seat: np.unique(orbit[planes.momenta(seat)])
        )
        needed, row_of = np.unique(orbit[momenta]), np.full(zone.mesh.size, -1)
        row_of[momenta] = np.arange(len(momenta))
        held, operations = np.nonzero(row_of[zone.images[:, needed].T] >= 0)
        points = zone.images[operations, needed[held]]
        self._x_shape = (len(momenta), len(components), len(planes.seat.slices))
        self._y_shape = (len(needed), *self.shape[1:], len(planes.seat.slices))
        self._links = np.stack([row_of[points], held, operations, zone.reverses[operations]], axis=1)
        self._phases = zone.phases(action, operations, points)
        self._source = action.source
        self._one_link_each = np.flatnonzero(zone.reached_by[points] == operations)
        # On the half mesh of a real field, most momenta also stand for their opposites.
        doubled = planes.real & (2 * zone.mesh.points[points, 1] % zone.mesh.shape[1] != 0)
        self._weights = (1 + doubled) / len(zone.operations)

    @timed("dense_algebra")
    def to_cells(self, x_kijw: np.ndarray, to_time: np.ndarray) -> np.ndarray:
        """x[R, component, τ]."""
        x = np.empty(x_kijw.shape, complex)
        _mix_with_transpose(x, x_kijw, 0.5 - 0.5j)
        y = along_last_axis(x.view(float), to_time).reshape(len(x), self.shape[1] ** 2, self.planes.slices)
        del x
        y = self._exchange.to_seats(y).reshape(self._y_shape)
        x = np.empty(self._x_shape, complex)
        _unfold(x, y, self._links, self._phases, self._one_link_each, self._source, self.components)
        del y
        return self.planes.to_cells(x)

    @timed("dense_algebra")
    def to_zone(self, x_rct: np.ndarray, from_time: np.ndarray) -> np.ndarray:
        """x[k, i, j, ω]."""
        x, y = self.planes.to_momenta(x_rct), np.zeros(self._y_shape)
        _fold(y, x, self._links, self._phases, self._weights, self._source, self.components)
        del x
        y = self._exchange.to_owners(y.reshape(len(y), self.shape[1] ** 2, y.shape[3]))
        x = along_last_axis(y.reshape(*self.shape, self.planes.slices), from_time).view(complex)
        _mix_with_transpose(x, x, 0.5 + 0.5j)
        return x


def orbit_representatives(action: Action, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One (i, j) from each orbit of `pairs` under symmetry and transposition, and the orbits' sizes."""
    size = action.image.shape[1]
    i, j = action.image[:, pairs[:, 0]], action.image[:, pairs[:, 1]]
    least, counts = np.unique(np.minimum(i * size + j, j * size + i).min(axis=0), return_counts=True)
    return np.stack(np.divmod(least, size), axis=1), counts


def along_last_axis(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """x @ matrix as one BLAS call."""
    return (x.reshape(-1, x.shape[-1]) @ matrix).reshape(*x.shape[:-1], matrix.shape[1])


@compiled
def _mix_with_transpose(out: np.ndarray, x: np.ndarray, factor: complex) -> None:
    """out = factor x + conj(factor) xᵀ: (1 - i)/2 packs X as Y, and (1 + i)/2 unpacks it."""
    for k in range(x.shape[0]):
        for i in range(x.shape[1]):
            out[k, i, i] = x[k, i, i]
            for j in range(i):
                for w in range(x.shape[3]):
                    lower, upper = x[k, i, j, w], x[k, j, i, w]
                    out[k, i, j, w] = factor * lower + np.conj(factor) * upper
                    out[k, j, i, w] = factor * upper + np.conj(factor) * lower


@compiled
def _unfold(
    x: np.ndarray,
    y: np.ndarray,
    links: np.ndarray,
    phases: np.ndarray,
    chosen: np.ndarray,
    source: np.ndarray,
    components: np.ndarray,
) -> None:
    for n in chosen:
        row, k, operation, reverses = links[n]
        for c in range(len(components)):
            a, b = components[c]
            i, j = source[operation, a], source[operation, b]
            if reverses:
                i, j = j, i
            phase = phases[n, a] * np.conj(phases[n, b])
            direct, transposed = phase * (0.5 + 0.5j), phase * (0.5 - 0.5j)
            for t in range(x.shape[2]):
                x[row, c, t] = direct * y[k, i, j, t] + transposed * y[k, j, i, t]


@compiled
def _fold(
    y: np.ndarray,
    x: np.ndarray,
    links: np.ndarray,
    phases: np.ndarray,
    weights: np.ndarray,
    source: np.ndarray,
    components: np.ndarray,
) -> None:
    """The adjoint of `_unfold`, summed over every operation."""
    for n in range(len(links)):
        row, k, operation, reverses = links[n]
        for c in range(len(components)):
            a, b = components[c]
            i, j = source[operation, a], source[operation, b]
            if reverses:
                i, j = j, i
            phase = weights[n] * np.conj(phases[n, a]) * phases[n, b]
            direct, transposed = phase * (0.5 - 0.5j), phase * (0.5 + 0.5j)
            for t in range(x.shape[2]):
                y[k, i, j, t] += (direct * x[row, c, t]).real
            for t in range(x.shape[2]):
                y[k, j, i, t] += (transposed * x[row, c, t]).real

"""Σ and G of a result at real frequencies. Of a paired state they are Nambu matrices."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flexmpi.analysis.normal_state import NormalState
from flexmpi.analysis.spectra.continuation import Continuation, Reading, causal_parts
from flexmpi.analysis.spectra.nodes import Nodes
from flexmpi.compiled.small_matrices import resolvent, sandwich
from flexmpi.geometry.interpolation import Interpolation

_EXAMPLES = 48
_AT_ONCE, _KEPT = 1 << 19, 1 << 24  # numbers of a field


class Run(NamedTuple):
    """Some of the momenta that were asked for."""

    places: slice
    k: np.ndarray
    sigma_kabw: np.ndarray
    roughness_kab: np.ndarray
    g_kabw: np.ndarray

    def change(self) -> np.ndarray:
        """δG is e(ω) times this."""
        return sandwich(
            self.g_kabw, self.roughness_kab[..., None] * np.ones(self.g_kabw.shape[3]), self.g_kabw
        )


def example_points(count: int) -> np.ndarray:
    """Of a mesh, the same on any number of ranks."""
    return np.unique(np.random.default_rng(0).integers(count, size=_EXAMPLES))


class Propagator:
    def __init__(self, state: NormalState) -> None:
        self.state, self._field = state, state.fields["self_energy"]
        self.nodes = Nodes(state.temperature, np.abs(state.grids.poles).max())
        dynamic = self._stored(example_points(math.prod(state.mesh)))[..., 1:]
        examples = np.einsum("kaaw->kaw", dynamic).reshape(-1, dynamic.shape[3])
        self.is_damped = bool(np.abs(examples).max() > 1e-12 * self.nodes.omega[-1])
        offset = 10 * max(state.summary["residual"], 1e-12 * self.nodes.omega[-1])
        self.continuation = Continuation(self.nodes, self._field.omega, examples, False, offset)
        self._last = np.empty(0), np.empty(0)
        self.rows, self.notes = dynamic.shape[1], self.continuation.notes * self.is_damped

    @property
    def default_broadening(self) -> float:
        """Next to none, unless there is no Σ to give the peaks a width."""
        return self.state.temperature * (1e-4 if self.is_damped else 1.0)

    def runs(
        self,
        k: np.ndarray,
        omega: np.ndarray,
        broadening: np.ndarray | float,
        reading: Reading,
        is_mended: bool = True,
    ) -> Iterator[Run]:
        """At k[point, 3], and ω + i·broadening. For a map of few frequencies, it is cheaper not to mend ρ."""
        z_aw = np.tile(omega + 1j * broadening, (self.rows, 1))
        densities: Callable[[np.ndarray], np.ndarray] = self._densities
        if not is_mended:
            densities, reading = self._continued_first(reading)
        size = max(1, _AT_ONCE // (self.rows**2 * max(len(omega), len(reading.matrix))))
        is_kept = is_mended and len(k) * self.rows**2 * len(reading.matrix) < _KEPT
        kept = self._kept(k, size) if is_kept else None
        for start in range(0, len(k), size):
            places = slice(start, start + size)
            packed = densities(k[places]) if kept is None else kept[places]
            real, damping = causal_parts(packed[..., 2:], packed[..., 1], reading, -1.0)
            sigma, levels = real + 1j * damping + packed[..., :1], self.state.levels(k[places])
            g, _ = resolvent(z_aw, np.ascontiguousarray(levels), sigma, np.ones(self.rows))
            yield Run(places, k[places], sigma, packed[..., 1], g)

    def _kept(self, k: np.ndarray, size: int) -> np.ndarray:
        """The sums over a mesh come back to the same momenta."""
        if not np.array_equal(k, self._last[0]):
            parts = [self._densities(k[start : start + size]) for start in range(0, len(k), size)]
            self._last = k, np.concatenate(parts or [k])
        return self._last[1]

    def _densities(self, k: np.ndarray) -> np.ndarray:
        points = k[:, : len(self.state.mesh)] * self.state.mesh
        is_on_mesh = np.allclose(points, np.rint(points), rtol=0, atol=1e-9)
        return self._packed(self._stored(self.state.mesh_points(k)) if is_on_mesh else self._between(k), True)

    def _stored(self, points: np.ndarray) -> np.ndarray:
        """The static part, and then the rest at each frequency."""
        file = self.state.grids.file
        static = file.rows(str(self._field.static), points)[..., None]
        return np.concatenate([static, file.rows(self._field.name, points) - static], axis=-1)

    def _packed(self, stored: np.ndarray, is_mended: bool) -> np.ndarray:
        """The static part, the roughness, and then the density."""
        rho, roughness = self.continuation.density(stored[..., 1:] * self.is_damped, is_mended)
        return np.concatenate([stored[..., :1], roughness[..., None], rho], axis=-1)

    @cached_property
    def _between(self) -> Interpolation:
        return self._interpolation(self._stored)

    def _continued_first(self, reading: Reading) -> tuple[Interpolation, Reading]:
        matrix, unit = np.hstack([reading.matrix.real, reading.matrix.imag]), np.eye(reading.matrix.shape[1])

        def continued(points: np.ndarray) -> np.ndarray:
            packed = self._packed(self._stored(points), False)
            return np.concatenate([packed[..., :2], packed[..., 2:] @ matrix], axis=-1)

        return self._interpolation(continued), reading._replace(matrix=np.vstack([unit, 1j * unit]))

    def _interpolation(self, field: Callable[[np.ndarray], np.ndarray]) -> Interpolation:
        state, points = self.state, np.arange(math.prod(self.state.mesh))
        blocks = state.grids.file.blocks(self._field.name, points, 2 * len(self.nodes.x))
        whole = np.concatenate([field(x) for x in blocks])
        return Interpolation(
            state.geometry, state.mesh, whole.reshape(*state.mesh, *whole.shape[1:]), state.is_paired
        )

"""Σ and G of a result at real frequencies. Of a paired state they are Nambu matrices."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flexmpi.analysis.normal_state import NormalState
from flexmpi.analysis.spectra.continuation import Continuation, Reading, as_data, causal_parts
from flexmpi.analysis.spectra.nodes import Nodes
from flexmpi.geometry.interpolation import Interpolation
from flexmpi.grids.small_matrices import resolvent, sandwich

_EXAMPLES = 48
_AT_ONCE = 1 << 19  # numbers of a field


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
        dynamic, _ = self._stored(example_points(math.prod(state.mesh)))
        examples = np.einsum("kaaw->kaw", dynamic).reshape(-1, dynamic.shape[3])
        self.is_damped = bool(np.abs(examples).max() > 1e-12 * self.nodes.omega[-1])
        offset = 10 * max(state.summary["residual"], 1e-12 * self.nodes.omega[-1])
        self.continuation = Continuation(self.nodes, self._field.omega, examples, False, offset)
        self.rows = dynamic.shape[1]

    @property
    def default_broadening(self) -> float:
        """Next to none, unless there is no Σ to give the peaks a width."""
        return self.state.temperature * (1e-4 if self.is_damped else 1.0)

    def runs(
        self, k: np.ndarray, omega: np.ndarray, broadening: np.ndarray | float, reading: Reading
    ) -> Iterator[Run]:
        """At k[point, 3], and ω + i·broadening."""
        size = max(1, _AT_ONCE // (self.rows**2 * max(len(omega), len(reading.matrix))))
        z_aw, between = np.tile(omega + 1j * broadening, (self.rows, 1)), None
        if not self._is_on_mesh(k):
            between, reading = self._interpolation(reading)
        for start in range(0, len(k), size):
            own = k[start : start + size]
            packed = between(own) if between else self._packed(self.state.mesh_points(own))
            real, damping = causal_parts(packed[..., 2:], packed[..., 1], reading, -1.0)
            sigma = real + 1j * damping + packed[..., :1]
            g, _ = resolvent(z_aw, np.ascontiguousarray(self.state.levels(own)), sigma, np.ones(self.rows))
            yield Run(slice(start, start + size), own, sigma, packed[..., 1], g)

    def _is_on_mesh(self, k: np.ndarray) -> bool:
        points = k[:, : len(self.state.mesh)] * self.state.mesh
        return np.allclose(points, np.rint(points), rtol=0, atol=1e-9)

    def _stored(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        file = self.state.grids.file
        static = file.rows(str(self._field.static), points)[..., None]
        return file.rows(self._field.name, points) - static, static

    def _packed(self, points: np.ndarray) -> np.ndarray:
        """The static part, the roughness, and then the data."""
        dynamic, static = self._stored(points)
        data = as_data(dynamic) * self.is_damped
        return np.concatenate([static, self.continuation.roughness(data)[..., None], data], axis=-1)

    def _interpolation(self, reading: Reading) -> tuple[Interpolation, Reading]:
        """For a few frequencies it is cheaper to continue first."""
        count = reading.matrix.shape[1]
        if 2 * count >= len(reading.matrix):
            return self._of_data, reading
        matrix, unit = np.hstack([reading.matrix.real, reading.matrix.imag]), np.eye(count)
        return self._through(matrix), reading._replace(matrix=np.vstack([unit, 1j * unit]))

    @cached_property
    def _of_data(self) -> Interpolation:
        return self._through(np.eye(2 * len(self._field.omega)))

    def _through(self, matrix: np.ndarray) -> Interpolation:
        state, points = self.state, np.arange(math.prod(self.state.mesh))
        blocks = map(self._packed, state.grids.file.blocks(self._field.name, points, 3 * len(matrix)))
        whole = np.concatenate([np.concatenate([x[..., :2], x[..., 2:] @ matrix], axis=-1) for x in blocks])
        return Interpolation(
            state.geometry, state.mesh, whole.reshape(*state.mesh, *whole.shape[1:]), state.is_paired
        )

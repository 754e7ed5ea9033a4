"""Σ and G of a result at real frequencies. Of a paired state they are Nambu matrices."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flexmpi.analysis.normal_state import NormalState
from flexmpi.analysis.spectra.continuation import OF_SELF_ENERGY, Continuation, Reading, causal_parts
from flexmpi.analysis.spectra.nodes import Nodes
from flexmpi.compiled.small_matrices import resolvent, sandwich
from flexmpi.geometry.interpolation import Interpolation
from flexmpi.parallel.batches import in_batches

_EXAMPLES = 48  # momenta from which the continuation learns
_NUMBERS_AT_ONCE = 1 << 19  # of a field
_MOST_NUMBERS_KEPT = 1 << 24
_ROUNDING = 1e-12  # of the highest frequency: a smaller Σ is none
_STATIC_ERROR = 10  # of Σ at infinite frequency, in residuals of the solution
LEAST_BROADENING = 1e-4  # in T

# The parts of Σ lie along one last axis, so that they are interpolated together.
_STATIC = 0
_DYNAMIC = slice(1, None)  # as it is stored: at each Matsubara frequency
_ROUGHNESS = 1  # once it is continued: S,
_DENSITY = slice(2, None)  # and then ρ at each node


class MomentumBatch(NamedTuple):
    """Some of the momenta that were asked for."""

    places: slice
    k: np.ndarray
    sigma_kabw: np.ndarray
    roughness_kab: np.ndarray
    g_kabw: np.ndarray

    def change(self) -> np.ndarray:
        """G S G, so that δG is e(ω) times this."""
        roughness_kabw = self.roughness_kab[..., None] * np.ones(self.g_kabw.shape[3])
        return sandwich(self.g_kabw, roughness_kabw, self.g_kabw)


def example_points(count: int) -> np.ndarray:
    """Of a mesh, the same on any number of ranks."""
    return np.unique(np.random.default_rng(0).integers(count, size=_EXAMPLES))


class Propagator:
    def __init__(self, state: NormalState) -> None:
        self.state = state
        self._field = state.fields["self_energy"]
        self.nodes = Nodes(state.temperature, np.abs(state.grids.poles).max())

        dynamic_kabw = self._stored(example_points(math.prod(state.mesh)))[..., _DYNAMIC]
        _, self.rows, _, frequencies = dynamic_kabw.shape
        examples = np.einsum("kaaw->kaw", dynamic_kabw).reshape(-1, frequencies)
        rounding = _ROUNDING * self.nodes.omega[-1]
        self.is_damped = bool(np.abs(examples).max() > rounding)
        offset = _STATIC_ERROR * max(state.summary["residual"], rounding)
        self.continuation = Continuation(self.nodes, self._field.omega, examples, OF_SELF_ENERGY, offset)
        self.notes = self.continuation.notes if self.is_damped else ()

        self._kept_k = np.empty(0)
        self._kept_parts = np.empty(0)

    @property
    def default_broadening(self) -> float:
        """Next to none, unless there is no Σ to give the peaks a width."""
        return self.state.temperature * (LEAST_BROADENING if self.is_damped else 1.0)

    def batches(
        self,
        k: np.ndarray,
        omega: np.ndarray,
        broadening: np.ndarray | float,
        reading: Reading,
        is_mended: bool = True,
    ) -> Iterator[MomentumBatch]:
        """At k[point, 3], and ω + i·broadening. For a map of few frequencies, it is cheaper not to mend ρ."""
        z_aw = np.tile(omega + 1j * broadening, (self.rows, 1))
        parts_at: Callable[[np.ndarray], np.ndarray] = self._parts_at
        if not is_mended:
            parts_at, reading = self._read_before_interpolating(reading)
        nodes = len(reading.matrix)
        longest = max(1, _NUMBERS_AT_ONCE // (self.rows**2 * max(len(omega), nodes)))
        is_kept = is_mended and len(k) * self.rows**2 * nodes < _MOST_NUMBERS_KEPT
        kept = self._kept(k, longest) if is_kept else None

        for places in in_batches(len(k), longest):
            parts = parts_at(k[places]) if kept is None else kept[places]
            roughness_kab = parts[..., _ROUGHNESS]
            real, damping = causal_parts(parts[..., _DENSITY], roughness_kab, reading, signs=-1.0)
            sigma_kabw = real + 1j * damping + parts[..., _STATIC, None]
            levels_kab = np.ascontiguousarray(self.state.levels(k[places]))
            g_kabw, _ = resolvent(z_aw, levels_kab, sigma_kabw, np.ones(self.rows))
            yield MomentumBatch(places, k[places], sigma_kabw, roughness_kab, g_kabw)

    def _kept(self, k: np.ndarray, longest: int) -> np.ndarray:
        """The parts at all these momenta. The sums over a mesh come back to the same ones."""
        if not np.array_equal(k, self._kept_k):
            parts = [self._parts_at(k[places]) for places in in_batches(len(k), longest)]
            self._kept_k = k
            self._kept_parts = np.concatenate(parts) if parts else np.empty(0)
        return self._kept_parts

    def _parts_at(self, k: np.ndarray) -> np.ndarray:
        points = k[:, : len(self.state.mesh)] * self.state.mesh
        is_on_mesh = np.allclose(points, np.rint(points), rtol=0, atol=1e-9)
        stored = self._stored(self.state.mesh_points(k)) if is_on_mesh else self._between_points(k)
        return self._continued(stored, is_mended=True)

    def _stored(self, points: np.ndarray) -> np.ndarray:
        """The static and the dynamic part, at points of the mesh."""
        file = self.state.grids.file
        static = file.rows(str(self._field.static), points)[..., None]
        return np.concatenate([static, file.rows(self._field.name, points) - static], axis=-1)

    def _continued(self, stored: np.ndarray, is_mended: bool) -> np.ndarray:
        """The static part, the roughness and the density."""
        rho, roughness = self.continuation.density(stored[..., _DYNAMIC] * self.is_damped, is_mended)
        return np.concatenate([stored[..., _STATIC, None], roughness[..., None], rho], axis=-1)

    @cached_property
    def _between_points(self) -> Interpolation:
        return self._interpolation(self._stored)

    def _read_before_interpolating(self, reading: Reading) -> tuple[Interpolation, Reading]:
        """In place of ρ, the parts then hold R and Γ at each real frequency. A new reading joins them."""
        matrix = np.hstack([reading.matrix.real, reading.matrix.imag])
        unit = np.eye(reading.matrix.shape[1])

        def read(points: np.ndarray) -> np.ndarray:
            parts = self._continued(self._stored(points), is_mended=False)
            return np.concatenate([parts[..., [_STATIC, _ROUGHNESS]], parts[..., _DENSITY] @ matrix], axis=-1)

        return self._interpolation(read), reading._replace(matrix=np.vstack([unit, 1j * unit]))

    def _interpolation(self, field: Callable[[np.ndarray], np.ndarray]) -> Interpolation:
        state = self.state
        points = np.arange(math.prod(state.mesh))
        blocks = state.grids.file.blocks(self._field.name, points, 2 * len(self.nodes.x))
        whole = np.concatenate([field(block) for block in blocks])
        on_mesh = whole.reshape(*state.mesh, *whole.shape[1:])
        return Interpolation(state.geometry, state.mesh, on_mesh, state.is_paired)

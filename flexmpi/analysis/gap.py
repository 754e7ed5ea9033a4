"""The gap of a paired state on its Fermi surface, from the Nambu self-energy at ω = πT.

The quasiparticles' energies E solve

    (ĥ - μτz + (Σ̂ + Σ̂†) / 2) u = E (1 - (Σ̂ - Σ̂†) / 2iω) u

and the gap is the least |E| where that would be zero without Δ. For one band it is Z |Δ|.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexmpi.analysis.fermi_surface import Sheet, fermi_surface
from flexmpi.analysis.quasiparticles import Quasiparticles, quasiparticles
from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.interpolation import Interpolation
from flexmpi.geometry.planes import Plane
from flexmpi.model.hamiltonian import Model
from flexmpi.problem.nambu import nambu_matrix

_NODE = 0.02  # of the largest gap
_FINER = np.linspace(0, 2, 201)


@dataclass(frozen=True)
class Gap:
    sheets: list[Sheet]
    values: list[np.ndarray]  # at the points of each
    nodes: np.ndarray  # [node, 3], in reciprocal lattice vectors
    largest: float
    least: float


def nambu_hamiltonian(model: Model, k: np.ndarray, mu: float) -> np.ndarray:
    """ĥ - μτz at k[point, 3]."""
    level = mu * np.eye(len(model.unfolded.orbitals))
    return nambu_matrix(model.bloch_hamiltonian(k) - level, model.bloch_hamiltonian(-k) - level)


def gap_on_fermi_surface(
    model: Model,
    geometry: Geometry,
    sigma: np.ndarray,
    mu: float,
    temperature: float,
    height: float | str,
    plane: Any = None,
) -> Gap:
    """From Σ̂[mesh axes, a, b]."""
    size, mesh = sigma.shape[-1] // 2, sigma.shape[:-2]
    whole, normal = (
        Interpolation(geometry, mesh, sigma, True),
        Interpolation(geometry, mesh, sigma[..., :size, :size]),
    )

    def bands(k: np.ndarray) -> Quasiparticles:
        h_kab = model.bloch_hamiltonian(k.reshape(-1, 3)).reshape(*k.shape[:-1], size, size)
        return quasiparticles(h_kab, normal(k), mu, temperature, model.rows)

    def gaps(k: np.ndarray) -> np.ndarray:
        """A point that misses the Fermi surface a little has E² = ξ² + Δ²."""
        h_kab, x_kab = nambu_hamiltonian(model, k, mu), whole(k)
        paired = _least_energy(h_kab, x_kab, temperature)
        unpaired = _least_energy(h_kab, x_kab * np.kron(np.eye(2), np.ones((size, size))), temperature)
        return np.sqrt(np.abs(paired**2 - unpaired**2))

    sheets = fermi_surface(Plane(geometry, plane), bands, height, temperature)
    values = [gaps(sheet.k) for sheet in sheets]
    largest = max((x.max() for x in values), default=0.0)
    minima = [
        x for sheet, own in zip(sheets, values, strict=True) for x in _minima(sheet.k, own, largest, gaps)
    ]
    nodes = _distinct([k for value, k in minima if value <= _NODE * largest])
    least = 0.0 if len(nodes) else min([*(x.min() for x in values), *(x for x, _ in minima)], default=0.0)
    return Gap(sheets, values, nodes, float(largest), float(least))


def _least_energy(h_kab: np.ndarray, sigma_kab: np.ndarray, temperature: float) -> np.ndarray:
    adjoint = sigma_kab.conj().swapaxes(1, 2)
    metric = np.eye(h_kab.shape[1]) - (sigma_kab - adjoint) / (2j * np.pi * temperature)
    return np.abs(np.linalg.eigvals(np.linalg.solve(metric, h_kab + (sigma_kab + adjoint) / 2))).min(axis=1)


def _minima(
    k: np.ndarray, values: np.ndarray, largest: float, gaps: Callable[[np.ndarray], np.ndarray]
) -> Iterator[tuple[float, np.ndarray]]:
    """The low ones along a sheet, each sought between the points beside it."""
    beside = np.pad(values, 1, constant_values=np.inf)
    for n in np.flatnonzero((values <= beside[:-2]) & (values < beside[2:]) & (values < largest / 3)):
        finer = np.transpose([np.interp(n - 1 + _FINER, np.arange(len(k)), axis) for axis in k.T])
        found = gaps(finer)
        yield found.min(), finer[found.argmin()]


def _distinct(nodes: list[np.ndarray]) -> np.ndarray:
    """Pieces of a sheet, and degenerate bands, share theirs."""
    kept = np.empty((0, 3))
    for k in nodes:
        if not (np.abs((kept - k + 0.5) % 1 - 0.5).max(axis=1) < 4e-3).any():
            kept = np.vstack([kept, k])
    return kept

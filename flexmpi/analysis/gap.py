"""The gap of a paired state on its Fermi surface, from the Nambu self-energy at ω = πT.

The quasiparticles' energies E solve

    (ĥ - μτz + (Σ̂ + Σ̂†) / 2) u = E (1 - (Σ̂ - Σ̂†) / 2iω) u

and the gap is the least |E| where that would be zero without Δ. For one band it is Z |Δ|.

A field h parts the two states of a pair, so that E = √(ξ² + Δ²) ± h. The Fermi surfaces are then at ξ = ±h,
but the least energy, Δ - h, lies between them. So wherever time reversal is broken, the gap at a point is
the least |E| on a short line across the Fermi surface. It is zero if that line meets a quasiparticle at E =
0.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flexmpi.analysis.fermi_surface import Sheet, fermi_surface
from flexmpi.analysis.quasiparticles import Quasiparticles, quasiparticles
from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.interpolation import Interpolation
from flexmpi.geometry.planes import Plane
from flexmpi.kernels.sheets import reversal_on_rows
from flexmpi.model.hamiltonian import Model
from flexmpi.problem.nambu import nambu_matrix

_NODE = 0.02  # of the largest gap
_LOW = 1 / 3  # of the largest gap: a minimum below it is sought between the points of its sheet
_FINER = np.linspace(0, 2, 201)  # places from the point before a minimum to the one after it
_SAME_NODE = 4e-3  # their distance, in reciprocal lattice vectors

# The search across the Fermi surface halves its step each time, and so reaches twice as far as the first.
_HALVINGS = 20
_FIRST_STEP = 1.5  # in ξ, times E / Z on the Fermi surface. The minimum is at most 1 + √2 times that away.
_LONGEST_STEP = 0.05  # in π/a, for where the band is flat
_UNSPLIT = 1e-8  # of the gap: a smaller splitting is rounding
_GAPLESS = 1e-4  # of the energy on the Fermi surface: a minimum below it is a crossing of zero


@dataclass(frozen=True)
class Gap:
    sheets: list[Sheet]
    values: list[np.ndarray]  # at the points of each
    nodes: np.ndarray  # [node, 3], in reciprocal lattice vectors
    largest: float
    least: float


class _Minimum(NamedTuple):
    gap: float
    k: np.ndarray


def nambu_hamiltonian(model: Model, k: np.ndarray, mu: float) -> np.ndarray:
    """ĥ - μτz at k[point, 3]."""
    level = mu * np.eye(model.rows.particles)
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
    bands = _PairedBands(model, geometry, sigma, mu, temperature)
    sheets = fermi_surface(Plane(geometry, plane), bands.unpaired, height, temperature)
    on_sheets = [bands.on_fermi_surface(sheet.k) for sheet in sheets]
    values = [
        bands.least_across(sheet.k, on_sheet, sheet.velocity, sheet.weight)
        for sheet, on_sheet in zip(sheets, on_sheets, strict=True)
    ]
    largest = max((gaps.max() for gaps in values), default=0.0)

    minima: list[_Minimum] = []
    for sheet, on_sheet, gaps in zip(sheets, on_sheets, values, strict=True):
        minima += _minima(bands, sheet, on_sheet, is_low=gaps < _LOW * largest)
    nodes = _distinct([minimum.k for minimum in minima if minimum.gap <= _NODE * largest])
    least = min([*(gaps.min() for gaps in values), *(minimum.gap for minimum in minima)], default=0.0)
    return Gap(sheets, values, nodes, float(largest), 0.0 if len(nodes) else float(least))


class _PairedBands:
    """The quasiparticles of a paired state, at any momenta k[point, 3]."""

    def __init__(
        self, model: Model, geometry: Geometry, sigma: np.ndarray, mu: float, temperature: float
    ) -> None:
        self._model = model
        self._geometry = geometry
        self._mu = mu
        self._temperature = temperature
        self._size = model.rows.particles
        mesh = sigma.shape[:-2]
        self._sigma = Interpolation(geometry, mesh, sigma, is_paired=True)
        self._normal_sigma = Interpolation(geometry, mesh, sigma[..., : self._size, : self._size])

    def unpaired(self, k: np.ndarray) -> Quasiparticles:
        """Those of the particles' block, which give the Fermi surface. k may have more axes."""
        h_kab = self._model.bloch_hamiltonian(k.reshape(-1, 3)).reshape(*k.shape[:-1], self._size, self._size)
        return quasiparticles(h_kab, self._normal_sigma(k), self._mu, self._temperature, self._model.rows)

    def on_fermi_surface(self, k: np.ndarray) -> np.ndarray:
        """The least |E|. A point that misses the surface a little has E² = ξ² + Δ², and ξ² is taken off."""
        h_kab = nambu_hamiltonian(self._model, k, self._mu)
        sigma_kab = self._sigma(k)
        is_normal_block = np.kron(np.eye(2), np.ones((self._size, self._size)))
        paired = self._least_energy(h_kab, sigma_kab)
        unpaired = self._least_energy(h_kab, sigma_kab * is_normal_block)
        return np.sqrt(np.abs(paired**2 - unpaired**2))

    def least_across(
        self, k: np.ndarray, on_surface: np.ndarray, velocity: np.ndarray, z: np.ndarray
    ) -> np.ndarray:
        """The gap: the least |E| along the velocity, given that on the Fermi surface.

        The line is no longer than the splitting of a pair's two states, so it shrinks to a point with the
        field.
        """
        if self._model.is_real:
            return on_surface
        step_in_energy = np.minimum(self._splitting(k) / 2, _FIRST_STEP * on_surface / z)
        if step_in_energy.max() <= _UNSPLIT * on_surface.max():  # complex orbitals, but no field
            return on_surface
        step = self._step_along(velocity, step_in_energy)
        least = on_surface
        for _ in range(_HALVINGS):
            centre = k
            for beside in (centre - step, centre + step):
                h_kab = nambu_hamiltonian(self._model, beside, self._mu)
                energy = self._least_energy(h_kab, self._sigma(beside))
                k = np.where((energy < least)[:, None], beside, k)
                least = np.minimum(energy, least)
            step = step / 2
        return np.where(least < _GAPLESS * on_surface, 0.0, least)

    def _splitting(self, k: np.ndarray) -> np.ndarray:
        """‖H(k) - T conj H(-k) T†‖, where H has the Hermitian part of Σ. In a field it is 2h."""
        sigma_kab = self._sigma(k)
        h_kab = nambu_hamiltonian(self._model, k, self._mu) + (sigma_kab + _adjoint(sigma_kab)) / 2
        particles = h_kab[:, : self._size, : self._size]
        holes = h_kab[:, self._size :, self._size :]  # -conj H(-k)
        return np.linalg.norm(particles + self._reversal @ holes @ self._reversal.conj().T, 2, axis=(1, 2))

    @cached_property
    def _reversal(self) -> np.ndarray:
        return reversal_on_rows(self._model)

    def _step_along(self, velocity: np.ndarray, energy: np.ndarray) -> np.ndarray:
        """δk[point, 3] in reciprocal lattice vectors, over which the band rises by the energy."""
        gradient = velocity * np.pi / self._geometry.a  # per π/a
        slope = np.maximum(np.linalg.norm(gradient, axis=1), np.finfo(float).tiny)
        length = np.minimum(energy, _LONGEST_STEP * slope) / slope
        return self._geometry.reduced(gradient / slope[:, None] * length[:, None])

    def _least_energy(self, h_kab: np.ndarray, sigma_kab: np.ndarray) -> np.ndarray:
        adjoint = _adjoint(sigma_kab)
        metric = np.eye(h_kab.shape[1]) - (sigma_kab - adjoint) / (2j * np.pi * self._temperature)
        energies = np.linalg.eigvals(np.linalg.solve(metric, h_kab + (sigma_kab + adjoint) / 2))
        return np.abs(energies).min(axis=1)


def _adjoint(x_kab: np.ndarray) -> np.ndarray:
    return x_kab.conj().swapaxes(1, 2)


def _minima(
    bands: _PairedBands, sheet: Sheet, on_sheet: np.ndarray, is_low: np.ndarray
) -> Iterator[_Minimum]:
    """The low ones along a sheet, each sought between the points beside it.

    The energy on the sheet itself places them, since in a field the gap can be zero over a whole stretch.
    """
    padded = np.pad(on_sheet, 1, constant_values=np.inf)
    is_minimum = (on_sheet <= padded[:-2]) & (on_sheet < padded[2:])
    places = np.arange(len(sheet.k))
    for n in np.flatnonzero(is_minimum & is_low):
        finer_k = np.transpose([np.interp(n - 1 + _FINER, places, component) for component in sheet.k.T])
        energies = bands.on_fermi_surface(finer_k)
        lowest = [energies.argmin()]
        (gap,) = bands.least_across(finer_k[lowest], energies[lowest], sheet.velocity[[n]], sheet.weight[[n]])
        yield _Minimum(gap, finer_k[energies.argmin()])


def _distinct(nodes: list[np.ndarray]) -> np.ndarray:
    """Pieces of a sheet, and degenerate bands, share theirs."""
    kept = np.empty((0, 3))
    for k in nodes:
        distances = np.abs((kept - k + 0.5) % 1 - 0.5).max(axis=1)
        if not (distances < _SAME_NODE).any():
            kept = np.vstack([kept, k])
    return kept

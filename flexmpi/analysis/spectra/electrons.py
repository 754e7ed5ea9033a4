"""What photoemission and tunnelling see: Σ(k, ω), A = -Im G / π, and its mean over the zone.

A and the density of states are for one spin; with spin terms, the mean of the two.
"""

from __future__ import annotations

import numpy as np

from flexmpi.analysis.spectra.folding import Folding, mesh_notes
from flexmpi.analysis.spectra.propagator import Propagator
from flexmpi.analysis.spectra.spectrum import Spectrum, total_error
from flexmpi.model.hamiltonian import Model
from flexmpi.parallel.batches import share
from flexmpi.parallel.team import Team


def self_energy(propagator: Propagator, k: np.ndarray, omega: np.ndarray, broadening: float) -> Spectrum:
    """[k, a, b, ω]. The error of Σ_ab is |e(ω)| √(S_aa S_bb)."""
    model = propagator.state.model
    size = model.rows.particles
    reading = propagator.continuation.reading(omega, broadening)
    values = np.empty((len(k), size, size, len(omega)), complex)
    roughness_kab = np.empty((len(k), size, size), complex)
    for batch in propagator.batches(k, omega, broadening, reading):
        values[batch.places] = batch.sigma_kabw[:, :size, :size]
        roots_ka = np.sqrt(np.abs(np.einsum("kaa->ka", batch.roughness_kab[:, :size, :size])))
        roughness_kab[batch.places] = roots_ka[:, :, None] * roots_ka[:, None]
    error = total_error(values.imag, roughness_kab[..., None] * np.linalg.norm(reading.modes, axis=0))
    unit = "eV" if model.electron_volts else None
    return Spectrum(values, error, unit=unit, factor=model.electron_volts, notes=propagator.notes)


def spectral_function(
    propagator: Propagator,
    team: Team,
    k: np.ndarray,
    omega: np.ndarray,
    broadening: np.ndarray | float,
    is_mended: bool = True,
) -> Spectrum:
    """[k, ω]. Collective."""
    model = propagator.state.model
    size = model.rows.particles
    reading = propagator.continuation.reading(omega, broadening)
    own = np.array(share(len(k), team.size, team.rank), int)
    parts_kaw = np.zeros((len(k), size, len(omega)))
    error_kw = np.zeros((len(k), len(omega)))
    for batch in propagator.batches(k[own], omega, broadening, reading, is_mended):
        places = own[batch.places]
        parts_kaw[places] = -np.einsum("kaaw->kaw", batch.g_kabw)[:, :size].imag
        error_kw[places] = reading.deviation(np.einsum("kaaw->kw", batch.change()[:, :size, :size]))
    return _per_energy(model, team.sum(parts_kaw), team.sum(error_kw), *propagator.notes)


def density_of_states(
    propagator: Propagator, folding: Folding, omega: np.ndarray, broadening: np.ndarray | float
) -> Spectrum:
    """[ω]. Its error is partly the same at all momenta, and partly not. Collective."""
    model = propagator.state.model
    size = model.rows.particles
    team = folding.team
    reading = propagator.continuation.reading(omega, broadening)
    on_both_meshes = np.array([folding.weights, folding.half_weights])
    local = np.zeros((len(on_both_meshes), size, size, len(omega)), complex)
    common_change = np.zeros(len(omega), complex)
    own_variance = np.zeros(len(omega))
    for batch in propagator.batches(folding.k, omega, broadening, reading):
        weights = folding.weights[batch.places]
        change_kw = np.einsum("kaaw->kw", batch.change()[:, :size, :size])
        local += np.tensordot(on_both_meshes[:, batch.places], batch.g_kabw[:, :size, :size], 1)
        common_change += weights @ change_kw
        own_variance += weights**2 @ reading.deviation(change_kw) ** 2
    whole, halved = (folding.diagonal((g.conj().swapaxes(0, 1) - g) / 2j) for g in team.sum(local))
    error = np.sqrt(reading.deviation(team.sum(common_change)) ** 2 + team.sum(own_variance))
    notes = mesh_notes(whole.sum(0), halved.sum(0), "the density of states")
    return _per_energy(model, whole, error, *propagator.notes, *notes)


def _per_energy(model: Model, parts: np.ndarray, error: np.ndarray, *notes: str) -> Spectrum:
    """From -Im G[..., row, ω], and the error of its trace."""
    rows = model.rows
    by_spin = parts.reshape(*parts.shape[:-2], rows.orbitals, rows.per_orbital, parts.shape[-1])
    by_orbital = np.maximum(by_spin.mean(axis=-2), 0) / np.pi  # rounding can leave -1e-17
    values = by_orbital.sum(axis=-2)
    error = total_error(values, error / np.pi / rows.per_orbital)
    factor = model.electron_volts and 1 / model.electron_volts
    return Spectrum(values, error, by_orbital, "1/eV" if factor else None, factor, notes)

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
    """[k, a, b, ω]."""
    model, reading = propagator.state.model, propagator.continuation.reading(omega, broadening)
    size, sizes = len(model.unfolded.orbitals), np.linalg.norm(reading.modes, axis=0)
    values, roughness = (np.empty((len(k), size, size, n), complex) for n in (len(omega), 1))
    for run in propagator.runs(k, omega, broadening, reading):
        values[run.places] = run.sigma_kabw[:, :size, :size]
        own = np.sqrt(np.abs(np.einsum("kaa->ka", run.roughness_kab[:, :size, :size])))
        roughness[run.places, ..., 0] = own[:, :, None] * own[:, None]
    unit = "eV" if model.electron_volts else None
    return Spectrum(
        values,
        total_error(values.imag, roughness * sizes),
        None,
        unit,
        model.electron_volts,
        propagator.notes,
    )


def spectral_function(
    propagator: Propagator,
    team: Team,
    k: np.ndarray,
    omega: np.ndarray,
    broadening: np.ndarray | float,
    is_mended: bool = True,
) -> Spectrum:
    """[k, ω]. Collective."""
    model, reading = propagator.state.model, propagator.continuation.reading(omega, broadening)
    own, size = np.array(share(len(k), team.size, team.rank), int), len(model.unfolded.orbitals)
    parts, error = np.zeros((len(k), size, len(omega))), np.zeros((len(k), len(omega)))
    for run in propagator.runs(k[own], omega, broadening, reading, is_mended):
        parts[own[run.places]] = -np.einsum("kaaw->kaw", run.g_kabw)[:, :size].imag
        error[own[run.places]] = reading.deviation(np.einsum("kaaw->kw", run.change()[:, :size, :size]))
    return _per_energy(model, team.sum(parts), team.sum(error), *propagator.notes)


def density_of_states(
    propagator: Propagator, folding: Folding, omega: np.ndarray, broadening: np.ndarray | float
) -> Spectrum:
    """[ω]. Its error is partly the same at all momenta, and partly not. Collective."""
    model, reading = propagator.state.model, propagator.continuation.reading(omega, broadening)
    size, team = len(model.unfolded.orbitals), folding.team
    local, common = np.zeros((2, size, size, len(omega)), complex), np.zeros(len(omega), complex)
    apart = np.zeros(len(omega))
    for run in propagator.runs(folding.k, omega, broadening, reading):
        weights, change = folding.weights[:, run.places], np.einsum("kaaw->kw", run.change()[:, :size, :size])
        local += np.tensordot(weights, run.g_kabw[:, :size, :size], 1)
        common += weights[0] @ change
        apart += weights[0] ** 2 @ reading.deviation(change) ** 2
    whole, halved = (folding.diagonal((x.conj().swapaxes(0, 1) - x) / 2j) for x in team.sum(local))
    error = np.sqrt(reading.deviation(team.sum(common)) ** 2 + team.sum(apart))
    notes = mesh_notes(whole.sum(0), halved.sum(0), "the density of states")
    return _per_energy(model, whole, error, *propagator.notes, *notes)


def _per_energy(model: Model, parts: np.ndarray, error: np.ndarray, *notes: str) -> Spectrum:
    """From -Im G[..., row, ω]."""
    rows = parts.reshape(*parts.shape[:-2], len(model.orbitals), -1, parts.shape[-1])
    by_orbital = np.maximum(rows.mean(axis=-2), 0) / np.pi  # rounding can leave -1e-17
    values, factor = by_orbital.sum(axis=-2), model.electron_volts and 1 / model.electron_volts
    error = total_error(values, error / np.pi / rows.shape[-2])
    return Spectrum(values, error, by_orbital, "1/eV" if factor else None, factor, notes)

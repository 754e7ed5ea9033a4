"""The optical conductivity from the bubble of dressed Green's functions, without vertex corrections.

    Re σ(ν) = π/V ∫ dω (f(ω) - f(ω + ν)) / ν · M(ω, ω + ν)        M(ω, ω') = 1/N Σ Tr v A(ω) v A(ω')

The trace includes the spin. In a paired state A is a Nambu matrix, and this is the part at ν > 0: the
condensate adds a δ function, whose weight is the stiffness.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import constants, ndimage
from scipy.special import expit, exprel

from flexmpi.analysis.spectra.folding import Folding, mesh_notes
from flexmpi.analysis.spectra.propagator import Propagator
from flexmpi.analysis.spectra.resolving import resolving
from flexmpi.analysis.spectra.spectrum import Spectrum, total_error
from flexmpi.compiled.small_matrices import sandwich
from flexmpi.frequencies.basis import along_last_axis
from flexmpi.model.hamiltonian import Model
from flexmpi.model.sites import as_rows
from flexmpi.problem.nambu import nambu_matrix
from flexmpi.symmetry.search import space_group

_THERMAL = 16  # in T, beyond which the Fermi function is 0 or 1
_QUADRATURE = 2e-3  # the relative error of the double integral


def conductivity(
    propagator: Propagator, folding: Folding, nu: np.ndarray, direction: np.ndarray, broadening: float
) -> Spectrum:
    """In e²/ħ, times the job's length to the power 2 - d. Collective."""
    state, nu = propagator.state, np.abs(nu)
    model, temperature, lattice = state.model, state.temperature, state.geometry.lattice * state.geometry.a
    highest = min(nu.max(), 2 * propagator.nodes.omega[-1])
    omega, added = resolving(propagator, folding, highest + (_THERMAL + 2) * temperature, broadening)
    directions, integrals = folding.directions(lattice, direction), _Integrals(omega, nu, temperature)
    modes = propagator.continuation.reading(omega, broadening + added).modes
    whole, halved, *changes = _overlaps(propagator, folding, omega, broadening + added, directions, True)
    values = integrals(whole)
    errors = [
        np.linalg.norm(
            sum(
                integrals.weights(x) @ part.T
                for x, part in zip(changes, (modes.real, modes.imag), strict=True)
            ),
            axis=1,
        )
    ]
    if added.max() > 0:
        (wider,) = _overlaps(propagator, folding, omega, broadening + 2 * added, directions, False)
        errors.append(2 * (integrals(wider) - values))
    measure = np.sqrt(np.linalg.det(lattice[: model.dimension] @ lattice[: model.dimension].T))
    scale = np.pi * model.rows.degeneracy / (1 + state.is_paired) / measure
    notes = (
        *propagator.notes,
        *mesh_notes(values, integrals(halved), "the conductivity"),
        *_geometry_notes(model),
    )
    values, error = scale * np.maximum(values, 0), scale * total_error(values, _QUADRATURE * values, *errors)
    return Spectrum(values, error, None, *_unit(model, lattice, measure), notes)


def _overlaps(
    propagator: Propagator,
    folding: Folding,
    omega: np.ndarray,
    broadening: np.ndarray,
    directions: np.ndarray,
    with_errors: bool,
) -> np.ndarray:
    """M; and then that of half the mesh, and δM for e(ω) = 1 and i on its first frequency."""
    state, reading = propagator.state, propagator.continuation.reading(omega, broadening)
    model, lattice = _with_positions(state.model), state.geometry.lattice * state.geometry.a
    found = np.zeros((1 + 3 * with_errors, len(omega), len(omega)))
    for run in propagator.runs(folding.k, omega, broadening, reading):
        v_kabd = model.bloch_velocities(run.k, lattice) @ directions.T
        if state.is_paired:
            v_kabd = nambu_matrix(v_kabd, -model.bloch_velocities(-run.k, lattice) @ directions.T)
        a_kabw, weights = _spectral(run.g_kabw), folding.weights[:, run.places, None, None, None]
        turned = np.sum([sandwich(v[..., None], a_kabw, v[..., None]) for v in np.moveaxis(v_kabd, 3, 0)], 0)
        right, lefts = _as_real(turned), [weights[0] * a_kabw]
        if with_errors:
            change = weights[0] * run.change()
            lefts += [weights[1] * a_kabw, _spectral(change), _spectral(1j * change)]
        for total, left in zip(found, map(_as_real, lefts), strict=True):
            if (rows := left.any(axis=1)).any():
                total += along_last_axis(left[rows].T, right[rows])
    return folding.team.sum(found)


def _with_positions(model: Model) -> Model:
    """Where a job gives none, the orbitals are as near to their cell's origin as the symmetry allows."""
    if model.positions:
        return model
    images = [op.shifts @ np.linalg.inv(op.rotation).T for op in space_group(model)]
    return replace(model, positions=as_rows(np.mean(images, axis=0)))


def _spectral(g_kabw: np.ndarray) -> np.ndarray:
    return (g_kabw.conj().swapaxes(1, 2) - g_kabw) * (-0.5j / np.pi)


def _as_real(x_kabw: np.ndarray) -> np.ndarray:
    """The trace of two Hermitian matrices is the dot product of these."""
    return (x_kabw.real + x_kabw.imag).reshape(-1, x_kabw.shape[3])


class _Integrals:
    """For each ν, points that lie as closely as the frequencies do both at ω and at ω + ν."""

    def __init__(self, omega: np.ndarray, nu: np.ndarray, temperature: float) -> None:
        numbers, rows, places, weights = np.arange(len(omega)), [], [], []
        for row, shift in enumerate(nu):
            low, high = (
                max(-shift - _THERMAL * temperature, omega[0]),
                min(_THERMAL * temperature, omega[-1] - shift),
            )
            knots = np.unique(np.clip(np.concatenate([omega, omega - shift]), low, max(low, high)))
            counts = np.interp(knots, omega, numbers) + np.interp(knots + shift, omega, numbers)
            steps = np.interp(np.linspace(counts[0], counts[-1], 2 * int(np.ptp(counts)) + 3), counts, knots)
            x, thermal = steps[1::2], exprel(-shift / temperature) / temperature
            weights.append(
                np.diff(steps[::2]) * thermal * expit(-x / temperature) * expit((x + shift) / temperature)
            )
            places.append(np.interp([x, x + shift], omega, numbers))
            rows.append(np.full(len(x), row))
        self._rows, self._places, self._weights = map(np.hstack, (rows, places, weights))
        self._shape = (len(nu), len(omega))

    def __call__(self, m_ww: np.ndarray) -> np.ndarray:
        return np.bincount(self._rows, self._terms(m_ww, self._places), self._shape[0])

    def weights(self, change_ww: np.ndarray) -> np.ndarray:
        """[ν, ω]: what an error of Σ at ω adds, through either of the two A."""
        found = np.zeros(np.prod(self._shape))
        for places in (self._places, self._places[::-1]):
            terms, below = (
                self._terms(change_ww, places),
                np.minimum(places[0].astype(int), self._shape[1] - 2),
            )
            for step, part in enumerate((below + 1 - places[0], places[0] - below)):
                found += np.bincount(self._rows * self._shape[1] + below + step, terms * part, len(found))
        return found.reshape(self._shape)

    def _terms(self, m_ww: np.ndarray, places: np.ndarray) -> np.ndarray:
        return self._weights * ndimage.map_coordinates(m_ww, places, mode="mirror")


def _unit(model: Model, lattice: np.ndarray, measure: float) -> tuple[str | None, float | None]:
    """Per volume where that is known, and else that of a sheet."""
    quantum, volume = constants.e**2 / constants.hbar, model.cell_volume(lattice)
    if volume and model.angstroms:
        return "S/cm", quantum * measure * model.angstroms**2 / volume * 1e8
    return ("S", quantum) if model.dimension == 2 and model.electron_volts else (None, None)


def _geometry_notes(model: Model) -> list[str]:
    lacking = ["lattice"] * (model.lattice is None)
    lacking += ["positions"] * (model.positions is None and len(model.orbitals) > 1)
    return [f"the job gives no model.{' or '.join(lacking)}, so the velocities are those of a guess"] * bool(
        lacking
    )

"""The optical conductivity from the bubble of dressed Green's functions, without vertex corrections.

    Re σ(ν) = π/V ∫ dω (f(ω) - f(ω + ν)) / ν · M(ω, ω + ν)        M(ω, ω') = 1/N Σ Tr v A(ω) v A(ω')

The trace includes the spin. In a paired state A is a Nambu matrix, and this is the part at ν > 0: the
condensate adds a δ function, whose weight is the stiffness.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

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
_SPARE = 2  # in T, of frequencies beyond those that the integrals need
_ANGSTROMS_PER_CM = 1e8
_QUADRATURE = 2e-3  # the relative error of the double integral


class _Overlaps(NamedTuple):
    """Each is a matrix [ω, ω']."""

    whole: np.ndarray  # M
    halved: np.ndarray  # that of half the mesh
    by_real_error: np.ndarray  # δM, for e(ω) = 1 at its first frequency
    by_imaginary_error: np.ndarray  # and for e(ω) = i


def conductivity(
    propagator: Propagator, folding: Folding, nu: np.ndarray, direction: np.ndarray, broadening: float
) -> Spectrum:
    """In e²/ħ, times the job's length to the power 2 - d. Collective."""
    state = propagator.state
    model = state.model
    lattice = state.geometry.lattice * state.geometry.a
    nu = np.abs(nu)
    highest = min(nu.max(), 2 * propagator.nodes.omega[-1])
    reach = highest + (_THERMAL + _SPARE) * state.temperature
    omega, added = resolving(propagator, folding, reach, broadening)
    directions = folding.directions(lattice, direction)
    integrals = _Integrals(omega, nu, state.temperature)

    overlaps = _overlaps(propagator, folding, omega, broadening + added, directions, with_errors=True)
    values = integrals(overlaps.whole)
    modes = propagator.continuation.reading(omega, broadening + added).modes
    by_mode = (
        integrals.weights(overlaps.by_real_error) @ modes.real.T
        + integrals.weights(overlaps.by_imaginary_error) @ modes.imag.T
    )
    errors = [np.linalg.norm(by_mode, axis=1)]
    if added.max() > 0:  # what that broadening does is told by doubling it
        wider = _overlaps(propagator, folding, omega, broadening + 2 * added, directions, with_errors=False)
        errors.append(2 * (integrals(wider.whole) - values))
    notes = (
        *propagator.notes,
        *mesh_notes(values, integrals(overlaps.halved), "the conductivity"),
        *_geometry_notes(model),
    )

    periodic = lattice[: model.dimension]
    measure = np.sqrt(np.linalg.det(periodic @ periodic.T))  # the cell's length, area or volume
    rows = model.rows.with_holes() if state.is_paired else model.rows
    scale = np.pi * rows.weight / measure
    unit, factor = _unit(model, lattice, measure)
    return Spectrum(
        values=scale * np.maximum(values, 0),
        error=scale * total_error(values, _QUADRATURE * values, *errors),
        unit=unit,
        factor=factor,
        notes=notes,
    )


def _overlaps(
    propagator: Propagator,
    folding: Folding,
    omega: np.ndarray,
    broadening: np.ndarray,
    directions: np.ndarray,
    with_errors: bool,
) -> _Overlaps:
    """Unless they are `with_errors`, all but M itself stay zero."""
    state = propagator.state
    model = _with_positions(state.model)
    lattice = state.geometry.lattice * state.geometry.a
    reading = propagator.continuation.reading(omega, broadening)
    totals = _Overlaps(*np.zeros((len(_Overlaps._fields), len(omega), len(omega))))

    def add(total: np.ndarray, left_kabw: np.ndarray, right: np.ndarray) -> None:
        left = _as_real(left_kabw)
        is_used = left.any(axis=1)
        if is_used.any():
            total += along_last_axis(left[is_used].T, right[is_used])

    for batch in propagator.batches(folding.k, omega, broadening, reading):
        v_kabd = model.bloch_velocities(batch.k, lattice) @ directions.T
        if state.is_paired:
            v_kabd = nambu_matrix(v_kabd, -model.bloch_velocities(-batch.k, lattice) @ directions.T)
        a_kabw = _spectral(batch.g_kabw)
        each_direction = [sandwich(v[..., None], a_kabw, v[..., None]) for v in np.moveaxis(v_kabd, 3, 0)]
        v_a_v = _as_real(np.sum(each_direction, axis=0))
        weights = folding.weights[batch.places, None, None, None]
        add(totals.whole, weights * a_kabw, v_a_v)
        if with_errors:
            change = weights * batch.change()
            add(totals.halved, folding.half_weights[batch.places, None, None, None] * a_kabw, v_a_v)
            add(totals.by_real_error, _spectral(change), v_a_v)
            add(totals.by_imaginary_error, _spectral(1j * change), v_a_v)
    if not with_errors:
        return totals._replace(whole=folding.team.sum(totals.whole))
    return _Overlaps(*map(folding.team.sum, totals))


def _with_positions(model: Model) -> Model:
    """Where a job gives none, the orbitals are as near to their cell's origin as the symmetry allows."""
    if model.positions:
        return model
    images = [op.shifts @ np.linalg.inv(op.rotation).T for op in space_group(model)]
    return replace(model, positions=as_rows(np.mean(images, axis=0)))


def _spectral(g_kabw: np.ndarray) -> np.ndarray:
    """A = (G† - G) / 2πi."""
    return (g_kabw.conj().swapaxes(1, 2) - g_kabw) * (-0.5j / np.pi)


def _as_real(x_kabw: np.ndarray) -> np.ndarray:
    """The trace of two Hermitian matrices is the dot product of these."""
    return (x_kabw.real + x_kabw.imag).reshape(-1, x_kabw.shape[3])


class _Integrals:
    """∫ dω (f(ω) - f(ω + ν)) / ν · M(ω, ω + ν) for each ν, by the midpoint rule.

    The points of all ν are in one list. A *place* is a frequency as a fractional index into those of M.
    """

    def __init__(self, omega: np.ndarray, nu: np.ndarray, temperature: float) -> None:
        self._shape = (len(nu), len(omega))
        which_nu = []
        places = []
        weights = []
        for n, shift in enumerate(nu):
            x, widths = _midpoints(omega, shift, temperature)
            # f(ω) - f(ω + ν) = (1 - exp(-ν/T)) f(ω) (1 - f(ω + ν)), which keeps its digits as ν → 0.
            thermal = exprel(-shift / temperature) / temperature
            weights.append(widths * thermal * expit(-x / temperature) * expit((x + shift) / temperature))
            places.append(np.interp([x, x + shift], omega, np.arange(len(omega))))
            which_nu.append(np.full(len(x), n))
        self._which_nu = np.hstack(which_nu)
        self._places = np.hstack(places)  # [ω or ω + ν, point]
        self._weights = np.hstack(weights)

    def __call__(self, m_ww: np.ndarray) -> np.ndarray:
        count, _ = self._shape
        return np.bincount(self._which_nu, self._terms(m_ww, self._places), count)

    def weights(self, change_ww: np.ndarray) -> np.ndarray:
        """[ν, ω]: what an error of Σ at ω adds, through either of the two A."""
        _, frequencies = self._shape
        found = np.zeros(np.prod(self._shape))
        for places in (self._places, self._places[::-1]):
            terms = self._terms(change_ww, places)
            of_error, _ = places
            # Each term is shared between the frequencies on either side of its place.
            below = np.minimum(of_error.astype(int), frequencies - 2)
            entries = self._which_nu * frequencies + below
            found += np.bincount(entries, terms * (below + 1 - of_error), len(found))
            found += np.bincount(entries + 1, terms * (of_error - below), len(found))
        return found.reshape(self._shape)

    def _terms(self, m_ww: np.ndarray, places: np.ndarray) -> np.ndarray:
        return self._weights * ndimage.map_coordinates(m_ww, places, mode="mirror")


def _midpoints(omega: np.ndarray, nu: float, temperature: float) -> tuple[np.ndarray, np.ndarray]:
    """With their widths. They lie as closely as the frequencies do, both at ω and at ω + ν."""
    low = max(-nu - _THERMAL * temperature, omega[0])
    high = min(_THERMAL * temperature, omega[-1] - nu)
    knots = np.unique(np.clip(np.concatenate([omega, omega - nu]), low, max(low, high)))
    numbers = np.arange(len(omega))
    passed = np.interp(knots, omega, numbers) + np.interp(knots + nu, omega, numbers)
    intervals = int(np.ptp(passed)) + 1
    ends_and_middles = np.interp(np.linspace(passed[0], passed[-1], 2 * intervals + 1), passed, knots)
    return ends_and_middles[1::2], np.diff(ends_and_middles[::2])


def _unit(model: Model, lattice: np.ndarray, measure: float) -> tuple[str | None, float | None]:
    """Per volume where that is known, and else that of a sheet."""
    quantum = constants.e**2 / constants.hbar
    volume = model.cell_volume(lattice)
    if volume and model.angstroms:
        return "S/cm", quantum * measure * model.angstroms**2 / volume * _ANGSTROMS_PER_CM
    return ("S", quantum) if model.dimension == 2 and model.electron_volts else (None, None)


def _geometry_notes(model: Model) -> list[str]:
    lacking = []
    if model.lattice is None:
        lacking.append("lattice")
    if model.positions is None and len(model.orbitals) > 1:
        lacking.append("positions")
    if not lacking:
        return []
    return [f"the job gives no model.{' or '.join(lacking)}, so the velocities are those of a guess"]

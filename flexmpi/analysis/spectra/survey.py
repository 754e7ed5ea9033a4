"""The standard spectra of a result, on momenta and frequencies that suit it, each made on demand."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flexmpi.analysis.normal_state import NormalState
from flexmpi.analysis.quasiparticles import Quasiparticles
from flexmpi.analysis.spectra import electrons
from flexmpi.analysis.spectra.resolving import Resolution, resolving
from flexmpi.analysis.spectra.source import Spectra, is_stable
from flexmpi.analysis.spectra.spectrum import Spectrum
from flexmpi.errors import InputError
from flexmpi.geometry.paths import ZonePath
from flexmpi.geometry.planes import Plane

_FREQUENCIES = 500  # of the electrons' spectra, at most
_BOSONIC = 120  # frequencies of the spin and the current
_PIXELS = 121  # to an axis of the map
_CROSSINGS = 4  # of the Fermi surface, at which Σ is given
_BEYOND_BANDS = 1.2  # the usual window, over the farthest band's distance from μ
_LEAST_WINDOW = 20  # in T
_RESOLVED_SHARE = 0.75  # of the bands, the slowest, whose lines on the map are a pixel wide


@dataclass(frozen=True)
class Wishes:
    """Energies are in the model's unit."""

    window: float | None = None
    energy: float = 0.0
    broadening: float | None = None
    path: Any = None
    mesh: Any = None
    direction: Any = "x"
    plane: Any = None
    height: float | None = None


class Scan(NamedTuple):
    k: np.ndarray | None  # [point, 3]
    energy: np.ndarray
    spectrum: Spectrum
    broadening: np.ndarray | float


def scan_names(state: NormalState) -> list[str]:
    """Those of a survey's scans that have a meaning."""
    meaningful = {
        "spectral_function": True,
        "spectral_map": state.geometry.dimension > 1,
        "density_of_states": True,
        "retarded_self_energy": state.summary["method"] != "rpa",
        "spin_spectrum": is_stable(state),
        "conductivity": True,
    }
    return [name for name, x in meaningful.items() if x]


class Survey:
    """Collective."""

    def __init__(self, spectra: Spectra, wishes: Wishes) -> None:
        self.spectra = spectra
        self.wishes = wishes
        self.state = spectra.state
        self.broadening = spectra.broadening(wishes.broadening)
        if wishes.window is not None and not 0 < wishes.window < math.inf:
            raise InputError(f"the window is a positive energy, not {wishes.window}")

    @cached_property
    def path(self) -> ZonePath:
        """Every second point of the usual one, and its corners."""
        whole = self.state.k_path(self.wishes.path)
        kept = np.isin(whole.distance, whole.ticks.round(12)) | (np.arange(len(whole.k)) % 2 == 0)
        return ZonePath(whole.k[kept], whole.distance[kept], whole.ticks, whole.labels)

    @cached_property
    def mesh_path(self) -> ZonePath:
        return self.state.k_path(self.wishes.path, on_mesh=True)

    @cached_property
    def quasiparticles(self) -> Quasiparticles:
        return self.state.quasiparticles(self.path.k)

    @cached_property
    def window(self) -> float:
        """By default it holds the bands."""
        if self.wishes.window:
            return self.wishes.window
        farthest = np.abs(self.quasiparticles.energy).max()
        return max(_BEYOND_BANDS * farthest, _LEAST_WINDOW * self.state.temperature)

    @cached_property
    def _resolution(self) -> Resolution:
        folding = self.spectra.folding(self.wishes.mesh)
        return resolving(self.spectra.propagator, folding, self.window, self.broadening, _FREQUENCIES)

    @cached_property
    def _nu(self) -> np.ndarray:
        scale = 2 * self.state.temperature
        top = self.wishes.window or self.window / 2
        return scale * np.sinh(np.linspace(0, np.arcsinh(top / scale), _BOSONIC))

    @cached_property
    def spectral_function(self) -> Scan:
        omega, added = self._resolution
        found = self.spectra.spectral_function(self.path.k, omega, self.broadening, added)
        return Scan(self.path.k, omega, found, self.broadening + added)

    @cached_property
    def density_of_states(self) -> Scan:
        omega, added = self._resolution
        found = self.spectra.density_of_states(omega, self.broadening, self.wishes.mesh, added)
        return Scan(None, omega, found, self.broadening + added)

    @cached_property
    def plane(self) -> Plane:
        return Plane(self.state.geometry, self.wishes.plane)

    @cached_property
    def spectral_map(self) -> Scan:
        """Row by row over the box around the zone. It is broadened until no line falls between two pixels."""
        reach = np.abs(self.plane.corners()).max(axis=0)
        xy = np.stack(np.meshgrid(*np.linspace(-reach, reach, _PIXELS).T), axis=-1).reshape(-1, 2)
        k = self.plane.momenta(xy, self.wishes.height or 0.0)
        energy = np.array([self.wishes.energy])

        bands = self.quasiparticles
        speeds = np.abs(np.gradient(bands.energy, self.path.distance, axis=0)) * bands.weight
        needed = np.quantile(speeds, _RESOLVED_SHARE) * reach.max() / _PIXELS
        width = self.broadening + max(0.0, needed - self._resolution.half_width_at(self.wishes.energy))
        spectra = self.spectra
        found = electrons.spectral_function(
            spectra.propagator, spectra.team, k, energy, width, is_mended=False
        )
        return Scan(k, energy, found, width)

    @cached_property
    def retarded_self_energy(self) -> Scan:
        """Where the path crosses the Fermi surface, or else at its corners."""
        crosses = np.flatnonzero(np.diff(np.sign(self.quasiparticles.energy), axis=0).any(axis=1))
        corners = np.flatnonzero(np.isin(self.path.distance, self.path.ticks.round(12)))
        places = crosses if len(crosses) else corners
        k = self.path.k[places[:_CROSSINGS]]
        omega = self._resolution.omega
        return Scan(k, omega, self.spectra.self_energy(k, omega, self.broadening), self.broadening)

    @cached_property
    def spin_spectrum(self) -> Scan:
        """Inside a gap, a resonance would fall between two frequencies unless it is broadened."""
        q = self.mesh_path.k
        added = np.gradient(self._nu) / 2 if self.state.is_paired else np.zeros(len(self._nu))
        found = self.spectra.spin_spectrum(q, self._nu, self.broadening, None, added)
        return Scan(q, self._nu, found, self.broadening + added)

    @cached_property
    def conductivity(self) -> Scan:
        found = self.spectra.conductivity(self._nu, self.broadening, self.wishes.mesh, self.wishes.direction)
        return Scan(None, self._nu, found, self.broadening)

    @cached_property
    def scalars(self) -> dict[str, Spectrum]:
        spectra = self.spectra
        sigma = spectra.conductivity(0.0, self.broadening, self.wishes.mesh, self.wishes.direction)
        scalars = {"density_of_states": spectra.density_of_states(0.0, self.broadening, self.wishes.mesh)}
        if is_stable(self.state):
            scalars["relaxation"] = spectra.relaxation(self.broadening)
        return scalars | {"conductivity": sigma, "resistivity": _resistivity(sigma, self.state.is_paired)}


def _resistivity(sigma: Spectrum, is_paired: bool) -> Spectrum:
    """Infinite in a direction without hopping."""
    unit, scale = {"S/cm": ("µΩ cm", 1e6), "S": ("Ω", 1.0)}.get(sigma.unit or "", (None, 0.0))
    with np.errstate(divide="ignore", invalid="ignore"):
        values = 0 * sigma.values if is_paired else 1 / sigma.values
        error = values if is_paired else sigma.error / sigma.values**2
    return Spectrum(values, error, unit=unit, factor=sigma.factor and scale / sigma.factor, notes=sigma.notes)

"""A stored result, as a user sees it. It needs one process and no MPI."""

from __future__ import annotations

import contextlib
import os
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flexmpi.analysis.eigenstates import ChannelResult
from flexmpi.analysis.gap import Gap, gap_on_fermi_surface
from flexmpi.analysis.normal_state import NormalState
from flexmpi.analysis.spectra.source import Spectra
from flexmpi.analysis.spectra.spectrum import Spectrum
from flexmpi.errors import InputError
from flexmpi.parallel.team import Team
from flexmpi.storage.faults import fault_in, fault_of_channels, fault_of_gap, known_fault
from flexmpi.storage.folder import PAIRED, RESULT, read_summary
from flexmpi.storage.reader import ResultFile
from flexmpi.storage.sealed import FORMAT, read_json


def open_result(path: str | os.PathLike[str]) -> Result:
    """The result in a folder, or in a result.h5 under any name."""
    result = Result(ResultFile(path))
    if result.fault is not None:
        warnings.warn(f"{result.path}: {result.fault.removeprefix('warning: ')}.", stacklevel=2)
    return result


def open_summary(path: Path) -> dict[str, Any]:
    """A folder's summary.json, which also tells how its run ended; failing that, the result's own."""
    summary = read_summary(path)
    if not summary or summary.get("format") != FORMAT or "status" not in summary:
        return Result(ResultFile(path)).summary
    fault = known_fault(path / RESULT)
    paired = summary.get("superconducting") or {}
    if fault is None and paired.get("gap") and "version" not in paired:
        with contextlib.suppress(InputError):  # the summary is shown even if the result is damaged
            fault = Result(ResultFile(path)).fault
    return _with_fault(summary, fault)


def _with_fault(summary: dict[str, Any], fault: str | None) -> dict[str, Any]:
    if fault is None:
        return summary
    return summary | {key: [*summary.get(key, ()), fault] for key in ("warnings", "notes")}


class Result(NormalState):
    """Below Tc it is the paired state, unless `as_normal`. Its channels are those of the normal one."""

    def __init__(self, file: ResultFile, as_normal: bool = False) -> None:
        with file.opened() as stored:
            super().__init__(file, is_paired=not as_normal and f"{PAIRED}/green" in stored)
            self.path = file.path
            self._normal = Result(file, as_normal=True) if self.is_paired else None
            self.job: dict[str, Any] = read_json(stored, "job")
            self.versions: dict[str, str] = read_json(stored, "versions")
            self.channels = self._channels_in(stored.get("channels", {}))
            self.earlier_channels = self._channels_in(stored.get("earlier_channels", {}))
            if PAIRED in stored and not as_normal:
                self.summary |= read_json(stored[PAIRED], "summary")
            self.fault = (
                fault_in(stored) or fault_of_gap(self.summary, self.model) or fault_of_channels(stored)
            )
        self.summary = _with_fault(self.summary, self.fault)
        self.summary["channels"] = [channel.summary for channel in self.channels]

    @property
    def normal(self) -> Result:
        """The normal state at the same temperature."""
        return self._normal or self

    def anomalous_green(self, n: ArrayLike = 0, *, k: ArrayLike | None = None) -> np.ndarray:
        """F(12) = -⟨T c(1) c(2)⟩. Where spin is no index, 1 has spin up and 2 spin down."""
        self._require_pairs()
        return self._block(self._whole_green(n, k), n, is_anomalous=True)

    def anomalous_self_energy(self, n: ArrayLike = 0, *, k: ArrayLike | None = None) -> np.ndarray:
        """Δ, likewise."""
        self._require_pairs()
        return self._block(self.whole_self_energy(n, k), n, is_anomalous=True)

    def gap(self, kz: float | str = 0.0, *, plane: Any = None) -> Gap:
        """On the pieces that `fermi_surface` gives."""
        self._require_pairs()
        sigma = self.whole_self_energy(0, None)
        return gap_on_fermi_surface(self.model, self.geometry, sigma, self.mu, self.temperature, kz, plane)

    def spectral_function(self, k: Any, omega: ArrayLike, *, broadening: float | None = None) -> Spectrum:
        """A[..., ω] at any momenta, for one spin and summed over the orbitals. ω is measured from μ."""
        return self.spectra.spectral_function(k, omega, broadening)

    def retarded_self_energy(self, k: Any, omega: ArrayLike, *, broadening: float | None = None) -> Spectrum:
        """Σ[..., a, b, ω]."""
        return self.spectra.self_energy(k, omega, broadening)

    def density_of_states(
        self, omega: ArrayLike, *, broadening: float | None = None, mesh: ArrayLike | None = None
    ) -> Spectrum:
        """The mean of A over a mesh, by default the job's."""
        return self.spectra.density_of_states(omega, broadening, mesh)

    def spin_spectrum(
        self, q: Any, nu: ArrayLike, *, broadening: float | None = None, axis: str | None = None
    ) -> Spectrum:
        """Im χ_spin[..., ν] for both spins, at momenta of the mesh."""
        return self.spectra.spin_spectrum(q, nu, broadening, axis)

    def relaxation(self, *, broadening: float | None = None) -> Spectrum:
        """The mean over q of Im χ_spin / ν at ν = 0, to which 1/T1T is proportional."""
        return self.spectra.relaxation(broadening)

    def conductivity(
        self,
        nu: ArrayLike,
        *,
        broadening: float | None = None,
        mesh: ArrayLike | None = None,
        direction: str | ArrayLike = "x",
    ) -> Spectrum:
        """Re σ(ν) in e²/ħ, from the bubble."""
        return self.spectra.conductivity(nu, broadening, mesh, direction)

    @cached_property
    def spectra(self) -> Spectra:
        return Spectra(self, self.job, Team())

    def _channels_in(self, group: Any) -> list[ChannelResult]:
        return [ChannelResult(self.normal, group[index]) for index in sorted(group, key=int)]

    def _require_pairs(self) -> None:
        if not self.is_paired:
            why = "it lies above Tc" if PAIRED in self.summary else "that needs [superconducting] in the job"
            raise InputError(f"this result is no paired state: {why}")

    def __repr__(self) -> str:
        return f"<flexmpi result at T = {self.temperature:.6g}, with {len(self.channels)} channels>"

"""Spectra as tables, as entries of a summary, and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from flexmpi.analysis.spectra.spectrum import Spectrum
from flexmpi.analysis.spectra.survey import Scan
from flexmpi.model.hamiltonian import Model
from flexmpi.storage.table import as_csv

NO_VERTEX = "the spin and current responses have no vertex corrections"
_WORDS = {
    "density_of_states": "density of states at μ",
    "relaxation": "relaxation (1/T1T)",
    "conductivity": "conductivity at ν → 0",
    "resistivity": "resistivity",
}


def scan_as_csv(scan: Scan, model: Model) -> str:
    """A row for each momentum and energy."""
    found = scan.spectrum
    columns: dict[str, Any] = {}
    if scan.k is not None:
        columns |= {f"k{n + 1}": scan.k[:, n, None] for n in range(model.dimension)}
    columns["energy"] = scan.energy
    if model.electron_volts:
        columns["energy_ev"] = scan.energy * model.electron_volts
    if np.iscomplexobj(found.values):
        for a, name in enumerate(model.unfolded.orbitals):
            own = found.values[:, a, a]
            columns |= {
                f"real_{name}": own.real,
                f"imag_{name}": own.imag,
                f"error_{name}": found.error[:, a, a],
            }
    else:
        columns |= {"value": found.values, "error": found.error, "is_determined": found.is_determined}
        if found.factor:
            columns[f"value in {found.unit}"] = found.values * found.factor
        if found.by_orbital is not None and len(model.orbitals) > 1:
            columns |= {f"part_{x}": found.by_orbital[..., a, :] for a, x in enumerate(model.orbitals)}
    columns["broadening"] = scan.broadening
    numbers = np.stack(np.broadcast_arrays(*columns.values()), axis=-1).reshape(-1, len(columns))
    heading = as_csv([dict.fromkeys(columns)]).partition("\n")[0]
    line = ",".join(["%.7g"] * len(columns)) + "\n"
    table = (line * len(numbers)) % tuple(numbers.ravel().tolist())  # at once, which is much quicker
    return f"{heading}\n{table}"


def scalar_entries(scalars: Mapping[str, Spectrum], model: Model) -> dict[str, Any]:
    def entry(scalar: Spectrum) -> dict[str, Any]:
        by_orbital = None
        if scalar.by_orbital is not None:
            by_orbital = dict(zip(model.orbitals, scalar.by_orbital.tolist(), strict=True))
        return {
            "value": float(scalar.values) if math.isfinite(scalar.values) else None,
            "error": float(scalar.error) if math.isfinite(scalar.error) else None,
            "is_determined": bool(scalar.is_determined),
            "factor": scalar.factor,
            "unit": scalar.unit,
            "by_orbital": by_orbital,
        }

    return {name: entry(scalar) for name, scalar in scalars.items()}


def scalar_lines(entries: Mapping[str, Any]) -> Iterator[str]:
    for name, entry in entries.items():
        value = entry["value"]
        error = float(f"{entry['error'] or 0:.2g}")
        if value is None:
            said = "infinite"
        elif not entry["is_determined"]:
            said = f"not determined by the data: {value:.2g} ± {error:g}"
        else:
            said = f"{value:.4g} ± {error:g}"
            if entry["factor"]:
                said += f"   {value * entry['factor']:.4g} {entry['unit']}"
                if name == "relaxation":
                    said += " for a hyperfine coupling of 1 µeV"
        yield f"  {_WORDS[name]:24}{said}"


def doubts(scan: Scan, model: Model) -> Iterator[str]:
    """Its notes, and from which energy on the data leave it open."""
    yield from scan.spectrum.notes
    is_open = ~scan.spectrum.is_determined.reshape(-1, len(scan.energy))
    if is_open.any():
        nearest = np.abs(scan.energy[is_open.any(axis=0)]).min()
        energy = f"{nearest * model.electron_volts:.2g} eV" if model.electron_volts else f"{nearest:.2g}"
        where = f", the nearest to 0 at {energy}" if len(scan.energy) > 1 else ""
        share = max(is_open.mean(), 0.001)  # never 0.0%
        yield f"the data do not determine {share:.1%} of its points{where}"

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
    found, columns = scan.spectrum, dict[str, Any]()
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
    return f"{heading}\n" + (",".join(["%.7g"] * len(columns)) + "\n") * len(numbers) % tuple(
        numbers.ravel().tolist()
    )


def scalar_entries(scalars: Mapping[str, Spectrum], model: Model) -> dict[str, Any]:
    def entry(x: Spectrum) -> dict[str, Any]:
        value, error = (float(y) if math.isfinite(y) else None for y in (x.values, x.error))
        parts = (
            None if x.by_orbital is None else dict(zip(model.orbitals, x.by_orbital.tolist(), strict=True))
        )
        about = {"value": value, "error": error, "is_determined": bool(x.is_determined)}
        return about | {"factor": x.factor, "unit": x.unit, "by_orbital": parts}

    return {name: entry(x) for name, x in scalars.items()}


def scalar_lines(entries: Mapping[str, Any]) -> Iterator[str]:
    for name, x in entries.items():
        error = float(f"{x['error'] or 0:.2g}")
        if x["value"] is None:
            said = "infinite"
        elif not x["is_determined"]:
            said = f"not determined by the data: {x['value']:.2g} ± {error:g}"
        else:
            said = f"{x['value']:.4g} ± {error:g}"
            said += f"   {x['value'] * x['factor']:.4g} {x['unit']}" if x["factor"] else ""
            said += " for a hyperfine coupling of 1 µeV" * (name == "relaxation" and bool(x["factor"]))
        yield f"  {_WORDS[name]:24}{said}"


def doubts(scan: Scan, model: Model) -> Iterator[str]:
    """Its notes, and from which energy on the data leave it open."""
    yield from scan.spectrum.notes
    is_open = ~scan.spectrum.is_determined.reshape(-1, len(scan.energy))
    if is_open.any():
        nearest = np.abs(scan.energy[is_open.any(axis=0)]).min()
        energy = f"{nearest * model.electron_volts:.2g} eV" if model.electron_volts else f"{nearest:.2g}"
        where = f", the nearest to 0 at {energy}" * (len(scan.energy) > 1)
        yield f"the data do not determine {max(is_open.mean(), 0.001):.1%} of its points{where}"

"""The [model] table: a preset, lists of terms, or a Wannier90 run."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from flexmpi.errors import InputError
from flexmpi.job.geometry import read_geometry
from flexmpi.job.table import Table
from flexmpi.job.term_lists import add_listed_terms, listed_dimension
from flexmpi.job.values import (
    ELECTRON_VOLTS,
    energy,
    keyword,
    list_of,
    name,
    number,
    positive,
    quantity,
    shown,
)
from flexmpi.model import limits
from flexmpi.model.hamiltonian import Model
from flexmpi.model.presets import PRESETS
from flexmpi.model.terms import Terms, nonzero
from flexmpi.model.wannier90 import read_wannier90

_FIXED_BY_PRESET = ("orbitals", "hoppings", "wannier90", "kanamori", "lattice", "positions", "characters")
MODEL_KEYS = (
    *("preset", "parameters", "filling", "interactions", *_FIXED_BY_PRESET),
    *("energy_unit", "double_counting", "symmetry_tolerance"),
)


def read_model(table: Table, mesh_dimension: int, folder: Path) -> Model:
    """Everything but the filling. After a problem, the model only serves to check the other tables."""
    model, terms = (
        _preset(table, mesh_dimension) if "preset" in table else _listed(table, mesh_dimension, folder)
    )
    add_listed_terms(table, model, terms)
    return replace(
        model,
        hoppings=model.hoppings or nonzero(terms.hoppings),
        interaction=nonzero(terms.interaction),
        double_counting=table.get("double_counting", lambda value: _double_counting(value, model)),
    )


def read_filling(table: Table, model: Model) -> float:
    filling = table.require("filling", number)
    full = 2 * len(model.orbitals)
    if filling is not None and (filling <= 0 or 0 < full <= filling):
        bound = f" and below {full}, twice the number of orbitals" if full else ""
        table.refuse("filling", f"{filling:g} is impossible: particles per cell must be above 0{bound}")
    return filling or 0.0


def file_path(value: Any, folder: Path) -> Path:
    return folder / os.path.expanduser(name(value).replace("\\", "/"))


def _preset(table: Table, mesh_dimension: int) -> tuple[Model, Terms]:
    for key in _FIXED_BY_PRESET:
        if key in table:
            table.refuse(key, "cannot be combined with a preset; list all the model's terms instead")
    chosen = table.get("preset", keyword(*PRESETS))
    if chosen is None:  # any unit will do, so that a temperature in kelvin is not blamed too
        return Model((), mesh_dimension, 0.0, {}, {}, electron_volts=1.0), Terms()
    preset = PRESETS[chosen]
    unit = _energy_unit(table) or preset.electron_volts
    parameters = table.table("parameters", preset.defaults).given(
        **dict.fromkeys(preset.defaults, energy(unit))
    )
    model = replace(
        Model(preset.orbitals, preset.dimension or mesh_dimension, 0.0, {}, {}),
        electron_volts=unit,
        lattice=((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)),
        positions=preset.positions,
        characters=("s",) * len(preset.orbitals),
        preset=chosen,
    )
    return model, preset.terms({**preset.defaults, **parameters}, model.dimension)


def _listed(table: Table, mesh_dimension: int, folder: Path) -> tuple[Model, Terms]:
    if "parameters" in table:
        table.refuse("parameters", "needs a preset")
    orbitals = table.get("orbitals", _orbitals) or ()
    unit, run = _energy_unit(table), None
    dimension = listed_dimension(table) or mesh_dimension
    if "wannier90" in table:
        if "hoppings" in table:
            table.refuse("hoppings", "cannot be combined with wannier90, which takes their place")
        if unit not in (None, 1.0):
            table.refuse("energy_unit", "a Wannier90 model is in eV")
        unit, dimension = 1.0, 3
        run = table.get("wannier90", lambda value: read_wannier90(file_path(value, folder)))
    elif "orbitals" not in table:
        table.require("orbitals" if "hoppings" in table else "preset", name)
    elif "hoppings" not in table:
        table.require("hoppings", name)
    if run:
        for remark in run.notes:
            table.note("wannier90", remark)
        if "orbitals" not in table:
            orbitals = tuple(f"w{n + 1}" for n in range(run.size))
        elif orbitals and len(orbitals) != run.size:
            table.refuse(
                "orbitals", f"names {len(orbitals)}, but the Wannier90 file has {run.size} functions"
            )
            run = None
    geometry = read_geometry(table, len(orbitals), dimension, run) if orbitals else {}
    hoppings = run.hoppings if run else {}
    return Model(orbitals, dimension, 0.0, hoppings, {}, electron_volts=unit, **geometry), Terms()


def _orbitals(value: Any) -> tuple[str, ...]:
    orbitals = list_of(name, 1, limits.ORBITALS)(value)
    if repeated := [orbital for orbital in orbitals if orbitals.count(orbital) > 1]:
        raise InputError(f"names {shown(repeated[0])} twice")
    return orbitals


def _energy_unit(table: Table) -> float | None:
    def in_electron_volts(value: Any) -> float:
        if bare := ELECTRON_VOLTS.get(str(value).strip().lower()):
            return bare
        if not quantity(value)[1]:
            raise InputError(f'{shown(value)} needs its unit, as in "1.3 eV"')
        return positive(energy(1.0))(value)

    return (table.get("energy_unit", in_electron_volts) or 1.0) if "energy_unit" in table else None


def _double_counting(value: Any, model: Model) -> str | tuple[float, ...] | None:
    size = len(model.orbitals)
    if isinstance(value, str):
        return None if keyword("none", "hartree-fock")(value) == "none" else "hartree-fock"
    if not isinstance(value, list):
        raise InputError(
            f'expected "none", "hartree-fock" or a list of one shift per orbital, found {shown(value)}'
        )
    return list_of(energy(model.electron_volts), size, size or limits.ORBITALS)(value)

"""The [model] table: a preset, lists of terms, or a Wannier90 run."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.job.geometry import read_geometry
from flexmpi.job.interactions import INTERACTION_KEYS, add_interactions, on_site_groups
from flexmpi.job.parameters import Parameters
from flexmpi.job.spin_terms import SPIN_KEYS
from flexmpi.job.table import Table
from flexmpi.job.term_lists import add_hoppings, listed_dimension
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
    text,
    unknown_unit,
)
from flexmpi.job.wannier_keys import projections_for, read_run, without_phases
from flexmpi.model import limits
from flexmpi.model.hamiltonian import Model
from flexmpi.model.placing import unconnected
from flexmpi.model.presets import PRESETS
from flexmpi.model.sites import Placed, as_rows, disagreements, place
from flexmpi.model.terms import Terms, nonzero
from flexmpi.model.wannier.phases import complex_orbitals
from flexmpi.model.wannier.projections import Projection
from flexmpi.model.wannier.run import WannierRun
from flexmpi.symmetry.claims import regular_positions

_FIXED_BY_PRESET = (
    "orbitals",
    "hoppings",
    "wannier90",
    "spinors",
    "kanamori",
    "lattice",
    "positions",
    "characters",
)
MODEL_KEYS = (
    *("preset", "parameters", "filling", "mu", *_FIXED_BY_PRESET, *INTERACTION_KEYS, *SPIN_KEYS),
    *("energy_unit", "length_unit", "layer_spacing", "double_counting", "symmetry_tolerance", "notes"),
)

_ANGSTROMS = {"a": 1.0, "ang": 1.0, "angstrom": 1.0, "nm": 10.0, "pm": 0.01, "bohr": 0.529177210903}


def with_numbers(table: Table) -> tuple[Table, Parameters]:
    """The table with its arithmetic worked out."""
    preset = PRESETS.get(table.get("preset", keyword(*PRESETS)) or "")
    unit = 1.0 if "wannier90" in table else _energy_unit(table)
    if preset and unit is None:
        unit = preset.electron_volts
    parameters = Parameters(table, preset.defaults if preset else {}, unit)
    return parameters.worked_out(table), parameters


def read_model(
    table: Table, parameters: Parameters, mesh_dimension: int, folder: Path
) -> tuple[Model, Sequence[Projection]]:
    """Everything but the filling; and the projections of the orbitals, where a .win file has them.

    After a problem, the model only serves to check the other tables.
    """
    for remark in table.get("notes", list_of(text, 0, limits.TERMS)) or ():
        table.note("", remark)
    run = None
    terms = Terms()
    if "preset" in table:
        model, terms = _preset(table, parameters, mesh_dimension)
    else:
        model, run = _listed(table, mesh_dimension, folder)
    on_site = on_site_groups(table, model)
    placed = _placed(table, model, on_site, run)
    projections: Sequence[Projection] = ()
    if run:
        placed = without_phases(table, placed, run)
        projections = projections_for(table, model, run)
    shells = add_hoppings(table, placed, terms) + add_interactions(table, placed, projections, terms, folder)
    model = replace(
        terms.added_to(placed.model),
        interaction=nonzero(terms.interaction),
        double_counting=table.get("double_counting", lambda value: _double_counting(value, model)),
        shells=tuple(shells),
        terms=terms.named,
        angstroms=table.get("length_unit", _angstroms) or (1.0 if run and model.lattice else None),
        layer_spacing=table.get("layer_spacing", _angstroms),
    )
    if "length_unit" in table and model.orbitals and not model.lattice:
        table.refuse("length_unit", "is the unit of model.lattice, which is missing")
    if "layer_spacing" in table and model.dimension != 2:
        table.refuse("layer_spacing", f"is for a model of dimension 2, and this has {model.dimension}")
    if model.strengths and not table.findings.problems and "preset" not in table:
        for doubt in _doubts(model, on_site, is_wannier=run is not None):
            table.note("", f"warning: {doubt}")
    return model, projections


def _doubts(model: Model, on_site: list[tuple[int, ...]], is_wannier: bool) -> list[str]:
    """Signs that a valid model is not the one that was meant."""
    doubts = disagreements(model, on_site, is_wannier)
    if any(shell.entry.startswith("model.hoppings") for shell in model.shells):
        doubts += (f"{x}; `flexmpi check` shows the shells" for x in unconnected(model) if "join" in x)
    if pair := complex_orbitals(model, is_listed=not is_wannier):
        names = " and ".join(model.orbitals[a] for a in pair)
        doubts.append(
            f"the hoppings between {names} are complex, but their pair hopping is that of real orbitals"
        )
    return doubts


def _placed(table: Table, model: Model, on_site: list[tuple[int, ...]], run: WannierRun | None) -> Placed:
    has_own_positions = "positions" in table
    atoms = None
    if run and run.lattice is not None and not has_own_positions:
        atoms = run.atoms @ np.linalg.inv(run.lattice)
    elif run:
        atoms = np.zeros((0, 3))
    placed = place(model, on_site, atoms)
    for remark in placed.notes:
        table.note("", remark)
    if atoms is None or has_own_positions or not model.positions or _are_atoms(placed.model, atoms):
        return placed
    without_noise = as_rows(regular_positions(placed.model))
    return replace(placed, model=replace(placed.model, positions=without_noise))


def _are_atoms(model: Model, atoms: np.ndarray) -> bool:
    offsets = np.array(model.positions)[:, None] - atoms
    return bool((np.abs(offsets - np.rint(offsets)).max(axis=-1) < 1e-9).any(axis=1).all())


def with_filling(table: Table, model: Model) -> Model:
    if "mu" in table:
        if "filling" in table:
            table.refuse("mu", "give filling or mu, not both")
        return replace(model, filling=0.0, mu=table.get("mu", energy(model.electron_volts)) or 0.0)
    filling = table.require("filling", number)
    full = 2 * len(model.orbitals)
    if filling is not None and (filling <= 0 or 0 < full <= filling):
        bound = f" and below {full}, twice the number of orbitals" if full else ""
        table.refuse("filling", f"{filling:g} is impossible: particles per cell must be above 0{bound}")
    return replace(model, filling=filling or 0.0, mu=None)


def _preset(table: Table, parameters: Parameters, mesh_dimension: int) -> tuple[Model, Terms]:
    for key in _FIXED_BY_PRESET:
        if key in table:
            table.refuse(key, "cannot be combined with a preset; list all the model's terms instead")
    chosen = table.get("preset", keyword(*PRESETS))
    if chosen is None:  # any unit will do, so that a temperature in kelvin is not blamed too
        return Model((), mesh_dimension, 0.0, {}, {}, electron_volts=1.0), Terms()
    preset = PRESETS[chosen]
    unit = _energy_unit(table) or preset.electron_volts
    model = replace(
        Model(preset.orbitals, preset.dimension or mesh_dimension, 0.0, {}, {}),
        electron_volts=unit,
        lattice=((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)),
        positions=preset.positions,
        characters=("s",) * len(preset.orbitals),
        preset=chosen,
    )
    return model, preset.terms(parameters.of_preset(), model.dimension)


def _listed(table: Table, mesh_dimension: int, folder: Path) -> tuple[Model, WannierRun | None]:
    orbitals = table.get("orbitals", _orbitals) or ()
    unit = _energy_unit(table)
    run = None
    dimension = listed_dimension(table) or mesh_dimension
    if "wannier90" in table:
        if "hoppings" in table:
            table.refuse("hoppings", "cannot be combined with wannier90, which takes their place")
        if unit not in (None, 1.0):
            table.refuse("energy_unit", "a Wannier90 model is in eV")
        unit = 1.0
        dimension = 3
        run = read_run(table, folder)
    elif "spinors" in table:
        table.refuse(
            "spinors", 'is for a Wannier90 file, or model_from; a listed hopping takes spin = "x", "y" or "z"'
        )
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
            held = f"{run.size} orbitals, each with two spins" if run.spins else f"{run.size} functions"
            may_be_spinors = run.size == 2 * len(orbitals) and not run.spins
            hint = "; if they are spinors, say spinors = true" if may_be_spinors else ""
            table.refuse("orbitals", f"names {len(orbitals)}, but the Wannier90 file has {held}{hint}")
            run = None
    if not orbitals:
        return Model((), dimension, 0.0, {}, {}, electron_volts=unit), None
    geometry = read_geometry(table, len(orbitals), dimension, run)
    model = Model(orbitals, dimension, 0.0, {}, {}, electron_volts=unit, **geometry)
    return (model.with_parts(run.parts()) if run else model), run


def _orbitals(value: Any) -> tuple[str, ...]:
    orbitals = list_of(name, 1, limits.ORBITALS)(value)
    if repeated := [orbital for orbital in orbitals if orbitals.count(orbital) > 1]:
        raise InputError(f"names {shown(repeated[0])} twice")
    return orbitals


def _energy_unit(table: Table) -> float | None:
    def in_electron_volts(value: Any) -> float:
        if bare := ELECTRON_VOLTS.get(str(value).strip().lower()):
            return bare
        if isinstance(value, str) and not re.search(r"\d", value):
            raise InputError(
                f'{shown(value)} is an unknown unit; use eV, meV or K, or a multiple such as "1.3 eV"'
            )
        if not quantity(value).unit:
            raise InputError(f'{shown(value)} needs its unit, as in "1.3 eV"')
        return positive(energy(1.0))(value)

    if "energy_unit" not in table:
        return None
    return table.get("energy_unit", in_electron_volts) or 1.0  # if it is refused, no energy is blamed too


def _angstroms(value: Any) -> float:
    if isinstance(value, str) and not re.search(r"\d", value):
        raise InputError(f'{shown(value)} needs a number and a unit, as in "1 A" or "0.38 nm"')
    amount, unit = quantity(re.sub("[ÅåÅ]", "a", value) if isinstance(value, str) else value)
    if unit and unit not in _ANGSTROMS:
        raise unknown_unit(value, "A, nm, pm or bohr")
    if not unit:
        raise InputError(f'{shown(value)} needs a unit, as in "3.8 A", "0.38 nm" or "7.2 bohr"')
    return positive(number)(amount) * _ANGSTROMS[unit]


def _double_counting(value: Any, model: Model) -> str | tuple[float, ...] | None:
    size = len(model.orbitals)
    if isinstance(value, str):
        word = keyword("none", "hartree-fock", "fermi-surface")(value)
        return None if word == "none" else word
    if not isinstance(value, list):
        raise InputError(
            f'expected "none", "hartree-fock", "fermi-surface" or a list of shifts, found {shown(value)}'
        )
    return list_of(energy(model.electron_volts), size, size or limits.ORBITALS)(value)

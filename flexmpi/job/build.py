"""From a document to a Job: the small tables, and the checks between tables."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flexmpi.errors import InputError
from flexmpi.job.channels import CHANNEL_KEYS, read_channel
from flexmpi.job.model_table import MODEL_KEYS, read_model, with_filling, with_numbers
from flexmpi.job.momenta import Momenta
from flexmpi.job.spec import Grid, Job, Output, Solver
from flexmpi.job.spin_terms import with_spin_terms
from flexmpi.job.superconducting import read_superconducting
from flexmpi.job.table import Findings, Table
from flexmpi.job.tc import read_tc
from flexmpi.job.values import (
    between,
    energy,
    file_path,
    flag,
    integer,
    keyword,
    list_of,
    number,
    padded,
    positive,
    text,
)
from flexmpi.model import limits
from flexmpi.model.bonds import is_mainly_attractive
from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.repair import missed_group, symmetrize

JOB_KEYS = ("title", "model", "grid", "solver", "channels", "tc", "sweep", "output", "superconducting")
_GRID_KEYS = ("mesh", "temperature", "beta", "accuracy", "omega_max")
_WANNIER_SYMMETRY_TOLERANCE = 1e-4  # eV


def build_job(top: Table, folder: Path, previous: Job | None, repair: bool) -> Job:
    """The job without its sweep. It means nothing if problems were found.

    The model of `previous` is kept if it would come out the same; `repair = False` saves the
    symmetrization where the job is only being checked.
    """
    written = top.table("model", MODEL_KEYS)
    grid_table = top.table("grid", _GRID_KEYS)
    model_table, parameters = with_numbers(written)
    sizes = grid_table.require("mesh", _mesh)
    if previous and sizes and _same_model(written, sizes, previous):
        model = with_filling(model_table, previous.model)
        top.findings.notes += [note for note in previous.notes if note.startswith("model")]
    else:
        model, projections = read_model(model_table, parameters, _dimension(sizes) if sizes else 2, folder)
        # The filling comes first, since a copy of a large model has to build all its tables again.
        model = _symmetrized(model_table, with_filling(model_table, model), repair)
        model = with_spin_terms(model_table, model, projections)
    if sizes and model.orbitals:
        _check_axes(grid_table, sizes, model, "wannier90" in model_table)

    in_units = energy(model.electron_volts)
    grid = _grid(grid_table, sizes or (), in_units)
    solver = _solver(top, folder)
    if not solver.particle_particle and is_mainly_attractive(model):
        advice = "A job without [superconducting] can set" if "superconducting" in top else "Set"
        top.note(
            "solver.particle_particle",
            "warning: the interaction is mainly attractive, so pair fluctuations are the strongest, and Σ "
            f"and the particle-hole kernels lack them. {advice} this to true",
        )
    momenta = Momenta(mesh=None, axes=1)
    if sizes:
        is_model_refused = any(problem.startswith("model") for problem in top.findings.problems)
        momenta = Momenta(grid.mesh, min(len(sizes), model.dimension), None if is_model_refused else model)
    channels = tuple(
        read_channel(table, momenta, in_units, grid.temperature, solver.method, model, parameters)
        for table in top.tables("channels", CHANNEL_KEYS, limits.CHANNELS)
    )
    tc = read_tc(top, solver, channels, in_units)
    output = Output(**top.table("output", ("compact",)).given(compact=flag))
    paired = read_superconducting(top, channels, solver)
    title = top.get("title", text) or ""
    notes = tuple(dict.fromkeys(top.findings.notes))
    return Job(model, grid, solver, channels, tc, None, title, top.entries, folder, notes, output, paired)


def job_table(document: dict[str, Any], findings: Findings) -> Table:
    return Table(document, "", JOB_KEYS, findings)


def _mesh(value: Any) -> tuple[int, ...]:
    sizes = list_of(integer(1, limits.MESH_AXIS), 1, 3)(value)
    if math.prod(sizes) > limits.MESH_POINTS:
        raise InputError(f"{math.prod(sizes):,} points are more than the limit of {limits.MESH_POINTS:,}")
    return sizes


def _dimension(sizes: tuple[int, ...]) -> int:
    """Last axes of one point do not count."""
    return max((axis for axis, size in enumerate(sizes, 1) if size > 1), default=1)


def _check_axes(table: Table, sizes: tuple[int, ...], model: Model, from_wannier90: bool) -> None:
    if from_wannier90 and len(sizes) < 3:
        table.note("mesh", f"taken as {list(padded(sizes, 1))}: a Wannier90 model has three axes")
    elif not _dimension(sizes) <= model.dimension <= len(sizes):
        table.refuse("mesh", f"{list(sizes)} does not fit a model of dimension {model.dimension}")


def _same_model(table: Table, sizes: tuple[int, ...], previous: Job) -> bool:
    """But for its filling."""
    if _dimension(sizes) != _dimension(previous.grid.mesh):
        return False
    now = table.entries
    before = previous.document.get("model", {})
    keys = (now.keys() | before.keys()) - {"filling", "mu"}
    # By their text, since True == 1.
    return all(now.get(key) is before.get(key) or repr(now.get(key)) == repr(before.get(key)) for key in keys)


def _symmetrized(table: Table, model: Model, repair: bool) -> Model:
    tolerance = table.get("symmetry_tolerance", between(0, 1, energy(model.electron_volts)))
    if tolerance is None and ("wannier90" in table or "respack" in table):
        tolerance = _WANNIER_SYMMETRY_TOLERANCE
    if not repair or table.findings.problems or not model.strengths:
        return model
    unit = " eV" if model.electron_volts == 1 else ""
    if tolerance:
        model, change = symmetrize(model, tolerance, with_interaction="respack" in table)
        if change:
            what = "terms" if "respack" in table else "hoppings"
            table.note(
                "symmetry_tolerance", f"restored symmetry, changing {what} by up to {change:.1e}{unit}"
            )
    # A tolerance of 0 says that the differences are meant.
    if tolerance != 0 and "preset" not in table and (missed := missed_group(model, "respack" in table)):
        table.note(
            "symmetry_tolerance",
            f"warning: the model misses the group {missed.name} by only {missed.deviation:.1e}{unit}, so "
            f"its states are named in a smaller one; symmetry_tolerance = {missed.tolerance:g} restores it",
        )
    return model


def _grid(table: Table, sizes: tuple[int, ...], in_units: Callable[[Any], float]) -> Grid:
    values = table.given(
        temperature=positive(in_units), accuracy=between(1e-15, 1e-2), omega_max=positive(in_units)
    )
    if beta := table.get("beta", positive(number)):
        values["temperature"] = 1 / beta
    if "beta" in table and "temperature" in table:
        table.refuse("beta", "give temperature or beta, not both")
    return Grid(padded(sizes, 1), **values)


def _solver(top: Table, folder: Path) -> Solver:
    converters: dict[str, Callable[[Any], Any]] = {
        "method": keyword("flex", "rpa"),
        "tolerance": between(1e-15, 0.1),
        "max_iterations": integer(1, 1_000_000),
        "eigen_tolerance": between(1e-15, 0.1),
        "symmetry": flag,
        "particle_particle": flag,
        "seed": lambda value: file_path(value, folder),
    }
    return Solver(**top.table("solver", converters).given(**converters))

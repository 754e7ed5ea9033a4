"""The keys of [model] that name a Wannier90 run, and what the other keys have to heed with one."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.job.table import Table
from flexmpi.job.values import file_path, flag, integer, keyword, list_of, shown
from flexmpi.model import limits
from flexmpi.model.hamiltonian import Model
from flexmpi.model.sites import Placed
from flexmpi.model.wannier.functions import read_functions
from flexmpi.model.wannier.orders import ORDERS
from flexmpi.model.wannier.partners import Order
from flexmpi.model.wannier.projections import Projection
from flexmpi.model.wannier.run import WannierRun, of_one_file, of_two_files, with_real_orbitals

_PARALLEL = 0.9999  # the cosine between lattice vectors that point the same way


def read_run(table: Table, folder: Path) -> WannierRun | None:
    spinors = table.get("spinors", spinors_or_order)

    def run(value: Any) -> WannierRun:
        if not isinstance(value, list):
            return of_one_file(read_functions(file_path(value, folder)), spinors)
        if len(value) != 2 or spinors:
            raise InputError("expected one file, or two without spinors: those of spin up and spin down")
        up, down = (read_functions(file_path(item, folder)) for item in value)
        return of_two_files(up, down)

    return table.get("wannier90", run)


def spinors_or_order(value: Any) -> bool | Order:
    if isinstance(value, list):
        pairs = list_of(list_of(integer(1, limits.ORBITALS), 2, 2), 1, limits.ORBITALS // 2)(value)
        return tuple((up - 1, down - 1) for up, down in pairs)
    with contextlib.suppress(InputError):
        return flag(value)
    try:
        return keyword(*ORDERS)(value)
    except InputError:
        raise InputError(
            f'expected true, false, "interleaved", "blocks" or pairs of functions, found {shown(value)}'
        ) from None


def without_phases(table: Table, placed: Placed, run: WannierRun) -> Placed:
    """The sites have to be known first, since terms within a site differ in kind from hoppings."""
    model = placed.model
    run = run.moved(placed.moves)
    try:
        real, notes = with_real_orbitals(run, model.site_numbers, model.orbitals)
    except InputError as error:
        table.refuse("wannier90", str(error))
        return placed
    if real is not run:
        notes += left_open_by_phases(table, run)
        placed = replace(placed, model=model.with_parts(real.parts()))
    for remark in notes:
        table.note("wannier90", remark)
    return placed


def left_open_by_phases(table: Table, run: WannierRun) -> list[str]:
    """Warnings for the keys that depend on more than the hoppings can tell."""
    warnings = []
    if keys := [key for key in ("slater", "tensor", "spin_orbit") if key in table]:
        warnings.append(f"warning: the phases leave the orbitals' signs open, which matter to {keys[0]}")
    if "zeeman" in table and run.spins and not run.spins.is_collinear:
        warnings.append(
            "warning: the phases leave open a turn of all spins about their axis, and so of zeeman"
        )
    return warnings


def projections_for(table: Table, model: Model, run: WannierRun) -> Sequence[Projection]:
    """Those of the orbitals, unless the job has turned the lattice away from the files' axes."""
    if run.lattice is None or model.lattice is None:
        return ()
    own, of_files = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in (model.lattice, run.lattice))
    if (own * of_files).sum(axis=1).min() > _PARALLEL:
        return run.projections
    has_axes = run.spins or not all(projection.is_upright for projection in run.projections)
    if has_axes and ("spin_orbit" in table or "zeeman" in table):
        table.note(
            "lattice",
            "warning: it is in other axes than the Wannier90 files, and their spins and local axes are not "
            "turned with it",
        )
    return ()

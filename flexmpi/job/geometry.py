"""The keys of [model] that say where the orbitals are and what they look like."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.job.table import Table
from flexmpi.job.values import keyword, list_of, number, padded, text
from flexmpi.model.hamiltonian import Vector
from flexmpi.model.sites import as_rows
from flexmpi.model.wannier.run import WannierRun
from flexmpi.model.wannier.side_files import spans_space
from flexmpi.symmetry.harmonics import orbital_harmonics, plain
from flexmpi.symmetry.rotations import has_sixfold_axis, ideal_lattice, keeping_metric

_OTHER_NAMES = {"dzx": "dxz", "dzy": "dyz", "dx2y2": "dx2-y2", "d3z2-r2": "dz2"}
_SAME_AXES = 0.02  # Å, by which the job's lattice may differ from that of the files
_COARSEST_THIRD = 0.05  # the last digit of a position that may stand for a third: 0.33 does, and 0.3 not
_COARSEST_ROOT = 0.02  # the same for a lattice vector and √3
_WORTH_A_NOTE = 1e-4  # the change of a position


def read_geometry(table: Table, size: int, dimension: int, run: WannierRun | None) -> dict[str, Any]:
    """The model's lattice, positions and characters. The job's keys win over a Wannier90 run's files."""
    vector = list_of(number, dimension, 3)
    written = table.given(
        lattice=lambda value: _lattice(list_of(vector, dimension, 3)(value)),
        positions=list_of(lambda value: padded(vector(value), 0.0), size, size),
        characters=list_of(_character, size, size),
    )
    geometry = _tidied(table, written, dimension)
    if run and run.lattice is not None:
        inverse = np.linalg.inv(run.lattice)
        own = as_rows(run.lattice)
        if run.listed_centres is not None:
            written.setdefault("positions", as_rows(run.listed_centres @ inverse))
        if run.centres is not None:
            geometry.setdefault("positions", as_rows(run.centres @ inverse))
        if run.characters and np.allclose(geometry.get("lattice", own), own, atol=_SAME_AXES):
            geometry.setdefault("characters", run.characters)
        geometry.setdefault("lattice", written.setdefault("lattice", own))
    elif run and run.centres is not None and "positions" not in table:
        table.note("wannier90", "the centres are not used: they need the lattice of a .win or .wout file")
    return geometry | {"as_written": dict.fromkeys(("lattice", "positions", "characters")) | written}


def _tidied(table: Table, written: dict[str, Any], dimension: int) -> dict[str, Any]:
    """With thirds and √3 where they were typed short, and heights measured straight up."""
    geometry = dict(written)
    if "positions" in written:
        geometry["positions"] = as_rows(_with_thirds(table, np.array(written["positions"]), dimension))
    if "lattice" not in written:
        return geometry

    lattice = _hexagonal_if_meant(table, np.array(written["lattice"]), dimension)
    periodic = lattice[:dimension]
    upright = lattice.copy()
    upright[dimension:] -= lattice[dimension:] @ np.linalg.pinv(periodic) @ periodic
    is_slanted = np.abs(upright - lattice).max() > 1e-9
    if is_slanted and "positions" in geometry:
        geometry["positions"] = as_rows(geometry["positions"] @ lattice @ np.linalg.inv(upright))
    geometry["lattice"] = as_rows(upright if is_slanted else lattice)
    return geometry


def _with_thirds(table: Table, typed: np.ndarray, dimension: int) -> np.ndarray:
    """Positions such as 0.667 and 0.666 are 2/3."""
    sixths = np.rint(6 * typed) / 6
    digit = _last_digit(typed)
    is_rounded = np.abs(typed - sixths) < digit / 2
    is_cut_off = np.abs(typed - np.trunc(sixths / digit) * digit) < 1e-15
    is_recurring = sixths % 0.5 != 0
    is_periodic = np.arange(3) < dimension
    is_meant = (is_rounded | is_cut_off) & is_recurring & is_periodic & (digit < _COARSEST_THIRD)
    exact = np.where(is_meant, sixths, typed)

    changes = np.abs(exact - typed)
    if changes.max() > _WORTH_A_NOTE:
        worst = np.unravel_index(changes.argmax(), typed.shape)
        fraction = Fraction(float(exact[worst])).limit_denominator(6)
        table.note("positions", f"{typed[worst]:g} is taken as {fraction}")
    return exact


def _hexagonal_if_meant(table: Table, typed: np.ndarray, dimension: int) -> np.ndarray:
    metric = typed @ typed.T
    held = keeping_metric(metric, dimension, slack=1e-3)
    nearly_held = keeping_metric(metric, dimension, slack=0.02)
    if has_sixfold_axis(held) or not has_sixfold_axis(nearly_held):
        return typed
    ideal = ideal_lattice(typed, nearly_held)
    digit = _last_digit(typed).min()
    if digit >= _COARSEST_ROOT or np.abs(ideal - typed).max() >= digit / 2:
        return typed
    table.note("lattice", "is taken as hexagonal, which it is to the digits given")
    return ideal


def _last_digit(numbers: np.ndarray) -> np.ndarray:
    """The place of the last decimal that each was typed with."""
    is_whole = [numbers.round(n) == numbers for n in range(12)]
    return 10.0 ** -np.argmax([*is_whole, np.ones(numbers.shape, bool)], axis=0)


def _lattice(vectors: tuple[tuple[float, ...], ...]) -> tuple[Vector, ...]:
    """Completed to three vectors by unit normals."""
    lattice = np.array([padded(vector, 0.0) for vector in vectors])
    for _ in range(len(vectors), 3):
        normals = np.eye(3) - np.linalg.pinv(lattice) @ lattice
        normal = normals[np.argmax(normals.diagonal().round(9))]
        lattice = np.vstack([lattice, normal.round(14) / np.linalg.norm(normal.round(14))])
    if not spans_space(lattice):
        raise InputError("the vectors are not independent")
    return as_rows(lattice)


def _character(value: Any) -> str:
    word = plain(text(value))
    return keyword(*orbital_harmonics())(_OTHER_NAMES.get(word, word))

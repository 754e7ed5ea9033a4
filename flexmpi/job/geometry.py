"""The keys of [model] that say where the orbitals are and what they look like."""

from __future__ import annotations

from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.job.table import Table
from flexmpi.job.values import keyword, list_of, number, padded, text
from flexmpi.model.hamiltonian import Vector
from flexmpi.model.wannier90 import WannierRun
from flexmpi.model.wannier_geometry import spans_space
from flexmpi.symmetry.harmonics import orbital_harmonics, plain

_OTHER_NAMES = {"dzx": "dxz", "dzy": "dyz", "dx2y2": "dx2-y2", "d3z2-r2": "dz2"}


def read_geometry(table: Table, size: int, dimension: int, run: WannierRun | None) -> dict[str, Any]:
    """The model's lattice, positions and characters. The job's keys win over a Wannier90 run's files."""
    vector = list_of(number, dimension, 3)
    geometry = table.given(
        lattice=lambda value: _lattice(list_of(vector, dimension, 3)(value)),
        positions=list_of(lambda value: padded(vector(value), 0.0), size, size),
        characters=list_of(_character, size, size),
    )
    if run and run.lattice is not None:
        geometry.setdefault("lattice", _rows(run.lattice))
        if run.centres is not None:
            geometry.setdefault("positions", _rows(run.centres @ np.linalg.inv(run.lattice)))
    elif run and run.centres is not None and "positions" not in table:
        table.note("wannier90", "the centres are not used: they need the lattice of a .win or .wout file")
    return geometry


def _lattice(vectors: tuple[tuple[float, ...], ...]) -> tuple[Vector, ...]:
    """Completed to three vectors by unit normals."""
    lattice = np.array([padded(vector, 0.0) for vector in vectors])
    for _ in range(len(vectors), 3):
        normals = np.eye(3) - np.linalg.pinv(lattice) @ lattice
        normal = normals[np.argmax(normals.diagonal().round(9))]
        lattice = np.vstack([lattice, normal.round(14) / np.linalg.norm(normal.round(14))])
    if not spans_space(lattice):
        raise InputError("the vectors are not independent")
    return _rows(lattice)


def _rows(array: np.ndarray) -> tuple[Vector, ...]:
    return tuple((x, y, z) for x, y, z in array.tolist())


def _character(value: Any) -> str:
    word = plain(text(value))
    return keyword(*orbital_harmonics())(_OTHER_NAMES.get(word, word))

"""Which harmonics the orbitals of an on-site term are: by their characters, or by their projections."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.job.table import Table
from flexmpi.model.hamiltonian import Model
from flexmpi.model.wannier.projections import Projection
from flexmpi.symmetry.harmonics import orbital_harmonics, rotation_matrix

_OVERLAP = 1e-3  # up to which two orbitals are orthogonal; axes are typed with few digits


class AtomicShell(NamedTuple):
    degree: int  # l
    orbitals: np.ndarray  # as columns, in the harmonics of the Cartesian axes

    @property
    def is_turned(self) -> bool:
        """Whether any orbital is other than one of those harmonics."""
        return not np.isin(self.orbitals, (0, 1)).all()


def shell_of(
    entry: Table, site: tuple[int, ...], model: Model, projections: Sequence[Projection]
) -> AtomicShell | None:
    if not site:
        return None
    are_projected = bool(projections) and all(projections[a].degree >= 0 for a in site)
    if not model.characters and not are_projected:
        entry.refuse("orbitals", "need model.characters, which say what harmonic each one is")
        return None
    if are_projected and _agree(entry, site, model, projections):
        columns = [_along(projections[a].axes, projections[a].name) for a in site]
    else:
        columns = [_along(np.eye(3), (model.characters or ())[a]) for a in site]
    if len({len(column) for column in columns}) == 1:
        orbitals = np.column_stack(columns)
        if np.abs(orbitals.T @ orbitals - np.eye(len(site))).max() < _OVERLAP:
            return AtomicShell(len(orbitals) // 2, orbitals)
    entry.refuse("orbitals", "must be different harmonics of one shell")
    return None


def _agree(entry: Table, site: tuple[int, ...], model: Model, projections: Sequence[Projection]) -> bool:
    """Whether any characters name the projections: in their local axes, or in the Cartesian ones."""
    if not model.characters:
        return True
    for a in site:
        character = model.characters[a]
        projection = projections[a]
        written = _along(np.eye(3), character)
        projected = _along(projection.axes, projection.name)
        is_cartesian_name = len(written) == len(projected) and abs(written @ projected) > 1 - _OVERLAP
        if character != projection.name and not is_cartesian_name:
            axes = "" if projection.is_upright else " in local axes"
            entry.note(
                "orbitals",
                f"warning: {model.orbitals[a]} is taken as {character}, as model.characters says, but its "
                f"projection is {projection.name}{axes}",
            )
            return False
    return True


def _along(axes: np.ndarray, character: str) -> np.ndarray:
    degree, member = orbital_harmonics()[character]
    if (axes == np.eye(3)).all():
        return np.eye(2 * degree + 1)[member]
    return rotation_matrix(degree, axes)[:, member].round(13)

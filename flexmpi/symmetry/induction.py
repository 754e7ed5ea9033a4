"""Every irrep of a point group is induced by a one-dimensional one of a subgroup.

So the functions that one row of an irrep holds are just those which that subgroup multiplies by its
characters, and their partners are their images under one operation of each other coset.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from flexmpi.symmetry.groups import multiplication_table
from flexmpi.symmetry.irreps import Irrep, LittleGroup
from flexmpi.symmetry.point_group import characters_of


@dataclass(frozen=True)
class Row:
    """Operations are given by their numbers in the little group."""

    members: np.ndarray
    characters: np.ndarray
    partners: np.ndarray  # the identity first


EVERYTHING = Row(np.zeros(1, int), np.ones(1), np.zeros(1, int))


def row_of(irrep: Irrep, group: LittleGroup) -> Row:
    size = len(group.operations)
    if irrep.dimension == 1:
        return Row(np.arange(size), irrep.characters, np.zeros(1, int))
    rotations = np.array([op.rotation for op in group.operations])
    table = multiplication_table(rotations)

    # Subgroups of index 2 are kernels of irreps. One of index 3 commutes with a half turn of a cube.
    kernels = [np.abs(other.characters - 1) < 1e-6 for other in group.irreps]
    centralizers = list(table == table.T)
    subgroups = [
        is_member for is_member in kernels + centralizers if is_member.sum() * irrep.dimension == size
    ]
    # Operations that only reverse axes shorten the FFTs, so subgroups with many of them come first.
    only_reverses_axes = ~(rotations * (1 - np.eye(3, dtype=int))).any(axis=(1, 2))
    subgroups.sort(key=lambda is_member: -np.sum(is_member & only_reverses_axes))

    for is_member in subgroups:
        members = np.flatnonzero(is_member)
        own_table = np.searchsorted(members, table[np.ix_(members, members)])
        for characters in characters_of(own_table):
            is_one_dimensional = round(characters[0].real) == 1
            if is_one_dimensional and abs(np.vdot(characters, irrep.characters[members])) > 0.5:
                return Row(members, characters, partners=np.unique(table[members].min(axis=0)))
    raise AssertionError(f"no subgroup of {group.name} induces {irrep.name}")


def matrices_of(row: Row, group: LittleGroup) -> np.ndarray:
    """D[g, i, j] among the partners, which are a function of the row turned by the inverses of `partners`."""
    table = multiplication_table(np.array([op.rotation for op in group.operations]))
    characters = np.zeros(len(table), complex)
    characters[row.members] = row.characters
    inverses = table.argmin(axis=1)[row.partners]
    products_gi = table[row.partners].T
    return characters[table[products_gi[..., None], inverses]]  # those of p_i g p_j⁻¹

"""The little group of a momentum, and the irreducible representations that name its states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.groups import is_whole, multiplication_table, translations
from flexmpi.symmetry.harmonics import familiar_name, plain
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.point_group import PointGroup, standard_lattice
from flexmpi.symmetry.rotations import mirror


@dataclass(frozen=True, eq=False)
class Irrep:
    name: str  # Mulliken's label, "B1g"
    familiar: str | None  # "d_x²−y²"; partners are joined by commas, "p_x,p_y"
    dimension: int
    characters: np.ndarray  # one for each operation of the little group

    def __str__(self) -> str:
        return f"{self.name} ({self.familiar})" if self.familiar else self.name


@dataclass(frozen=True, eq=False)
class LittleGroup:
    """The operations form a true representation on two-particle functions of total momentum q."""

    name: str
    operations: list[Operation]
    irreps: list[Irrep]
    note: str | None = None  # why there are no names, or only those of a subgroup

    def find(self, text: str) -> Irrep:
        """The irrep with this label or familiar name, or the only one with this partner or letter."""
        if not self.irreps:
            raise InputError(f'The symmetry "{text}" cannot be selected. {self.note}')
        wanted = plain(text).removesuffix("wave").removesuffix("-" if "wave" in text.lower() else "")
        familiar = {irrep: plain(irrep.familiar) for irrep in self.irreps if irrep.familiar}
        found = (
            [irrep for irrep in self.irreps if plain(irrep.name) == wanted]
            or [irrep for irrep, name in familiar.items() if wanted in (name, *name.split(","))]
            or [irrep for irrep, name in familiar.items() if wanted == name[0]]
        )
        if len(found) == 1:
            return found[0]
        problem = "is ambiguous" if found else "does not occur"
        choices = ", ".join(map(str, found or self.irreps))
        raise InputError(f'The symmetry "{text}" {problem} in {self.name}. The choices are {choices}.')


def little_group(
    model: Model,
    operations: Sequence[Operation],
    q: Sequence[float] | np.ndarray,
    crystal: Sequence[Operation] = (),
) -> LittleGroup:
    """The operations that keep q[3], in reciprocal lattice vectors, and their irreps.

    Where a mesh has lost some of the `crystal`'s operations, those still set the axes of the names.
    """
    momentum, note = np.asarray(q, float), None
    rotations = np.array([op.rotation for op in operations])
    kept = np.flatnonzero(is_whole(momentum @ rotations - momentum).all(axis=1))
    if len(kept) == 1:
        what = "The model has no symmetry" if len(operations) == 1 else "No symmetry keeps this q"
        return LittleGroup("C1", [operations[0]], [], f"{what}, so the states have no names.")

    table = multiplication_table(rotations[kept])
    in_phase = is_whole(translations([operations[g] for g in kept], table) @ momentum)
    if not in_phase.all():
        kept = kept[_largest_subgroup(table, in_phase)]
        note = "Glides or screws make the representation projective at this q, so "
        if len(kept) == 1:
            return LittleGroup("C1", [operations[0]], [], note + "the states have no names.")

    # The mirror of an axis that the model does not extend along changes no state, but belongs to the name.
    idle, frame = np.eye(3, dtype=int)[None], np.array([op.rotation for op in crystal or operations])
    for axis in range(model.dimension, 3):
        if (frame[:, axis, axis] == 1).all():
            idle = np.concatenate([idle, idle @ mirror(axis)])
    lattice = np.array(model.lattice or np.eye(3), float)
    lattice = standard_lattice((idle[:, None] @ frame).reshape(-1, 3, 3), lattice)
    group = PointGroup((idle[:, None] @ rotations[kept]).reshape(-1, 3, 3), lattice)

    irreps = [
        Irrep(group.label(chi), familiar_name(chi, group.cartesian), round(chi[0].real), chi[: len(kept)])
        for chi in group.characters()
        if np.allclose(chi[:: len(kept)], chi[0])
    ]
    irreps.sort(key=lambda irrep: ("u" in irrep.name or "''" in irrep.name, irrep.name))
    if note:
        note += f"the states are named in the subgroup {group.name}."
    return LittleGroup(group.name, [operations[g] for g in kept], irreps, note)


def _largest_subgroup(table: np.ndarray, allowed: np.ndarray) -> list[int]:
    """The members of a largest subgroup in which every product is allowed."""
    subgroups = [[0]]
    for subgroup in subgroups:
        for g in sorted(set(range(len(table))) - set(subgroup)):
            members = [*subgroup, g]
            while (products := np.unique(table[np.ix_(members, members)]).tolist()) != members:
                members = products
            if members not in subgroups and allowed[np.ix_(members, members)].all():
                subgroups.append(members)
    return max(subgroups, key=len)

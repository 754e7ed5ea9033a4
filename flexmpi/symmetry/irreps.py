"""The little group of a momentum, and the irreducible representations that name its states."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.frame import cartesian_lattice
from flexmpi.symmetry.geometry import idle_mirrors
from flexmpi.symmetry.groups import is_whole, multiplication_table, permuting, translations
from flexmpi.symmetry.harmonics import LETTERS, Harmonic, harmonics_of, plain
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.point_group import PointGroup, standard_lattice
from flexmpi.symmetry.rotations import ideal_lattice
from flexmpi.symmetry.search import space_group
from flexmpi.symmetry.smallest_cell import smallest_cell

_HIGHEST_FAMILIAR = 6  # the degree of the last harmonic that still makes a name
# The estimate of a job, its log, its channels and the points of a sweep all ask for the same few groups.
_groups_labelled: dict[tuple[bytes, ...], LittleGroup] = {}


@dataclass(frozen=True, eq=False)
class Irrep:
    name: str  # Mulliken's label, "B1g"
    harmonics: list[Harmonic]
    dimension: int
    characters: np.ndarray  # one for each operation of the little group

    @property
    def familiar(self) -> str | None:
        """Such as "d_x²−y²"; partners are joined by commas, "p_x,p_y"."""
        return self.harmonics[0].name if self.harmonics else None

    def lowest_with_parity(self, is_odd: bool) -> str | None:
        """Without inversion an irrep has harmonics of both parities."""
        for harmonic in self.harmonics:
            if harmonic.degree % 2 == is_odd and harmonic.degree <= _HIGHEST_FAMILIAR:
                return harmonic.name
        return self.familiar

    def __str__(self) -> str:
        return f"{self.name} ({self.familiar})" if self.familiar else self.name


@dataclass(frozen=True, eq=False)
class LittleGroup:
    """The operations form a true representation on two-particle functions of total momentum q."""

    name: str
    operations: list[Operation]
    irreps: list[Irrep]
    cartesian: np.ndarray  # the rotation of each operation
    note: str | None = None  # why there are no names, or only those of a subgroup
    # The irreps in other conventions, whose labels a job may use too. Each has zeros outside its subgroup.
    aliases: Callable[[], list[Irrep]] = list
    # In a supercell at q = 0: the irreps of the smallest cell, with their characters on these operations.
    of_smallest_cell: Callable[[], list[Irrep]] = list

    def find(self, text: str) -> list[Irrep]:
        """The irrep with this label or familiar name, or the only one with this partner or letter.

        A label of a subgroup, or a name in the smallest cell, gives each irrep that holds it.
        """
        if not self.irreps:
            raise InputError(f'The symmetry "{text}" cannot be selected. {self.note}')
        wanted = _spelled(text)
        found = _called(self.irreps, wanted)
        is_settled = len(found) == 1 and len(wanted) > 1  # a mere letter may mean more in the smallest cell
        in_smallest_cell = [] if is_settled else self._in_smallest_cell(wanted)
        if in_smallest_cell:
            found = in_smallest_cell
            if len(found) == 1:
                return self.find_like(found[0])
        elif len(found) != 1:
            aliases = _called(self.aliases(), wanted)
            if len(aliases) == 1:
                return self.find_like(aliases[0])
        if len(found) == 1:
            return found
        problem = "is ambiguous" if found else "does not occur"
        choices = ", ".join(map(str, found or self.irreps))
        raise InputError(f'The symmetry "{text}" {problem} in {self.name}. The choices are {choices}.')

    def selects_by_name(self, text: str) -> bool:
        """Whether `text` is a familiar name in a supercell, whose irreps hold states of several names."""
        return bool(self._in_smallest_cell(_spelled(text)))

    def _in_smallest_cell(self, wanted: str) -> list[Irrep]:
        is_familiar_name = wanted.startswith(tuple(LETTERS))
        return _called(self.of_smallest_cell(), wanted) if is_familiar_name else []

    def find_like(self, alias: Irrep) -> list[Irrep]:
        return [irrep for irrep in self.irreps if abs(np.vdot(alias.characters, irrep.characters)) > 0.5]


def answers_to(familiar: str | None, text: str) -> bool:
    """Whether a state of this familiar name is one that `text` asks for. One without a name always is."""
    if familiar is None:
        return True
    wanted = _spelled(text)
    partners = _spelled(familiar).split(",")
    return familiar[0] == wanted[0] and any(partner in wanted or wanted in partner for partner in partners)


def _spelled(text: str) -> str:
    wanted = plain(text).removesuffix("wave").removesuffix("-" if "wave" in text.lower() else "")
    return "s" if wanted in ("s±", "s+-", "s+/-", "s++") else wanted


def _called(irreps: list[Irrep], wanted: str) -> list[Irrep]:
    """By the first of these that any has: label, familiar name, another harmonic, or a letter."""

    def harmonics(irrep: Irrep) -> list[str]:
        return [plain(name) for x in irrep.harmonics if x.members for name in (x.name, *x.members)]

    def letters(*names: str | None) -> list[str]:
        return [name[0] for name in names if name]

    def letters_by_parity(irrep: Irrep) -> list[str]:
        return letters(irrep.lowest_with_parity(is_odd=False), irrep.lowest_with_parity(is_odd=True))

    return (
        [irrep for irrep in irreps if wanted == plain(irrep.name)]
        or [irrep for irrep in irreps if wanted == plain(irrep.familiar or "")]
        or [irrep for irrep in irreps if wanted in harmonics(irrep)]
        or [irrep for irrep in irreps if wanted in letters(irrep.familiar)]
        or [irrep for irrep in irreps if wanted in letters_by_parity(irrep)]
    )


def little_group(
    model: Model,
    operations: Sequence[Operation],
    q: Sequence[float] | np.ndarray,
    crystal: Sequence[Operation] = (),
) -> LittleGroup:
    """The operations that keep q[3], in reciprocal lattice vectors, and their irreps.

    Where a mesh has lost some of the `crystal`'s operations, those still set the axes of a job without any.
    """
    momentum = np.asarray(q, float)
    note = None
    rotations = np.array([op.rotation for op in operations])
    kept = np.flatnonzero(is_whole(momentum @ rotations - momentum).all(axis=1))
    if len(kept) == 1:
        what = "The model has no symmetry" if len(operations) == 1 else "No symmetry keeps this q"
        return _without_names(operations[0], f"{what}, so the states have no names.")

    table = multiplication_table(rotations[kept])
    in_phase = is_whole(translations([operations[g] for g in kept], table) @ momentum)
    if not in_phase.all():
        kept = kept[_largest_subgroup(table, in_phase)]
        note = "Glides or screws make the representation projective at this q, so "
        if len(kept) == 1:
            return _without_names(operations[0], note + "the states have no names.")

    crystal = crystal or operations
    members = [operations[g] for g in kept]
    lattice = cartesian_lattice(model, crystal)
    axes = lattice
    if not model.lattice and (cell := smallest_cell(model)).is_smaller:
        # The job gives no axes, and those of a familiar name must not turn with the cell that it chose.
        axes = cell.unfolding.vectors @ cartesian_lattice(cell.model, space_group(cell.model))
    # Harmonics that are odd under a mirror which only the spin feels are no names.
    flat = idle_mirrors(model.without_spin, space_group(model.without_spin)) if model.has_spin else None
    group = _labelled(members, idle_mirrors(model, crystal), lattice, axes, flat)
    if note:
        note += f"the states are named in the subgroup {group.name}."
    if is_whole(momentum).all():
        group = replace(group, of_smallest_cell=cache(partial(_of_smallest_cell, model, members)))
    return replace(group, note=note, aliases=partial(_aliases, model, crystal, members))


def _without_names(identity: Operation, note: str) -> LittleGroup:
    return LittleGroup("C1", [identity], irreps=[], cartesian=np.eye(3)[None], note=note)


def _of_smallest_cell(model: Model, members: list[Operation]) -> list[Irrep]:
    cell = smallest_cell(model)
    if not cell.is_smaller:
        return []
    small = little_group(cell.model, space_group(cell.model), (0, 0, 0))
    vectors = cell.unfolding.vectors.T
    ours = np.rint(vectors @ [op.rotation for op in members] @ np.linalg.inv(vectors))
    agrees = ours[:, None] == [op.rotation for op in small.operations]  # [ours, theirs, 3, 3]
    # A mirror beyond the model's dimension may be idle in one cell alone.
    is_alike = agrees[..., : model.dimension, : model.dimension].all(axis=(2, 3))
    if not is_alike.any(axis=1).all():
        return []
    nearest = (agrees.sum(axis=(2, 3)) * is_alike).argmax(axis=1)
    return [replace(irrep, characters=irrep.characters[nearest]) for irrep in small.irreps]


def _labelled(
    members: list[Operation],
    idle: np.ndarray,
    lattice: np.ndarray,
    axes: np.ndarray,
    flat: np.ndarray | None = None,
) -> LittleGroup:
    """The `idle` mirrors change no state, but belong to the names.

    Mulliken's labels take the lattice vectors to be `lattice`, and the harmonics take them to be `axes`.
    """
    given = (np.array([op.rotation for op in members]), idle, lattice, axes, flat)
    key = tuple(b"" if x is None else np.asarray(x, float).tobytes() for x in given)
    if key in _groups_labelled:
        return replace(_groups_labelled[key], operations=members)

    size = len(members)
    rotations = (idle[:, None] @ [op.rotation for op in members]).reshape(-1, 3, 3)
    group = PointGroup(rotations, ideal_lattice(lattice, rotations))
    cartesian = _in_cartesian_axes(rotations, ideal_lattice(axes, rotations))
    mirrors = np.eye(3)[None] if flat is None else _in_cartesian_axes(flat, axes)
    with_mirrors = (mirrors[:, None] @ cartesian).reshape(-1, 3, 3)
    irreps = []
    for chi in group.characters():
        is_even_under_idle_mirrors = np.allclose(chi[::size], chi[0])
        if is_even_under_idle_mirrors:
            harmonics = harmonics_of(np.tile(chi, len(mirrors)), with_mirrors)
            irreps.append(Irrep(group.label(chi), harmonics, round(chi[0].real), chi[:size]))
    irreps.sort(key=lambda irrep: ("u" in irrep.name or "''" in irrep.name, irrep.name))
    _groups_labelled[key] = LittleGroup(group.name, members, irreps, cartesian[:size])
    return _groups_labelled[key]


def _in_cartesian_axes(rotations: np.ndarray, lattice: np.ndarray) -> np.ndarray:
    return lattice.T @ rotations @ np.linalg.inv(lattice.T)


def _aliases(model: Model, crystal: Sequence[Operation], members: list[Operation]) -> list[Irrep]:
    """With x along the first lattice vector and every idle mirror; then only with permuted orbitals."""
    found: list[Irrep] = []
    for whole in (crystal, permuting(crystal)):
        idle = idle_mirrors(model, whole, everywhere=True)
        inside = np.array([op in whole for op in members])
        frame = (idle[:, None] @ [op.rotation for op in whole]).reshape(-1, 3, 3)
        lattice = standard_lattice(frame, np.array(model.lattice or np.eye(3), float))
        for irrep in _labelled([op for op in members if op in whole], idle, lattice, lattice).irreps:
            characters = np.zeros(len(members), complex)
            characters[inside] = irrep.characters
            if all(irrep.name != other.name for other in found):
                found.append(replace(irrep, characters=characters))
    return found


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

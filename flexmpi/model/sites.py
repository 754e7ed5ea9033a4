"""A model's sites: which orbitals share one, and where it is.

Shells, on-site interactions, symmetry and figures all take them from here. The orbitals of a site get the
very same position, and so lie in the same cell.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexmpi.model.hamiltonian import Bond, Model, Vector
from flexmpi.model.placing import (
    CENTRES_APART,
    Springs,
    cells_apart,
    cells_from_hoppings,
    components,
    first_joined,
)

# How far apart two orbitals of one site may be. Those that an on-site interaction joins may be further.
_JOINED_CENTRES_APART = 1.0  # Å
_TYPED_APART = 0.02  # of the shortest lattice vector
_JOINED_TYPED_APART = 0.15

_ON_ATOM = 0.35  # of the distance between atoms
_RELIEF = 0.5  # the share of the springs' energy that other cells may leave, if they are to be believed
_EQUALLY_LONG = 0.05  # of the longest bond
_MOST_NAMED = 4  # orbitals in a message


@dataclass(frozen=True)
class Placed:
    model: Model
    moves: np.ndarray  # [orbital, 3]: the cell that it was in, counted from the one that it is in now
    notes: list[str]

    def carried(self, bond: Bond) -> Bond:
        """A bond of the model as it was listed."""
        a, b, cell = bond
        x, y, z = (cell + self.moves[a] - self.moves[b]).tolist()
        return a, b, (x, y, z)

    def carried_unless_on_site(self, bond: Bond) -> Bond:
        """For an interaction, no cell between two orbitals of one site means that site."""
        a, b, cell = bond
        sites = self.model.sites or ()
        return bond if not any(cell) and sites[a] == sites[b] else self.carried(bond)


def place(model: Model, on_site: Sequence[Sequence[int]], atoms: np.ndarray | None) -> Placed:
    """`on_site` are groups of orbitals that interactions join.

    `atoms` is None unless it is a Wannier model.
    """
    size = len(model.orbitals)
    joined = components(size, ((group[0], a) for group in on_site for a in group))
    if not model.positions:
        return Placed(replace(model, sites=tuple(joined.tolist())), np.zeros((size, 3), int), [])

    positions = np.array(model.positions)
    if atoms is not None and len(atoms):
        positions = _on_atoms(np.array(model.lattice or np.eye(3)), positions, atoms)
    site, moves = _sites(model, positions, joined, is_wannier=atoms is not None)
    means = np.array([(positions - moves)[site == first].mean(axis=0) for first in site])
    positions = np.where(np.abs(means - positions[site]) < 1e-12, positions[site], means)
    placed = Placed(replace(model, sites=tuple(site.tolist()), positions=as_rows(positions)), moves, [])
    if not moves.any():
        return placed

    names = ", ".join(model.orbitals[a] for a in np.flatnonzero(moves.any(axis=1)))
    note = f"{names} lay a lattice vector from the rest of the site, and went back into its cell"
    parts = [{placed.carried(bond): value for bond, value in part.items()} for part in model.parts]
    cells = tuple((x, y, z) for x, y, z in moves.tolist())
    return Placed(replace(placed.model.with_parts(parts), moves=cells), moves, [note])


def _sites(
    model: Model, positions: np.ndarray, joined: np.ndarray, is_wannier: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each orbital, the first one of its site, and the lattice vector by which it lies from that."""
    lattice = np.array(model.lattice or np.eye(3))
    is_periodic = np.arange(3) < model.dimension
    if is_wannier and model.lattice:
        reach = CENTRES_APART
        reach_if_joined = _JOINED_CENTRES_APART
    else:
        shortest = np.linalg.norm(lattice[is_periodic], axis=1).min()
        reach = _TYPED_APART * shortest
        reach_if_joined = _JOINED_TYPED_APART * shortest

    offsets = positions[:, None] - positions
    cells = np.rint(offsets) * is_periodic
    apart = np.linalg.norm((offsets - cells) @ lattice, axis=-1)
    is_near = apart < reach
    if not is_wannier:  # a listed model has its cells as the user wants them, unless an on-site term differs
        is_near &= ~cells.any(axis=-1)
    is_joined = (apart < reach_if_joined) & (joined[:, None] == joined)
    site = first_joined(is_near | is_joined)
    return site, cells[np.arange(len(site)), site].astype(int)


def as_rows(array: np.ndarray) -> tuple[Vector, ...]:
    return tuple((x, y, z) for x, y, z in array.tolist())


def _on_atoms(lattice: np.ndarray, positions: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """A centre near an atom stands for that atom. One on a bond stays."""
    steps = np.indices((3, 3, 3)).reshape(3, -1).T - 1

    def images_around(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        images = ((atoms + np.rint(point - atoms))[:, None] + steps).reshape(-1, 3)
        return images, np.linalg.norm((images - point) @ lattice, axis=1)

    found = []
    for position in positions:
        images, distances = images_around(position)
        atom = images[distances.argmin()]
        _, from_atom = images_around(atom)
        to_neighbour = np.sort(from_atom)[1]  # the nearest of all is the atom itself
        found.append(atom if distances.min() < _ON_ATOM * to_neighbour else position)
    return np.array(found)


def disagreements(model: Model, on_site: Sequence[Sequence[int]], is_wannier: bool) -> list[str]:
    """Where the sites are not what the hoppings, or the on-site interactions, take them to be."""
    site = model.site_numbers
    found = []
    for group in on_site:
        names = ", ".join(model.orbitals[a] for a in group)
        if model.positions and len(set(site[list(group)])) > 1:
            found.append(
                f"{names} are not on one site, but have an on-site interaction; give each site its own"
            )
        elif is_wannier and cells_apart(model.strengths, len(site))[np.ix_(group, group)].any():
            found.append(
                f"{names} have an on-site interaction, but the hoppings put them in "
                "different cells; give their true positions, or the .wout file"
            )
    if model.positions and (wrong := _in_other_cells(model, is_wannier)):
        cause = ", as after translate_home_cell" if is_wannier else ""
        found.append(f"the positions disagree with the hoppings{cause}: those put {wrong}")
    return found


def _in_other_cells(model: Model, is_wannier: bool) -> str:
    """In words, where the hoppings put the orbitals that they take to other cells. Empty if none."""
    lattice = np.array(model.lattice or np.eye(3))
    positions = np.array(model.positions)
    cells = cells_from_hoppings(model.strengths, lattice, positions, model.dimension, model.site_numbers)
    if not cells.any():
        return ""
    better = positions + cells
    springs = Springs(model.strengths, model.site_numbers)
    if springs.energy(better, lattice) > _RELIEF * springs.energy(positions, lattice):
        return ""

    # A listed model may well have a long bond stronger than a short one, but hardly the short one missing.
    is_changed = (cells[springs.a] != cells[springs.b]).any(axis=1)
    nearest = np.rint(positions[springs.b] - positions[springs.a]) * (np.arange(3) < model.dimension)
    has_nearest = (springs.cells == nearest)[is_changed].all(axis=1).any()
    lengths = np.linalg.norm(springs.bonds(better) @ lattice, axis=1)[is_changed]
    if not is_wannier and has_nearest and np.ptp(lengths) > _EQUALLY_LONG * lengths.max():
        return ""
    moved = np.flatnonzero(cells.any(axis=1))[:_MOST_NAMED]
    return ", ".join(f"{model.orbitals[a]} at {np.round(better[a], 4).tolist()}" for a in moved)

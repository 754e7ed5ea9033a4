"""A model's sites: which orbitals share one, and where it is.

Shells, on-site interactions, symmetry and figures all take them from here. The orbitals of a site get the
very same position, and so lie in the same cell.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexmpi.model.hamiltonian import Bond, Model, Vector
from flexmpi.model.placing import CENTRES_APART, Springs, cells_apart, cells_from_hoppings, components

# How far apart two orbitals of one site may be: in ångström for Wannier centres, and otherwise in the
# shortest lattice vector. The second of each is for orbitals that an on-site interaction joins.
_CENTRES_APART, _TYPED_APART = (CENTRES_APART, 1.0), (0.02, 0.15)
_ON_ATOM = 0.35  # of the distance between atoms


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
    lattice, positions = np.array(model.lattice or np.eye(3)), np.array(model.positions)
    periodic, is_wannier = np.arange(3) < model.dimension, atoms is not None
    shortest = np.linalg.norm(lattice[periodic], axis=1).min()
    near, far = _CENTRES_APART if is_wannier and model.lattice else shortest * np.array(_TYPED_APART)
    if atoms is not None and len(atoms):
        positions = _on_atoms(lattice, positions, atoms)
    cells = np.rint(positions[:, None] - positions) * periodic
    apart = np.linalg.norm((positions[:, None] - positions - cells) @ lattice, axis=-1)
    # A listed model has its cells as the user wants them, unless an on-site term says otherwise.
    together = (apart < near) & (is_wannier | ~cells.any(axis=-1)) | (apart < far) & (
        joined[:, None] == joined
    )
    site = components(size, map(tuple, np.argwhere(together).tolist()))
    moves = cells[np.arange(size), site].astype(int)
    means = np.array([(positions - moves)[site == first].mean(axis=0) for first in site])
    positions = np.where(np.abs(means - positions[site]) < 1e-12, positions[site], means)
    placed = Placed(replace(model, sites=tuple(site.tolist()), positions=as_rows(positions)), moves, [])
    if not moves.any():
        return placed
    names = ", ".join(model.orbitals[a] for a in np.flatnonzero(moves.any(axis=1)))
    placed.notes.append(
        f"{names} lay a lattice vector from the rest of the site, and went back into its cell"
    )
    parts = [{placed.carried(bond): value for bond, value in part.items()} for part in model.parts]
    return replace(placed, model=placed.model.with_parts(parts))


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
        found.append(atom if distances.min() < _ON_ATOM * np.sort(images_around(atom)[1])[1] else position)
    return np.array(found)


def disagreements(model: Model, on_site: Sequence[Sequence[int]], is_wannier: bool) -> list[str]:
    """Where the sites are not what the hoppings, or the on-site interactions, take them to be."""
    site, found = model.site_numbers, []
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
        cause = ", as after translate_home_cell" * is_wannier
        found.append(f"the positions disagree with the hoppings{cause}: those put {wrong}")
    return found


def _in_other_cells(model: Model, is_wannier: bool) -> str:
    lattice, positions = np.array(model.lattice or np.eye(3)), np.array(model.positions)
    body = model.site_numbers
    cells = cells_from_hoppings(model.strengths, lattice, positions, model.dimension, body)
    springs = Springs(model.strengths, body)
    if not cells.any() or springs.energy(positions + cells, lattice) > 0.5 * springs.energy(
        positions, lattice
    ):
        return ""
    # A listed model may well have a long bond stronger than a short one, but hardly the short one missing.
    lengths = [np.linalg.norm(springs.bonds(x) @ lattice, axis=1) for x in (positions, positions + cells)]
    changed = (cells[springs.a] != cells[springs.b]).any(axis=1)
    nearest = (np.rint(positions[springs.b] - positions[springs.a]) * (np.arange(3) < model.dimension))[
        changed
    ]
    has_nearest = (springs.cells[changed] == nearest).all(axis=1).any()
    if not is_wannier and has_nearest and np.ptp(lengths[1][changed]) > 0.05 * lengths[1][changed].max():
        return ""
    return ", ".join(
        f"{model.orbitals[a]} at {np.round(positions[a] + cells[a], 4).tolist()}"
        for a in np.flatnonzero(cells.any(axis=1))[:4]
    )

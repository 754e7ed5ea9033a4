"""What the hoppings alone tell of geometry: where orbitals lie, and what hangs together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from flexmpi.model.hamiltonian import Bond, Model
from flexmpi.model.matrices import bond_rows, cell_labels

CENTRES_APART = 0.5  # Å, up to which two Wannier functions are of one atom
_WEAK = 0.01  # of the largest hopping between cells; a weaker one does not tell where an orbital lies
_NEARLY_WHOLE = 0.12  # of a lattice vector
_LOOPS_COMPARED = 30  # the shortest; they span all the others in any model that is met
_EXTENTS = {0: "clusters", 1: "chains", 2: "planes"}  # by the rank of a piece


def components(count: int, links: Iterable[tuple[int, int]]) -> np.ndarray:
    """For each member, the first one that links join it to."""
    label = np.arange(count)
    for i, j in set(links):
        label[label == max(label[i], label[j])] = min(label[i], label[j])
    return label


def first_joined(is_link: np.ndarray) -> np.ndarray:
    """The same for the links that is_link[i, j] marks."""
    return components(len(is_link), ((i, j) for i, j in np.argwhere(is_link).tolist()))


def are_joined(is_link: np.ndarray) -> np.ndarray:
    """For each two members, whether a chain of such links leads between them."""
    family = first_joined(is_link)
    return family[:, None] == family


def echelon_form(rows: np.ndarray, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """By Euclid's algorithm on the first columns, which are whole: the row that leads each, and the rest."""
    echelon = np.zeros((columns, rows.shape[1]), rows.dtype)
    for column in range(columns):
        while rows[:, column].any():
            live = np.flatnonzero(rows[:, column])
            pivot = rows[live[np.abs(rows[live, column]).argmin()]].copy()
            rows = rows - np.outer(rows[:, column] // pivot[column], pivot)
            if rows[:, column].any():
                rows = np.vstack([rows, pivot])
            echelon[column] = pivot
    return echelon, rows


class Springs:
    """A spring along each bond, as stiff as its hopping squared. Orbitals of one `body` move together."""

    def __init__(self, hoppings: Mapping[Bond, complex], body: np.ndarray) -> None:
        rows = bond_rows(hoppings)
        self.a, self.b = rows[:, :2].T
        self.cells = rows[:, 2:]
        self._body = body
        self.stiffness = np.abs(np.array(list(hoppings.values()), complex)) ** 2

    def pull(self, positions: np.ndarray) -> np.ndarray:
        """How far each orbital moves to its rest, while the first of those joined to it stays."""
        a = self._body[self.a]
        b = self._body[self.b]
        size = len(self._body)
        matrix = np.zeros((size, size))
        forces = np.zeros((size, 3))
        np.add.at(matrix, (a, b), -self.stiffness)
        np.add.at(forces, a, -self.stiffness[:, None] * self.bonds(positions))
        moves = np.linalg.lstsq(matrix - np.diag(matrix.sum(axis=1)), forces, rcond=1e-10)[0]
        anchors = components(size, zip(a.tolist(), b.tolist(), strict=True))
        return (moves - moves[anchors])[self._body]

    def bonds(self, positions: np.ndarray) -> np.ndarray:
        return self.cells + positions[self.a] - positions[self.b]

    def energy(self, positions: np.ndarray, lattice: np.ndarray) -> float:
        return float(self.stiffness @ ((self.bonds(positions) @ lattice) ** 2).sum(axis=1))


def cells_apart(hoppings: Mapping[Bond, complex], size: int) -> np.ndarray:
    """[a, b, 3]: the lattice vector from b to a, where the hoppings clearly put them a whole one apart.

    The orbitals of one atom can rest at other distances, since their hoppings are lopsided.
    """
    least = _WEAK * max((abs(value) for (_, _, cell), value in hoppings.items() if any(cell)), default=0)
    strong = {bond: value for bond, value in hoppings.items() if abs(value) > least}
    rest = Springs(strong, np.arange(size)).pull(np.zeros((size, 3)))
    family = components(size, (bond[:2] for bond in strong))
    apart = rest[:, None] - rest
    is_clear = (np.abs(apart - np.rint(apart)).max(axis=-1) < _NEARLY_WHOLE) & (family[:, None] == family)
    return np.rint(apart).astype(int) * is_clear[..., None]


def cells_from_hoppings(
    hoppings: Mapping[Bond, complex],
    lattice: np.ndarray,
    positions: np.ndarray,
    dimension: int,
    body: np.ndarray,
) -> np.ndarray:
    """The lattice vector to add to each position, so that strong hoppings are short ones."""
    springs = Springs(hoppings, body)
    periodic = np.arange(3) < dimension

    def energy(cells: np.ndarray) -> float:
        return round(springs.energy(positions + cells, lattice) / scale, 6)

    scale = springs.energy(positions, lattice) or 1.0
    rounded = np.rint(springs.pull(positions)) * periodic
    steps = np.array(list(product(*((0, 1, -1) if axis else (0,) for axis in periodic))))
    if not rounded.any():
        return rounded.astype(int)
    for leader in np.unique(body)[1:]:  # in a slanted cell, rounding alone does not find the nearest
        rounded = min((rounded + np.outer(body == leader, step) for step in steps), key=energy)
    return min(0 * rounded, rounded, key=energy).astype(int)


@dataclass(frozen=True)
class Piece:
    """Orbitals that hoppings join. They extend in `rank` directions, as so many separate `copies`."""

    orbitals: tuple[int, ...]
    rank: int
    copies: int


def pieces(model: Model) -> list[Piece]:
    size = len(model.orbitals)
    rows = bond_rows(model.strengths)
    rows = rows[np.argsort(np.abs(rows[:, 2:]).sum(axis=1), kind="stable")]  # short bonds first
    a = rows[:, 0]
    b = rows[:, 1]
    cells = rows[:, 2:]
    family = components(size, zip(a.tolist(), b.tolist(), strict=True))

    # Each orbital gets the cell in which a tree of bonds reaches it. All other bonds close loops.
    home = np.zeros((size, 3), int)
    is_reached = family == np.arange(size)
    while not is_reached.all():
        bond = np.argmax(is_reached[b] & ~is_reached[a])
        home[a[bond]] = home[b[bond]] + cells[bond]
        is_reached[a[bond]] = True
    all_loops = home[b] + cells - home[a]

    found = []
    for first in np.unique(family):
        loops = all_loops[family[a] == first]
        loops = loops[np.unique(cell_labels(loops), return_index=True)[1]]
        loops = loops[np.argsort(np.abs(loops).sum(axis=1))][:, : model.dimension]
        rank = int(np.linalg.matrix_rank(loops)) if len(loops) else 0
        volumes = (
            round(np.linalg.det(np.array(x))) for x in combinations(loops[:_LOOPS_COMPARED], model.dimension)
        )
        found.append(Piece(tuple(np.flatnonzero(family == first).tolist()), rank, math.gcd(*volumes) or 1))
    return found


def unconnected(model: Model) -> list[str]:
    """In words, each way in which the hoppings leave the lattice in parts."""
    found = pieces(model)
    names = [", ".join(model.orbitals[a] for a in piece.orbitals) for piece in found]
    remarks = []
    for name, piece in zip(names, found, strict=True):
        if piece.rank < model.dimension:
            remarks.append(f"the hoppings join {name} only into {_EXTENTS[piece.rank]}")
        elif piece.copies > 1:
            remarks.append(f"the hoppings join {name} into {piece.copies} separate lattices")
    if len(found) > 1:
        remarks.append("no hopping leads between " + " and ".join(f"({name})" for name in names))
    return remarks


def unwrapped(hoppings: Mapping[Bond, complex], lattice: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Wannier centres in their true cells, from positions that are right only up to lattice vectors."""
    size = len(positions)
    offsets = positions[:, None] - positions
    is_near = np.linalg.norm((offsets - np.rint(offsets)) @ lattice, axis=-1) < CENTRES_APART
    atom = first_joined(is_near)
    # The functions of an atom are put relative to its first one, and then the atoms are moved whole.
    from_first = np.arange(size), atom
    positions = positions - np.rint(offsets[from_first]) + cells_apart(hoppings, size)[from_first]
    return positions + cells_from_hoppings(hoppings, lattice, positions, 3, atom)

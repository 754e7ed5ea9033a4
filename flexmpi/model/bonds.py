"""The bond basis: the pairs (a, b, ΔR) that the interaction touches, and the bare vertices on it.

    Vdir(12;34) = v(14,23)     Vexc(12;34) = v(14,32)

    density         2 Vdir - Vexc           singlet     v(12,34) + v(12,43)
    magnetic        -Vexc                   triplet     v(12,34) - v(12,43)
    particle-hole   Vdir - Vexc             pairing     v(12,34) - v(12,43)

The last line is for models in which an index includes the spin.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from flexmpi.model.hamiltonian import ORIGIN, Bond, Cell, Model, Site
from flexmpi.model.placing import components, echelon_form
from flexmpi.model.rows import PAIRING, PARTICLE_HOLE
from flexmpi.model.terms import Element

# Each vertex as a sum of elements of v, which are written with the indices of V(12;34).
_VERTICES = {
    "density": {"14,23": 2, "14,32": -1},
    "magnetic": {"14,32": -1},
    "particle-hole": {"14,23": 1, "14,32": -1},
    "singlet": {"12,34": 1, "12,43": 1},
    "triplet": {"12,34": 1, "12,43": -1},
    "pairing": {"12,34": 1, "12,43": -1},
}

VertexTerms = dict[tuple[Bond, Bond, Cell], float]  # by two bonds, and the cell from the second to the first


class Bonds:
    """Bond i joins row first[i] in some cell R to row second[i] in R - cells[i]. Each has its reverse."""

    def __init__(self, bonds: Iterable[Bond]) -> None:
        self.bonds: list[Bond] = sorted(set(bonds), key=_table_order)
        self.index = {bond: i for i, bond in enumerate(self.bonds)}
        self.first = np.array([a for a, _, _ in self.bonds])
        self.second = np.array([b for _, b, _ in self.bonds])
        self.cells = np.array([cell for _, _, cell in self.bonds])
        self.reversed = np.array([self.index[b, a, _difference(ORIGIN, r)] for a, b, r in self.bonds])

    def __len__(self) -> int:
        return len(self.bonds)

    def numbers(self, first: np.ndarray, second: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The places of bonds, which have to be among these. The arrays are broadcast."""
        first, second, *along = np.broadcast_arrays(first, second, *np.moveaxis(cells, -1, 0))
        reach = np.maximum(np.abs(self.cells).max(axis=0), [np.abs(x).max() for x in along])
        orbitals = 1 + max(self.first.max(), first.max(), second.max())
        table = np.full((orbitals, orbitals, *(2 * reach + 1)), -1)
        table[(self.first, self.second, *self.cells.T)] = np.arange(len(self))
        places = table[(first, second, *along)]
        if (places < 0).any():
            missing = [int(x[places < 0][0]) for x in (first, second, *along)]
            raise LookupError(f"the bond {missing} is not in the basis")
        return places


class _VertexTable(NamedTuple):
    cells: np.ndarray  # between two bonds that the vertex joins
    matrices: np.ndarray  # [cell, bond, bond]


class BondBasis(Bonds):
    """That of the ladders of a particle and a hole, or else of those of a pair.

    The first has the pair's vertices too, for the bare pairing kernel and Δ. In a paired state, `condensed`
    has the rows (a, b) of G that Δ joins.
    """

    def __init__(
        self,
        model: Model,
        also: Iterable[Bond] = (),
        is_pair: bool = False,
        condensed: np.ndarray | None = None,
    ) -> None:
        self.is_pair = is_pair
        self.ladders = model.rows.kernels_of(PAIRING.both if is_pair else PARTICLE_HOLE.both)
        kinds = {*self.ladders, *model.rows.kernels_of(PAIRING.both)}
        terms = {kind: vertex_terms(model.unfolded.interaction, kind) for kind in kinds}
        if is_pair:  # two particles of one spin cannot share a site
            terms = {kind: {key: x for key, x in own.items() if x} for kind, own in terms.items()}
        touched = {bond for own in terms.values() for left, right, _ in own for bond in (left, right)}
        super().__init__(touched.union(also) or {(0, 0, ORIGIN)})

        self._tables = {kind: self._by_cell(own) for kind, own in terms.items()}
        self.families = _families(model.unfolded, condensed)
        self.blocks = self._coupled_blocks(is_paired=condensed is not None)
        self.pairs = np.array([(i, j) for block in self.blocks for i in block for j in block])

    def vertex(self, kind: str, q: np.ndarray) -> np.ndarray:
        """V[q, i, j] of Eq. 13, for q[:, 3] in reciprocal lattice vectors."""
        table = self._tables[kind]
        return np.tensordot(np.exp(-2j * np.pi * q @ table.cells.T), table.matrices, 1)

    def joined_by(self, kind: str) -> np.ndarray:
        """[i, j]: where V does not vanish at every q."""
        return self._tables[kind].matrices.any(axis=0)

    def vertex_elements(self, kind: str, q: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """V[q, n] of the elements (i[n], j[n]) alone."""
        table = self._tables[kind]
        return np.exp(-2j * np.pi * q @ table.cells.T) @ table.matrices[:, i, j]

    def largest_coupling(self) -> float:
        """A bound on the norm of the ladders' vertices."""
        return float(max(np.abs(self._tables[x].matrices).sum(axis=(0, 2)).max() for x in self.ladders))

    def _by_cell(self, terms: VertexTerms) -> _VertexTable:
        cells = {cell: n for n, cell in enumerate(sorted({cell for _, _, cell in terms}))}
        matrices = np.zeros((len(cells), len(self), len(self)))
        for (left, right, cell), value in terms.items():
            matrices[cells[cell], self.index[left], self.index[right]] += value
        return _VertexTable(np.array(list(cells)).reshape(-1, 3), matrices)

    def _coupled_blocks(self, is_paired: bool) -> list[np.ndarray]:
        """Sets of bonds that neither the vertices nor χ join to any other.

        `pairs` runs through each in turn.
        """
        family = self.families
        alike: dict[tuple[int, int], int] = {}
        links = [(i, alike.setdefault((family[a], family[b]), i)) for i, (a, b, _) in enumerate(self.bonds)]
        if is_paired:  # F(14) F̄(23)
            _, hole = np.split(family, 2)
            links += [(i, alike.get((hole[b], hole[a]), i)) for i, (a, b, _) in enumerate(self.bonds)]
        for kind in self.ladders:
            links += [(i, j) for i, j in np.argwhere(self.joined_by(kind))]
        block = components(len(self), links)
        return [np.flatnonzero(block == label) for label in np.unique(block)]


def _families(model: Model, condensed: np.ndarray | None) -> np.ndarray:
    """For each orbital, the first that G can join it to: no phases that leave H as it is tell them apart.

    Each term moves particles between orbitals, and G joins two if a whole sum of such moves does.
    A condensate makes pairs as well, and the rows of the holes then follow those of the particles.
    """
    unit = np.eye(len(model.orbitals), dtype=int)
    places = unit[components(len(unit), ((a, b) for a, b, _ in model.hoppings))]
    i, j, k, m = np.reshape([[a for a, _ in sites] for sites in model.interaction], (-1, 4)).T.astype(int)
    moves = np.unique(places[i] + places[j] - places[k] - places[m], axis=0)
    if condensed is not None:
        moves = np.concatenate([moves, np.unique(places[condensed].sum(axis=1), axis=0)])
        places = np.concatenate([places, -places])
    for column, move in enumerate(echelon_form(moves, len(unit))[0]):
        if move[column]:
            places = places - np.outer(places[:, column] // move[column], move)
    return (places[:, None] == places).all(axis=2).argmax(axis=1)


def on_site_bonds(model: Model) -> Bonds:
    """From each orbital to itself, between any of its spins that are rows of G."""
    rows = np.arange(model.rows.particles).reshape(model.rows.orbitals, -1).tolist()
    return Bonds((i, j, ORIGIN) for own in rows for i in own for j in own)


def vertex_terms(interaction: Mapping[Element, float], kind: str) -> VertexTerms:
    terms: VertexTerms = defaultdict(float)
    for element, weight in _VERTICES[kind].items():
        places = [element.replace(",", "").index(digit) for digit in "1234"]
        for sites, value in interaction.items():
            one, two, three, four = (sites[place] for place in places)
            terms[_bond(one, two), _bond(three, four), _bond(one, three)[2]] += weight * value
    return terms


def is_mainly_attractive(model: Model) -> bool:
    """By the strongest of the singlet pairs that the interaction acts on, or by all of them together."""
    if min(model.interaction.values(), default=0) >= 0:
        return False
    (vertex,) = BondBasis(model.without_spin, is_pair=True).vertex("singlet", np.zeros((1, 3)))
    strengths = np.linalg.eigvalsh(vertex)
    return bool(min(strengths.sum(), strengths.min() + strengths.max()) < -1e-9 * np.abs(strengths).max())


def _bond(one: Site, two: Site) -> Bond:
    a, here = one
    b, there = two
    return a, b, _difference(here, there)


def _difference(r: Cell, s: Cell) -> Cell:
    return r[0] - s[0], r[1] - s[1], r[2] - s[2]


def _table_order(bond: Bond) -> tuple:
    """On-site bonds first, as in the paper's Table I."""
    a, b, cell = bond
    return (a != b or any(cell), min(a, b), max(a, b), a, sum(map(abs, cell)), cell)

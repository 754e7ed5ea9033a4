"""The bond basis: the pairs (a, b, ΔR) that the interaction touches, and the bare vertices on it.

Vdir(12;34) = v(14,23)     Vexc(12;34) = v(14,32)
V_d = 2 Vdir - Vexc        V_m = -Vexc
V_s, V_t = v(12,34) ± v(12,43)

Where an index includes the spin, there is one of each kind:

V = Vdir - Vexc            u = v(12,34) - v(12,43)
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from flexmpi.model.hamiltonian import ORIGIN, Bond, Cell, Model, Site
from flexmpi.model.placing import components, echelon_form
from flexmpi.model.terms import Element

# For each channel: a weight, and which of the sites (i, j, k, l) of v(ij,kl) are 1, 2, 3 and 4.
_DIRECT, _EXCHANGE = (0, 2, 3, 1), (0, 3, 2, 1)
_VERTICES = {
    "density": ((2, _DIRECT), (-1, _EXCHANGE)),
    "magnetic": ((-1, _EXCHANGE),),
    "singlet": ((1, (0, 1, 2, 3)), (1, (0, 1, 3, 2))),
    "triplet": ((1, (0, 1, 2, 3)), (-1, (0, 1, 3, 2))),
}
_WITH_SPIN = {"particle-hole": ((1, _DIRECT), (-1, _EXCHANGE)), "pairing": _VERTICES["triplet"]}


class Bonds:
    """Bond i joins orbital first[i] in some cell R to orbital second[i] in R - cells[i].

    Each has its reverse.
    """

    def __init__(self, bonds: Iterable[Bond]) -> None:
        self.bonds: list[Bond] = sorted(set(bonds), key=_table_order)
        self.index = {bond: i for i, bond in enumerate(self.bonds)}
        self.first, self.second, self.cells = (np.array(column) for column in zip(*self.bonds, strict=True))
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


class BondBasis(Bonds):
    """Of the particle-hole ladders, and then with every vertex; or of the ladders of a pair.

    In a paired state, `condensed` has the rows (a, b) of G that Δ joins.
    """

    def __init__(
        self,
        model: Model,
        also: Iterable[Bond] = (),
        is_pair: bool = False,
        condensed: np.ndarray | None = None,
    ) -> None:
        kinds = tuple(_WITH_SPIN if model.has_spin else _VERTICES)
        self.is_pair, half = is_pair, len(kinds) // 2
        self.ladders, self.pairings = kinds[half:] if is_pair else kinds[:half], kinds[half:]
        terms = {kind: vertex_terms(model.unfolded.interaction, kind) for kind in kinds[half * is_pair :]}
        if is_pair:  # two particles of one spin cannot share a site
            terms = {kind: {key: x for key, x in own.items() if x} for kind, own in terms.items()}
        touched = {bond for listed in terms.values() for key in listed for bond in key[:2]}.union(also)
        super().__init__(touched or {(0, 0, ORIGIN)})
        self._tables = {kind: self._by_cell(listed) for kind, listed in terms.items()}
        self.is_paired, self.families = condensed is not None, _families(model.unfolded, condensed)
        self.blocks = self._coupled_blocks()
        self.pairs = np.array([(i, j) for block in self.blocks for i in block for j in block])

    def _by_cell(self, terms: dict[tuple[Bond, Bond, Cell], float]) -> tuple[np.ndarray, np.ndarray]:
        """The cells between two bonds that a vertex joins, and its matrix for each."""
        cells = {cell: n for n, cell in enumerate(sorted({term[2] for term in terms}))}
        table = np.zeros((len(cells), len(self), len(self)))
        for (left, right, cell), value in terms.items():
            table[cells[cell], self.index[left], self.index[right]] += value
        return np.array(list(cells)).reshape(-1, 3), table

    def vertex(self, kind: str, q: np.ndarray) -> np.ndarray:
        """V[q, i, j] of Eq. 13, for q[:, 3] in reciprocal lattice vectors."""
        cells, table = self._tables[kind]
        return np.tensordot(np.exp(-2j * np.pi * q @ cells.T), table, 1)

    def largest_coupling(self) -> float:
        """A bound on the norm of the particle-hole vertices."""
        return float(max(np.abs(self._tables[kind][1]).sum(axis=(0, 2)).max() for kind in self.ladders))

    def _coupled_blocks(self) -> list[np.ndarray]:
        """Sets of bonds that neither the vertices nor χ join to any other.

        `pairs` runs through each in turn.
        """
        family = self.families
        alike: dict[tuple[int, int], int] = {}
        links = [(i, alike.setdefault((family[a], family[b]), i)) for i, (a, b, _) in enumerate(self.bonds)]
        if self.is_paired:  # F(14) F̄(23)
            hole = family[len(family) // 2 :]
            links += [(i, alike.get((hole[b], hole[a]), i)) for i, (a, b, _) in enumerate(self.bonds)]
        links += [(i, j) for kind in self.ladders for i, j in np.argwhere(self._tables[kind][1].any(axis=0))]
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
    rows = np.arange(len(model.unfolded.orbitals)).reshape(len(model.orbitals), -1).tolist()
    return Bonds((i, j, ORIGIN) for own in rows for i in own for j in own)


def vertex_terms(interaction: Mapping[Element, float], kind: str) -> dict[tuple[Bond, Bond, Cell], float]:
    """By the two bonds, and the cell from the second to the first."""
    terms: dict[tuple[Bond, Bond, Cell], float] = defaultdict(float)
    for weight, order in (_VERTICES | _WITH_SPIN)[kind]:
        for sites, value in interaction.items():
            one, two, three, four = (sites[n] for n in order)
            terms[_bond(one, two), _bond(three, four), _difference(one[1], three[1])] += weight * value
    return terms


def is_mainly_attractive(model: Model) -> bool:
    """By the strongest of the singlet pairs that the interaction acts on, or by all of them together."""
    if min(model.interaction.values(), default=0) >= 0:
        return False
    strengths = np.linalg.eigvalsh(
        BondBasis(model.without_spin, is_pair=True).vertex("singlet", np.zeros((1, 3)))
    )[0]
    return bool(min(strengths.sum(), strengths[0] + strengths[-1]) < -1e-9 * np.abs(strengths).max())


def _bond(one: Site, two: Site) -> Bond:
    return one[0], two[0], _difference(one[1], two[1])


def _difference(r: Cell, s: Cell) -> Cell:
    return r[0] - s[0], r[1] - s[1], r[2] - s[2]


def _table_order(bond: Bond) -> tuple:
    """On-site bonds first, as in the paper's Table I."""
    a, b, cell = bond
    return (a != b or any(cell), min(a, b), max(a, b), a, sum(map(abs, cell)), cell)

"""Hoppings as a matrix for each cell. A Wannier model has too many to treat them one by one."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from flexmpi.model.hamiltonian import Bond
from flexmpi.model.spin import pauli_components

_CELL_BITS = 20  # of one component in a cell's label; far more than limits.CELL needs
_ROUNDING = 1e-14  # of the largest element
_DECIMALS = 13  # that a change of basis keeps, so that a zero stays one


@dataclass(frozen=True, eq=False)
class Matrices:
    """h_rab[r, a, b] is the hopping of the bond (a, b, cells[r]). The cells are sorted."""

    cells: np.ndarray
    h_rab: np.ndarray

    @classmethod
    def of_elements(
        cls, size: int, a: np.ndarray, b: np.ndarray, cells: np.ndarray, values: np.ndarray
    ) -> Matrices:
        """Elements of one bond add. With each cell the opposite one is there, and so is the origin."""
        labels = cell_labels(cells)
        distinct = cells[np.unique(labels, return_index=True)[1]]
        all_cells = np.unique(np.concatenate([distinct, -distinct, np.zeros((1, 3), int)]), axis=0)
        h_rab = np.zeros((len(all_cells), size, size), complex)
        np.add.at(h_rab, (np.searchsorted(cell_labels(all_cells), labels), a, b), values)
        return cls(all_cells, h_rab)

    @classmethod
    def of_bonds(cls, size: int, hoppings: Mapping[Bond, complex]) -> Matrices:
        rows = bond_rows(hoppings)
        return cls.of_elements(size, rows[:, 0], rows[:, 1], rows[:, 2:], np.array([*hoppings.values()]))

    @property
    def size(self) -> int:
        return self.h_rab.shape[-1]

    @property
    def is_home(self) -> np.ndarray:
        """Marks the cell at the origin."""
        return ~self.cells.any(axis=1)

    @property
    def without_levels(self) -> np.ndarray:
        """h_rab without the level energies, whose zero is arbitrary."""
        is_level = self.is_home[:, None, None] & np.eye(self.size, dtype=bool)
        return np.where(is_level, 0, self.h_rab)

    @property
    def largest_hopping(self) -> float:
        return float(np.abs(self.without_levels).max())

    def holding(self, h_rab: np.ndarray) -> Matrices:
        return Matrices(self.cells, h_rab)

    def with_cells_of(self, other: Matrices) -> Matrices:
        """The same hoppings, with zeros in the cells that only the other has."""
        listed = np.concatenate([self.cells, other.cells])
        _, first, slots = np.unique(cell_labels(listed), return_index=True, return_inverse=True)
        h_rab = np.zeros((len(first), self.size, self.size), complex)
        h_rab[slots[: len(self.cells)]] = self.h_rab
        return Matrices(listed[first], h_rab)

    def conjugated(self) -> Matrices:
        """h(b, a, -R)*, which for a Hermitian operator is h(a, b, R)."""
        return self.holding(self.h_rab[::-1].conj().swapaxes(1, 2))

    def beside(self, other: Matrices) -> Matrices:
        """These functions and then the other's, with no hopping between them."""
        first = self.with_cells_of(other)
        second = other.with_cells_of(self)
        h_rab = np.zeros((len(first.cells), self.size + other.size, self.size + other.size), complex)
        h_rab[:, : self.size, : self.size] = first.h_rab
        h_rab[:, self.size :, self.size :] = second.h_rab
        return first.holding(h_rab)

    def in_order(self, functions: np.ndarray) -> Matrices:
        return self.holding(self.h_rab[:, functions[:, None], functions])

    def in_basis(self, columns: np.ndarray) -> Matrices:
        """On the functions that are the columns of a unitary matrix."""
        h_rab = columns.conj().T @ self.h_rab @ columns
        is_exact = np.isin(columns, (0, 1, -1, 1j, -1j)).all()
        return self.holding(h_rab if is_exact else h_rab.round(_DECIMALS))

    def moved(self, moves: np.ndarray) -> Matrices:
        """With function a counted to the cell that lies moves[a] further on."""
        if not moves.any():
            return self
        r, a, b = np.nonzero(self.h_rab)
        return Matrices.of_elements(self.size, a, b, self.cells[r] + moves[a] - moves[b], self.h_rab[r, a, b])

    def bands(self, k: np.ndarray) -> np.ndarray:
        return np.linalg.eigvalsh(np.tensordot(np.exp(-2j * np.pi * k @ self.cells.T), self.h_rab, 1))

    def as_bonds(self) -> dict[Bond, complex]:
        """Those that are not zero, sorted."""
        h_abr = self.h_rab.transpose(1, 2, 0)
        a, b, r = np.nonzero(h_abr)
        cells = [(x, y, z) for x, y, z in self.cells.tolist()]
        bonds = zip(a.tolist(), b.tolist(), map(cells.__getitem__, r.tolist()), strict=True)
        return dict(zip(bonds, h_abr[a, b, r].tolist(), strict=True))

    def pauli_parts(self) -> list[Matrices]:
        """Of hoppings on spin-orbitals: those with 1, σx, σy and σz, without what is mere rounding."""
        h_mrab = pauli_components(self.h_rab)
        least = _ROUNDING * np.abs(self.h_rab).max()
        for part in (h_mrab.real, h_mrab.imag):
            part[np.abs(part) <= least] = 0
        return [self.holding(h_rab) for h_rab in h_mrab]


def bond_rows(bonds: Collection[Bond]) -> np.ndarray:
    """[bond, 5]: its two orbitals, and its cell."""
    numbers = chain.from_iterable((a, b, *cell) for a, b, cell in bonds)
    return np.fromiter(numbers, int, 5 * len(bonds)).reshape(-1, 5)


def cell_labels(cells: np.ndarray) -> np.ndarray:
    """One integer for each of cells[n, 3]. They sort as the cells do, and much faster."""
    return cells @ (1 << _CELL_BITS * np.arange(2, -1, -1))


def block_diagonal(blocks: np.ndarray) -> np.ndarray:
    """The matrix on spin-orbitals that has blocks[a] on the two spins of orbital a."""
    return np.einsum("ab,ast->asbt", np.eye(len(blocks)), blocks).reshape(2 * len(blocks), -1)

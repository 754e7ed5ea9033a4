"""A matrix field on bonds of the infinite lattice, so that it can be carried from one cell to another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from flexmpi.model.hamiltonian import Bond
from flexmpi.model.matrices import bond_rows

_DIGITS = np.array([1, 2**20, 2**40])  # a cell as one integer, so that cells sort fast


@dataclass(frozen=True)
class BondField:
    """X_ab(r) with r = R_a - R_b. It is zero at every r that is not listed."""

    cells: np.ndarray  # [r, 3] integers
    values: np.ndarray  # [r, a, b]

    @classmethod
    def of_table(cls, table: Mapping[Bond, complex], size: int) -> BondField:
        rows = bond_rows(table)
        return cls.of_entries(rows[:, 2:], rows[:, 0], rows[:, 1], np.array(list(table.values())), size)

    @classmethod
    def of_entries(
        cls, cells: np.ndarray, a: np.ndarray, b: np.ndarray, values: np.ndarray, size: int
    ) -> BondField:
        """Entries of one bond are added up. The origin is always listed."""
        cells = np.concatenate([np.zeros((1, 3), int), cells])
        _, first, row = np.unique(cells @ _DIGITS, return_index=True, return_inverse=True)
        table = np.zeros((len(first), size, size), complex)
        np.add.at(table, (row[1:], a, b), values)
        return cls(cells[first], table)

    @property
    def size(self) -> int:
        return self.values.shape[1]

    @property
    def weight(self) -> float:
        """Σ |X_ab(r)|²."""
        return float(np.vdot(self.values, self.values).real)

    def as_table(self, least: float) -> dict[Bond, complex]:
        """Without the real and imaginary parts that are below `least`."""
        real = np.where(np.abs(self.values.real) > least, self.values.real, 0)
        imaginary = np.where(np.abs(self.values.imag) > least, self.values.imag, 0)
        values = real + 1j * imaginary
        cells = [(x, y, z) for x, y, z in self.cells.tolist()]
        return {(a, b, cells[r]): complex(values[r, a, b]) for r, a, b in np.argwhere(values).tolist()}

    def at(self, cells: np.ndarray) -> np.ndarray:
        """X[cell, a, b]."""
        labels = self.cells @ _DIGITS
        wanted = cells @ _DIGITS
        order = np.argsort(labels)
        row = order[np.searchsorted(labels, wanted, sorter=order) % len(labels)]
        return np.where((labels[row] == wanted)[:, None, None], self.values[row], 0)

    def on_mesh(self, shape: tuple[int, ...]) -> np.ndarray:
        """X_ab(k) = Σ_r exp(-2πi k·r) X_ab(r), as [three mesh axes, a, b]."""
        periodic = np.zeros((*shape, self.size, self.size), complex)
        np.add.at(periodic, tuple((self.cells % shape).T), self.values)
        return np.fft.fftn(periodic, axes=(0, 1, 2))

    def moved(self, rotation: np.ndarray, shifts: np.ndarray) -> BondField:
        """With orbital a of the cell R taken to the cell rotation @ R + shifts[a]."""
        turned = self.cells @ rotation.T
        if (shifts == shifts[0]).all():
            return replace(self, cells=turned)
        r, a, b = np.nonzero(self.values)
        return self.of_entries(turned[r] + shifts[a] - shifts[b], a, b, self.values[r, a, b], self.size)

    def mixed(self, matrix: np.ndarray, is_pair: bool = False) -> BondField:
        """M X M†, or for a pair M X Mᵀ."""
        second = matrix.T if is_pair else matrix.conj().T
        return replace(self, values=matrix @ self.values @ second)

    def overlap(self, other: BondField) -> complex:
        """Σ conj X_ab(r) Y_ab(r)."""
        return complex(np.vdot(self.at(other.cells), other.values))

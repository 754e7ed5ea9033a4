"""The Hamiltonian as arrays of terms, on which an operation can act and be checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexmpi.model.hamiltonian import ORIGIN, Bond, Model
from flexmpi.symmetry.operation import Operation

ROUNDING = 1e-10  # relative to the largest term: differences below it are those of floating point

# A term is labelled by a polynomial in its orbitals and cells, modulo 2^64, so that terms sort fast.
_POWERS = np.array([pow(0x9E3779B97F4A7C15, n, 2**64) for n in range(1, 17)], np.uint64).view(np.int64)


@dataclass(frozen=True)
class Terms:
    """Products of two or four operators. The last one of each acts in the origin cell."""

    orbitals: np.ndarray  # [term, operator]
    cells: np.ndarray  # [term, operator, 3]
    values: np.ndarray

    @classmethod
    def of_bonds(cls, table: Mapping[Bond, complex]) -> Terms:
        rows = np.array([(a, b, *cell) for a, b, cell in table], int).reshape(-1, 5)
        cells = np.stack([rows[:, 2:], np.zeros_like(rows[:, 2:])], axis=1)
        return cls(rows[:, :2], cells, np.array(list(table.values()), complex))

    @classmethod
    def of_interaction(cls, model: Model) -> Terms:
        rows = np.array([[(a, *cell) for a, cell in sites] for sites in model.interaction], int)
        rows = rows.reshape(-1, 4, 4)
        values = np.array(list(model.interaction.values()), complex)
        return cls(rows[..., 0], rows[..., 1:] - rows[:, -1:, 1:], values)

    @cached_property
    def labels(self) -> np.ndarray:
        operators = self.orbitals.shape[1]
        digits = np.hstack([self.orbitals, self.cells.reshape(-1, 3 * operators)])
        return digits @ _POWERS[: 4 * operators]

    @property
    def largest(self) -> float:
        return float(np.abs(self.values).max(initial=0))

    def moved(self, op: Operation) -> Terms:
        """The image under an operation. Where orbitals mix, a term can be listed several times."""
        cells = self.cells @ op.rotation.T + op.shifts[self.orbitals]
        orbitals, values, source = self.orbitals.copy(), self.values, np.arange(len(cells))
        for n in range(orbitals.shape[1]):
            term, image = np.nonzero((np.abs(op.mixing.T) > 1e-14)[orbitals[:, n]])
            values = values[term] * op.mixing[image, orbitals[term, n]]
            orbitals, source = orbitals[term], source[term]
            orbitals[:, n] = image
        return Terms(orbitals, (cells - cells[:, -1:])[source], values)

    def plus(self, other: Terms, factor: float = 1.0) -> Terms:
        """self + factor * other, with equal terms collected."""
        labels = np.concatenate([self.labels, other.labels])
        _, first, slot = np.unique(labels, return_index=True, return_inverse=True)
        values = np.concatenate([self.values, factor * other.values])
        total = np.bincount(slot, values.real) + 1j * np.bincount(slot, values.imag)
        orbitals = np.concatenate([self.orbitals, other.orbitals])
        return Terms(orbitals[first], np.concatenate([self.cells, other.cells])[first], total)


class Invariance:
    """The test that an operation must pass. Only the hoppings are granted the `tolerance`."""

    def __init__(self, model: Model, tolerance: float = 0.0) -> None:
        self.model = model
        self.hoppings = Terms.of_bonds(model.hoppings)
        self.interaction = Terms.of_interaction(model)
        self.tolerance = max(tolerance, ROUNDING * self.hoppings.largest)
        shifts = model.double_counting if isinstance(model.double_counting, tuple) else ()
        levels = Terms.of_bonds({(a, a, ORIGIN): shift for a, shift in enumerate(shifts)})
        self._parts = [(part, ROUNDING * part.largest) for part in (levels, self.interaction) if part.largest]
        self._parts.append((self.hoppings, self.tolerance))

    def holds(self, op: Operation) -> bool:
        return all(part.plus(part.moved(op), -1).largest <= allowed for part, allowed in self._parts)

    @cached_property
    def couplings(self) -> dict[Bond, complex]:
        """How strongly the interaction ties each pair of sites, whatever the signs of the orbitals."""
        table: dict[Bond, complex] = {}
        for sites, value in self.model.interaction.items():
            for a, r in set(sites):
                for b, s in set(sites):
                    bond = a, b, (r[0] - s[0], r[1] - s[1], r[2] - s[2])
                    table[bond] = table.get(bond, 0) + abs(value)
        return table

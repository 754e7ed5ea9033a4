"""The Hamiltonian as arrays of terms, on which an operation can act and be checked."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexmpi.model.hamiltonian import ORIGIN, Bond, Model
from flexmpi.model.matrices import Matrices, bond_rows
from flexmpi.symmetry.geometry import allows
from flexmpi.symmetry.hoppings import Changes
from flexmpi.symmetry.operation import Operation

ROUNDING = 1e-10  # relative to the largest term: differences below it are those of floating point
NOISE = 0.03  # of the largest hopping: a symmetry that is missed by less was probably meant

# A term is labelled by a polynomial in its orbitals and cells, modulo 2^64, so that terms sort fast.
_POWERS = np.array([pow(0x9E3779B97F4A7C15, n, 2**64) for n in range(1, 17)], np.uint64).view(np.int64)


@dataclass(frozen=True)
class TermTable:
    """Products of two or four operators. The last one of each acts in the origin cell."""

    orbitals: np.ndarray  # [term, operator]
    cells: np.ndarray  # [term, operator, 3]
    values: np.ndarray

    @classmethod
    def of_bonds(cls, table: Mapping[Bond, complex]) -> TermTable:
        rows = bond_rows(table)
        cells = np.stack([rows[:, 2:], np.zeros_like(rows[:, 2:])], axis=1)
        return cls(rows[:, :2], cells, np.array(list(table.values()), complex))

    @classmethod
    def of_interaction(cls, model: Model) -> TermTable:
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

    def moved(self, op: Operation) -> TermTable:
        """The image under an operation. Where orbitals mix, a term can be listed several times."""
        cells = self.cells @ op.rotation.T + op.shifts[self.orbitals]
        orbitals = self.orbitals.copy()
        source = np.arange(len(cells))
        values = self.values.conj() if op.is_antiunitary else self.values
        for n in range(orbitals.shape[1]):
            mixing = op.mixing if 2 * n < orbitals.shape[1] else op.mixing.conj()  # creators come first
            term, image = np.nonzero((np.abs(op.mixing.T) > 1e-14)[orbitals[:, n]])
            values = values[term] * mixing[image, orbitals[term, n]]
            orbitals = orbitals[term]
            source = source[term]
            orbitals[:, n] = image
        return TermTable(orbitals, (cells - cells[:, -1:])[source], values)

    def as_bonds(self) -> dict[Bond, complex]:
        rows = zip(self.orbitals.tolist(), self.cells[:, 0].tolist(), self.values.tolist(), strict=True)
        return {(a, b, (x, y, z)): value for (a, b), (x, y, z), value in rows}

    def as_matrices(self, size: int) -> Matrices:
        a, b = self.orbitals.T
        return Matrices.of_elements(size, a, b, self.cells[:, 0], self.values)

    def change_by(self, op: Operation) -> float:
        return self.plus(self.moved(op), -1).largest

    def averaged(self, operations: Sequence[Operation]) -> TermTable:
        """Without what is then mere rounding."""
        mean = self.plus(self, -1)  # zero, on these terms
        for op in operations:
            mean = mean.plus(self.moved(op), 1 / len(operations))
        least = 1e-14 * mean.largest
        real = np.where(np.abs(mean.values.real) > least, mean.values.real, 0)
        imaginary = np.where(np.abs(mean.values.imag) > least, mean.values.imag, 0)
        kept = np.flatnonzero((real != 0) | (imaginary != 0))
        return TermTable(mean.orbitals[kept], mean.cells[kept], (real + 1j * imaginary)[kept])

    def plus(self, other: TermTable, factor: float = 1.0) -> TermTable:
        """self + factor * other, with equal terms collected."""
        labels = np.concatenate([self.labels, other.labels])
        _, first, slot = np.unique(labels, return_index=True, return_inverse=True)
        values = np.concatenate([self.values, factor * other.values])
        total = np.bincount(slot, values.real) + 1j * np.bincount(slot, values.imag)
        orbitals = np.concatenate([self.orbitals, other.orbitals])
        return TermTable(orbitals[first], np.concatenate([self.cells, other.cells])[first], total)


class HoppingArrays:
    """A model's hoppings in the forms that searches need. They take long to build, and are shared."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.plain = TermTable.of_bonds(model.hoppings)
        self.mixings: dict[bytes, list[np.ndarray]] = {}  # those that a Mixer has solved for

    @cached_property
    def strengths(self) -> TermTable:
        return TermTable.of_bonds(self.model.strengths) if self.model.has_spin else self.plain

    @cached_property
    def of_rows(self) -> TermTable:
        """Between the rows of G."""
        return TermTable.of_bonds(self.model.unfolded.hoppings) if self.model.has_spin else self.plain

    @cached_property
    def reversal_change(self) -> float:
        """The largest under plain time reversal."""
        reversal = replace(Operation.identity(len(self.model.orbitals)), is_antiunitary=True)
        return self.row_changes.largest(reversal.unfolded(self.model))

    @cached_property
    def plain_changes(self) -> Changes:
        return Changes(self.plain.as_matrices(len(self.model.orbitals)))

    @cached_property
    def row_changes(self) -> Changes:
        if not self.model.has_spin:
            return self.plain_changes
        return Changes(self.of_rows.as_matrices(2 * len(self.model.orbitals)))


_last_arrays: deque[HoppingArrays] = deque(maxlen=3)


def arrays_of(model: Model) -> HoppingArrays:
    for arrays in _last_arrays:
        is_same = (
            arrays.model.hoppings is model.hoppings and arrays.model.spin_hoppings is model.spin_hoppings
        )
        if is_same and arrays.model.orbitals == model.orbitals:
            return arrays
    _last_arrays.appendleft(HoppingArrays(model))
    return _last_arrays[0]


class Invariance:
    """The test that an operation must pass. The hoppings are granted the `tolerance`.

    So is the interaction, if it comes from a calculation too, as `with_interaction` says.
    """

    def __init__(self, model: Model, tolerance: float = 0.0, with_interaction: bool = False) -> None:
        self.model = model
        self.arrays = arrays_of(model)
        self.hoppings = self.arrays.plain
        self.strengths = self.arrays.strengths
        self.interaction = TermTable.of_interaction(model)
        self.tolerance = max(tolerance, ROUNDING * self.strengths.largest)
        errors = np.minimum(self.tolerance, 2 * np.abs(self.arrays.of_rows.values))
        self.band_tolerance = 3 * float(np.linalg.norm(errors)) + self.tolerance  # for errors of random phase
        shifts = model.double_counting if isinstance(model.double_counting, tuple) else ()
        levels = TermTable.of_bonds({(a, a, ORIGIN): shift for a, shift in enumerate(shifts)})
        self.interaction_tolerance = max(tolerance * with_interaction, ROUNDING * self.interaction.largest)
        self._other_terms = [
            (levels, ROUNDING * levels.largest),
            (self.interaction, self.interaction_tolerance),
        ]
        self._verdicts: dict[bytes, bool] = {}
        self._spinless_verdicts: dict[bytes, bool] = {}

    def holds(self, op: Operation) -> bool:
        if op.fingerprint not in self._verdicts:
            self._verdicts[op.fingerprint] = self._holds(op)
        return self._verdicts[op.fingerprint]

    def _holds(self, op: Operation) -> bool:
        if not self._holds_without_spin(op if op.spin is None else replace(op, spin=None)):
            return False
        if not self.model.has_spin:
            return True
        return not self.arrays.row_changes.exceed(op.unfolded(self.model), self.tolerance)

    def _holds_without_spin(self, op: Operation) -> bool:
        """A search tries each operation with several turns of the spin."""
        if op.fingerprint not in self._spinless_verdicts:
            self._spinless_verdicts[op.fingerprint] = (
                allows(self.model, op)
                and not self.arrays.plain_changes.exceed(op, self.tolerance)
                and all(
                    terms.change_by(op) <= allowed for terms, allowed in self._other_terms if terms.largest
                )
            )
        return self._spinless_verdicts[op.fingerprint]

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

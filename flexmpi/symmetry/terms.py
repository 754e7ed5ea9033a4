"""The Hamiltonian as arrays of terms, on which an operation can act and be checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexmpi.model.hamiltonian import ORIGIN, Bond, Model
from flexmpi.symmetry.geometry import allows
from flexmpi.symmetry.operation import Operation

ROUNDING = 1e-10  # relative to the largest term: differences below it are those of floating point
NOISE = 0.03  # of the largest hopping: a symmetry that is missed by less was probably meant
_SAMPLE = 1000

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
        orbitals, source = self.orbitals.copy(), np.arange(len(cells))
        values = self.values.conj() if op.is_antiunitary else self.values
        for n in range(orbitals.shape[1]):
            mixing = op.mixing if 2 * n < orbitals.shape[1] else op.mixing.conj()  # creators come first
            term, image = np.nonzero((np.abs(op.mixing.T) > 1e-14)[orbitals[:, n]])
            values = values[term] * mixing[image, orbitals[term, n]]
            orbitals, source = orbitals[term], source[term]
            orbitals[:, n] = image
        return Terms(orbitals, (cells - cells[:, -1:])[source], values)

    def as_bonds(self) -> dict[Bond, complex]:
        rows = zip(self.orbitals.tolist(), self.cells[:, 0].tolist(), self.values.tolist(), strict=True)
        return {(a, b, (x, y, z)): value for (a, b), (x, y, z), value in rows}

    def change_by(self, op: Operation) -> float:
        if self.orbitals.shape[1] != 2:
            return self.plus(self.moved(op), -1).largest
        # A Wannier model has thousands of hoppings, so they are turned as matrices.
        (a, b), size = self.orbitals.T, len(op.mixing)
        moved = self.cells[:, 0] @ op.rotation.T + op.shifts[a] - op.shifts[b]
        cells, slot = np.unique(np.concatenate([self.cells[:, 0], moved]) @ _POWERS[:3], return_inverse=True)
        before, after = np.zeros((2, len(cells), size, size), complex)
        before[slot[: len(a)], a, b] = after[slot[len(a) :], a, b] = self.values
        after = after.conj() if op.is_antiunitary else after
        return float(np.abs(op.mixing @ after @ op.mixing.conj().T - before).max(initial=0))

    def averaged(self, operations: Sequence[Operation]) -> Terms:
        """Without what is then mere rounding."""
        mean = self.plus(self, -1)
        for op in operations:
            mean = mean.plus(self.moved(op), 1 / len(operations))
        real, imaginary = (
            np.where(np.abs(x) > 1e-14 * mean.largest, x, 0) for x in (mean.values.real, mean.values.imag)
        )
        kept = np.flatnonzero((real != 0) | (imaginary != 0))
        return Terms(mean.orbitals[kept], mean.cells[kept], (real + 1j * imaginary)[kept])

    def plus(self, other: Terms, factor: float = 1.0) -> Terms:
        """self + factor * other, with equal terms collected."""
        labels = np.concatenate([self.labels, other.labels])
        _, first, slot = np.unique(labels, return_index=True, return_inverse=True)
        values = np.concatenate([self.values, factor * other.values])
        total = np.bincount(slot, values.real) + 1j * np.bincount(slot, values.imag)
        orbitals = np.concatenate([self.orbitals, other.orbitals])
        return Terms(orbitals[first], np.concatenate([self.cells, other.cells])[first], total)


class Invariance:
    """The test that an operation must pass. The hoppings are granted the `tolerance`.

    So is the interaction, if it comes from a calculation too, as `with_interaction` says.
    """

    def __init__(self, model: Model, tolerance: float = 0.0, with_interaction: bool = False) -> None:
        self.model = model
        self.hoppings = Terms.of_bonds(model.hoppings)
        self.interaction = Terms.of_interaction(model)
        self.strengths = Terms.of_bonds(model.strengths) if model.has_spin else self.hoppings
        self._with_spin = Terms.of_bonds(model.unfolded.hoppings) if model.has_spin else None
        self.tolerance = max(tolerance, ROUNDING * self.strengths.largest)
        errors = np.minimum(self.tolerance, 2 * np.abs((self._with_spin or self.hoppings).values))
        self.band_tolerance = 3 * float(np.linalg.norm(errors)) + self.tolerance  # for errors of random phase
        shifts = model.double_counting if isinstance(model.double_counting, tuple) else ()
        levels = Terms.of_bonds({(a, a, ORIGIN): shift for a, shift in enumerate(shifts)})
        self.interaction_tolerance = max(tolerance * with_interaction, ROUNDING * self.interaction.largest)
        self._parts = [
            (levels, ROUNDING * levels.largest),
            (self.hoppings, self.tolerance),
            (self.interaction, self.interaction_tolerance),
        ]

    def holds(self, op: Operation) -> bool:
        changes = ((part.change_by(op), allowed) for part, allowed in self._parts if part.largest)
        if not (
            allows(self.model, op) and self._may_hold(op) and all(x <= allowed for x, allowed in changes)
        ):
            return False
        return self._with_spin is None or self._with_spin.change_by(op.unfolded(self.model)) <= self.tolerance

    def _may_hold(self, op: Operation) -> bool:
        """A sample of the hoppings refutes most permutations, at a fraction of the cost."""
        if len(self.hoppings.values) < 4 * _SAMPLE or not op.is_permutation:
            return True
        sample, labels, values = self._sample
        moved = sample.moved(op)
        place = np.searchsorted(labels, moved.labels) % len(labels)
        return bool(
            np.abs(values[place] * (labels[place] == moved.labels) - moved.values).max() <= self.tolerance
        )

    @cached_property
    def _sample(self) -> tuple[Terms, np.ndarray, np.ndarray]:
        """Strong ones above all, and then the labels and values of all, sorted."""
        terms, order = self.hoppings, np.argsort(self.hoppings.labels)
        ranks = (np.linspace(0, 1, _SAMPLE, endpoint=False) ** 2 * len(order)).astype(int)
        chosen = np.argsort(-np.abs(terms.values))[ranks]
        sample = Terms(terms.orbitals[chosen], terms.cells[chosen], terms.values[chosen])
        return sample, terms.labels[order], terms.values[order]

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

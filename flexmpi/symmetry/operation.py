"""A space-group operation, as it acts on cells and orbitals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.model.spin import SINGLET, on_spinors

_NOISE = 1e-2  # of a matrix that was fitted to noisy hoppings
_LEADING = 0.05  # every column of a unitary matrix has a larger entry, up to 400 rows


@dataclass(frozen=True, eq=False)
class Operation:
    """c†_a(R) → Σ_b mixing[b, a] c†_b(rotation @ R + shifts[a]).

    `mixing` is unitary, and orbitals that it mixes have the same shift. A mirror that
    exchanges layers or legs reverses an axis beyond the model's dimension, where no cell lies.
    In a model with spin terms, `spin` turns them: σ_j → Σ_i spin[i, j] σ_i.
    """

    rotation: np.ndarray  # [3, 3] integers
    shifts: np.ndarray  # [orbital, 3] integers
    mixing: np.ndarray  # [orbital, orbital]
    is_antiunitary: bool = False  # it reverses time too
    spin: np.ndarray | None = None

    @classmethod
    def identity(cls, orbitals: int) -> Operation:
        return cls(np.eye(3, dtype=int), np.zeros((orbitals, 3), int), np.eye(orbitals))

    @property
    def is_permutation(self) -> bool:
        """Whether each orbital goes into a single one, up to a phase."""
        return bool(np.all(np.abs(self.mixing).max(axis=0) > 1 - 1e-12))

    @property
    def momentum_rotation(self) -> np.ndarray:
        """The integer matrix that acts on k in reciprocal lattice vectors."""
        return np.rint(np.linalg.inv(self.rotation).T).astype(int)

    @property
    def image(self) -> np.ndarray:
        """For each orbital, one that it goes into."""
        return np.abs(self.mixing).argmax(axis=0)

    @property
    def spin_rotation(self) -> np.ndarray:
        return np.eye(3) if self.spin is None else self.spin

    @cached_property
    def fingerprint(self) -> bytes:
        """The same for operations that differ only by a translation, a global phase and rounding."""
        leading = next(x for x in self.mixing[:, 0].tolist() if abs(x) > _LEADING)
        mixing = self.mixing * complex(abs(leading) / leading)
        numbers = np.concatenate([mixing.ravel().view(float), self.spin_rotation.ravel()])
        parts = (self.rotation, self.shifts - self.shifts[0], np.rint(1e12 * numbers).astype(int))
        return bytes([self.is_antiunitary]) + b"".join([part.tobytes() for part in parts])

    @property
    def turns_spin(self) -> bool:
        return bool(np.abs(self.spin_rotation - np.eye(3)).max() > _NOISE)

    def after(self, first: Operation) -> Operation:
        """The operation that applies `first`, then this one."""
        shifts = first.shifts @ self.rotation.T + self.shifts[first.image]
        mixing = self.mixing @ (first.mixing.conj() if self.is_antiunitary else first.mixing)
        spins = [op.spin for op in (self, first) if op.spin is not None]
        spin = reduce(np.matmul, spins) if spins else None
        is_antiunitary = self.is_antiunitary != first.is_antiunitary
        return Operation(self.rotation @ first.rotation, shifts, mixing, is_antiunitary, spin)

    def unfolded(self, model: Model) -> Operation:
        """As it acts on the rows of the model's G."""
        if not model.has_spin:
            return self
        u = on_spinors(self.spin_rotation) @ (SINGLET if self.is_antiunitary else np.eye(2))
        return replace(self, shifts=self.shifts.repeat(2, axis=0), mixing=np.kron(self.mixing, u))

    def acts_like(self, other: Operation) -> bool:
        """Whether the two treat the orbitals alike, up to a translation, a global phase and noise."""
        offset = self.shifts - other.shifts
        overlap = abs(np.vdot(self.mixing, other.mixing))
        is_alike = overlap > len(self.mixing) - _NOISE and (offset == offset[0]).all()
        return bool(is_alike and np.vdot(self.spin_rotation, other.spin_rotation) > 3 - _NOISE)

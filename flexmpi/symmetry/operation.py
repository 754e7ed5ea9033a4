"""A space-group operation, as it acts on cells and orbitals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Operation:
    """c†_a(R) → Σ_b mixing[b, a] c†_b(rotation @ R + shifts[a]).

    `mixing` is real and orthogonal, and orbitals that it mixes have the same shift. A mirror that
    exchanges layers or legs reverses an axis beyond the model's dimension, where no cell lies.
    """

    rotation: np.ndarray  # [3, 3] integers
    shifts: np.ndarray  # [orbital, 3] integers
    mixing: np.ndarray  # [orbital, orbital]
    is_antiunitary: bool = False  # it reverses time too

    @classmethod
    def identity(cls, orbitals: int) -> Operation:
        return cls(np.eye(3, dtype=int), np.zeros((orbitals, 3), int), np.eye(orbitals))

    @property
    def is_permutation(self) -> bool:
        """Whether each orbital goes into a single one, up to a sign."""
        return bool(np.all(np.abs(self.mixing).max(axis=0) > 1 - 1e-12))

    @property
    def momentum_rotation(self) -> np.ndarray:
        """The integer matrix that acts on k in reciprocal lattice vectors."""
        return np.rint(np.linalg.inv(self.rotation).T).astype(int)

    @property
    def image(self) -> np.ndarray:
        """For each orbital, one that it goes into."""
        return np.abs(self.mixing).argmax(axis=0)

    def after(self, first: Operation) -> Operation:
        """The operation that applies `first`, then this one."""
        shifts = first.shifts @ self.rotation.T + self.shifts[first.image]
        mixing = self.mixing @ (first.mixing.conj() if self.is_antiunitary else first.mixing)
        return Operation(
            self.rotation @ first.rotation, shifts, mixing, self.is_antiunitary != first.is_antiunitary
        )

    def acts_like(self, other: Operation) -> bool:
        """Whether the two treat the orbitals alike, up to a translation, a global sign and noise."""
        offset = self.shifts - other.shifts
        overlap = abs(np.vdot(self.mixing, other.mixing))
        return bool(overlap > len(self.mixing) - 1e-2 and (offset == offset[0]).all())

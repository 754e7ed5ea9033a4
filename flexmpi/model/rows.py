"""What a row of G stands for: an orbital, with its spin if that is an index, as a particle or as a hole.

Without spin terms one row stands for both spins, and every ladder and kernel splits into one for spin 0 and
one for spin 1. With them, row 2a + s is orbital a with spin s, and one of each kind holds both. In Nambu
space the rows of the holes follow those of the particles.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flexmpi.model.spin import PAULI, pauli_components


class Kinds(NamedTuple):
    """The names of two particles, or of a particle and a hole, by their total spin."""

    spin_0: str
    spin_1: str
    both: str


PAIRING = Kinds(spin_0="singlet", spin_1="triplet", both="pairing")
PARTICLE_HOLE = Kinds(spin_0="density", spin_1="magnetic", both="particle-hole")


def family_of(kind: str) -> Kinds:
    return PAIRING if kind in PAIRING else PARTICLE_HOLE


@dataclass(frozen=True)
class Rows:
    orbitals: int
    has_spin: bool = False
    is_nambu: bool = False

    def with_holes(self) -> Rows:
        return replace(self, is_nambu=True)

    @property
    def per_orbital(self) -> int:
        return 2 if self.has_spin else 1

    @property
    def particles(self) -> int:
        """The rows of the normal state's G."""
        return self.orbitals * self.per_orbital

    @property
    def size(self) -> int:
        return 2 * self.particles if self.is_nambu else self.particles

    @property
    def degeneracy(self) -> int:
        """The states that one row of the normal state stands for."""
        return 1 if self.has_spin else 2

    @property
    def weight(self) -> float:
        """The same in a trace over all rows. Nambu space counts each state as a particle and as a hole."""
        return self.degeneracy / 2 if self.is_nambu else self.degeneracy

    @property
    def charges(self) -> np.ndarray:
        """1 for a particle's row, and -1 for a hole's."""
        return np.where(np.arange(self.size) < self.particles, 1.0, -1.0)

    @property
    def exchange_sign(self) -> int:
        """F(12) = sign F(21).

        Where spin is no index F is a singlet's, whose spins take the fermions' minus.
        """
        return -1 if self.has_spin else 1

    @property
    def spin_matrices(self) -> np.ndarray:
        """σ_μ on the rows of one orbital: 1, σx, σy and σz, or 1 alone where spin is no index."""
        return PAULI if self.has_spin else np.ones((1, 1, 1))

    def kernel_of(self, kind: str) -> str:
        """The ladder or kernel that holds the states of spin 0, or of spin 1, that are so named."""
        return family_of(kind).both if self.has_spin else kind

    def kernels_of(self, kind: str) -> tuple[str, ...]:
        """Those that together hold the states of any kind of channel."""
        family = family_of(kind)
        if kind == family.both and not self.has_spin:
            return family.spin_0, family.spin_1
        return (self.kernel_of(kind),)

    def spin_parts(self, x_ij: np.ndarray, is_pair: bool = False) -> np.ndarray:
        """x[μ, ..., a, b], for each of the `spin_matrices`, of a matrix on the particles' rows."""
        return pauli_components(x_ij, is_pair) if self.has_spin else x_ij[None]

    def spin_traces(self, x_ij: np.ndarray) -> np.ndarray:
        """Tr σ_μ x on each orbital as [μ, ..., a], for a Hermitian x."""
        return self.per_orbital * self.spin_parts(x_ij).diagonal(0, -2, -1).real

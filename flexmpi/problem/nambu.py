"""A paired state as one field with twice the rows: those of the particles, and then those of the holes.

    Ĝ(12) = [ G(12)   F(12) ]        Σ̂ = [ Σ   Δ  ]        ĥ(k) = [ H0(k)      0     ]
            [ F̄(12)  -G(21) ]            [ Δ̄  ... ]               [   0    -H0(-k)ᵀ  ]

Where spin is an index, the spinor is (c, c†) and F(12) = -F(21). Otherwise it is (c↑, c†↓), which holds the
singlets, and F(12) = F(21).
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexmpi.fields.relations import Legs, Relations, every_pair
from flexmpi.model.bonds import Bonds
from flexmpi.model.hamiltonian import Bond
from flexmpi.model.rows import Rows
from flexmpi.symmetry.operation import Operation


class Condensate(NamedTuple):
    """What a pair potential leaves of the symmetry."""

    operations: list[Operation]  # those that change it only by a phase
    phases: np.ndarray  # Δ = phase · D(g)⁻¹ Δ
    rows: np.ndarray  # the (a, b) for which Δ_ab is not zero


def nambu_relations(condensate: Condensate, rows: Rows) -> Relations:
    """Those of the condensate's operations, of Hermitian conjugation, and of swapping particles and holes."""
    operations = _with_holes(condensate.operations)
    legs = Legs.of_orbitals(operations)
    pairs = every_pair(rows.size)
    relations = Relations.of_matrix(operations, legs, legs.conjugated(), pairs)

    first, second = pairs.T
    charge = second // rows.particles - first // rows.particles  # 1 for F, and -1 for F̄
    phases = condensate.phases[:, None] ** charge
    relations = replace(relations, factor=relations.factor * phases[..., None])

    # Ĝ_ab(12) = sign Ĝ_b̄ā(21), where ā is the hole of particle a, or the particle of hole a.
    first_partner, second_partner = ((pairs + rows.particles) % rows.size).T
    swapped = second_partner * rows.size + first_partner
    signs = np.where(charge, rows.exchange_sign, -1)
    return relations.hermitian(pairs).doubled(swapped, signs, reflects=True)


def shifted_bonds(bonds: Bonds, first_row: int, first_column: int) -> list[Bond]:
    """The same bonds in another block of a Nambu matrix."""
    return [(first_row + a, first_column + b, cell) for a, b, cell in bonds.bonds]


def nambu_bonds(bonds: Bonds, rows: Rows) -> Bonds:
    """The bonds of the particles in all four blocks, if the rows have them."""
    if not rows.is_nambu:
        return bonds
    corners = itertools.product((0, rows.particles), repeat=2)
    return Bonds(bond for corner in corners for bond in shifted_bonds(bonds, *corner))


def nambu_matrix(
    particles: np.ndarray,
    opposite: np.ndarray,
    pairs: np.ndarray | float = 0,
    adjoint: np.ndarray | float = 0,
) -> np.ndarray:
    """[[x(k), Δ], [Δ̄, -conj x(-k)]], from a Hermitian field x[k, a, b, ...] at k and at -k."""
    size = particles.shape[1]
    x = np.empty((len(particles), 2 * size, 2 * size, *particles.shape[3:]), complex)
    x[:, :size, :size] = particles
    x[:, :size, size:] = pairs
    x[:, size:, :size] = adjoint
    x[:, size:, size:] = -opposite.conj()
    return x


def anomalous_blocks(x_kab: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Views of Δ and Δ̄, or of F and F̄."""
    size = x_kab.shape[1] // 2
    return x_kab[:, :size, size:], x_kab[:, size:, :size]


def _with_holes(operations: Sequence[Operation]) -> list[Operation]:
    """A hole moves as its particle does, and turns with the conjugate matrix."""
    return [
        replace(
            op,
            shifts=np.tile(op.shifts, (2, 1)),
            mixing=np.kron(np.diag([1, 0]), op.mixing) + np.kron(np.diag([0, 1]), op.mixing.conj()),
        )
        for op in operations
    ]

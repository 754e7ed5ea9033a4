"""A paired state as one field with twice the rows: those of the particles, and then those of the holes.

    Ĝ(12) = [ G(12)   F(12) ]        Σ̂ = [ Σ   Δ  ]        ĥ(k) = [ H0(k)      0     ]
            [ F̄(12)  -G(21) ]            [ Δ̄  ... ]               [   0    -H0(-k)ᵀ  ]

Where spin is an index, the spinor is (c, c†) and F(12) = -F(21). Otherwise it is (c↑, c†↓), which holds the
singlets, and F(12) = F(21).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexmpi.grids.relations import Legs, Relations, every_pair
from flexmpi.symmetry.operation import Operation


class Condensate(NamedTuple):
    """What a pair potential leaves of the symmetry."""

    operations: list[Operation]  # those that change it only by a phase
    phases: np.ndarray  # Δ = phase · D(g)⁻¹ Δ
    rows: np.ndarray  # the (a, b) for which Δ_ab is not zero


def pauli_sign(has_spin: bool) -> int:
    return -1 if has_spin else 1


def nambu_relations(condensate: Condensate, has_spin: bool) -> Relations:
    operations, size = _with_holes(condensate.operations), len(condensate.operations[0].mixing)
    legs, pairs = Legs.of_orbitals(operations), every_pair(2 * size)
    relations = Relations.of_matrix(operations, legs, legs.conjugated(), pairs)
    charge = pairs[:, 1] // size - pairs[:, 0] // size  # 1 for F, and -1 for F̄
    relations = replace(
        relations, factor=relations.factor * (condensate.phases[:, None] ** charge)[..., None]
    )
    first, second = ((pairs + size) % (2 * size)).T
    return relations.hermitian(pairs).doubled(
        second * 2 * size + first, np.where(charge, pauli_sign(has_spin), -1), reflects=True
    )


def nambu_matrix(
    particles: np.ndarray,
    opposite: np.ndarray,
    pairs: np.ndarray | float = 0,
    adjoint: np.ndarray | float = 0,
) -> np.ndarray:
    """Of a Hermitian field x[k, a, b, ...] at k and at -k, and of Δ and Δ̄."""
    size = particles.shape[1]
    x = np.empty((len(particles), 2 * size, 2 * size, *particles.shape[3:]), complex)
    x[:, :size, :size], x[:, :size, size:] = particles, pairs
    x[:, size:, :size], x[:, size:, size:] = adjoint, -opposite.conj()
    return x


def anomalous_blocks(x_kab: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Views of Δ and Δ̄, or of F and F̄."""
    size = x_kab.shape[1] // 2
    return x_kab[:, :size, size:], x_kab[:, size:, :size]


def _with_holes(operations: Sequence[Operation]) -> list[Operation]:
    return [
        replace(
            op,
            shifts=np.tile(op.shifts, (2, 1)),
            mixing=np.kron(np.diag([1, 0]), op.mixing) + np.kron(np.diag([0, 1]), op.mixing.conj()),
        )
        for op in operations
    ]

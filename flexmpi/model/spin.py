"""Spin as an index. Spin-orbital 2a + s is orbital a with spin s: up, then down."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Bond = tuple[int, int, tuple[int, int, int]]  # as a model has them
AXES = ("x", "y", "z")
# 1, σx, σy, σz
PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
SINGLET = (1j * PAULI[2]).real  # iσy, which also reverses time


def on_spin_orbitals(parts: Sequence[Mapping[Bond, complex]]) -> dict[Bond, complex]:
    """Σ_μ h_μ σ_μ."""
    hoppings: dict[Bond, complex] = defaultdict(complex)
    for part, matrix in zip(parts, PAULI, strict=True):
        for s, t in np.argwhere(matrix).tolist():
            factor = complex(matrix[s, t])
            for (a, b, cell), value in part.items():
                hoppings[2 * a + s, 2 * b + t, cell] += factor * value
    return {bond: value for bond, value in hoppings.items() if value}


def with_both_spins(interaction: Mapping[Any, float]) -> dict[Any, float]:
    """v(ij,kl) on spin-orbitals. Each particle keeps its spin."""
    return {
        ((2 * i + s, r), (2 * j + t, u), (2 * k + s, v), (2 * m + t, w)): value
        for ((i, r), (j, u), (k, v), (m, w)), value in interaction.items()
        for s, t in ((0, 0), (0, 1), (1, 0), (1, 1))
    }


def pauli_components(x_ij: np.ndarray, is_pair: bool = False) -> np.ndarray:
    """x[μ, ..., a, b] of x[..., i, j] = Σ_μ x_μ σ_μ, or for a pair of Σ_μ x_μ σ_μ iσy."""
    size = x_ij.shape[-1] // 2
    matrices = PAULI @ SINGLET if is_pair else PAULI
    x_asbt = x_ij.reshape(*x_ij.shape[:-2], size, 2, size, 2)
    return np.einsum("mst,...asbt->m...ab", matrices.conj() / 2, x_asbt)


def on_spinors(rotation: np.ndarray) -> np.ndarray:
    """One of the two unitary u with u σ_j u† = Σ_i rotation[i, j] σ_i."""
    turned = np.concatenate([PAULI[:1], np.tensordot(rotation.T, PAULI[1:], 1)])
    multiples = np.einsum("mab,nbc,mcd->nad", turned, PAULI, PAULI)  # each is 2 Tr(u† σ_n) u
    u = multiples[np.abs(multiples).sum(axis=(1, 2)).argmax()]
    u = u / np.sqrt(np.linalg.det(u))
    return np.where(np.abs(u.real) > 1e-13, u.real, 0) + 1j * np.where(np.abs(u.imag) > 1e-13, u.imag, 0)

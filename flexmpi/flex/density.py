"""G at equal times on some bonds: ρ = ⟨c†_b c_a⟩, and in a paired state F as well."""

from __future__ import annotations

import numpy as np

from flexmpi.flex.problem import Problem
from flexmpi.grids.basis import Basis
from flexmpi.grids.bond_values import BondValues
from flexmpi.model.bonds import Bonds


class Density:
    def __init__(self, problem: Problem, basis: Basis, bonds: Bonds) -> None:
        self._sum_weights, self._reversed, size = basis.sum_weights, bonds.reversed, problem.orbitals
        corners = [(0, 0), (0, size), (size, 0), (size, size)] if problem.condensate else [(0, 0)]
        blocks = [[(a + i, b + j, cell) for a, b, cell in bonds.bonds] for i, j in corners]
        whole = Bonds(bond for block in blocks for bond in block)
        self._places = np.array([[whole.index[bond] for bond in block] for block in blocks])
        self._on_bonds = BondValues(problem.zone, whole)
        self._half_jump = ((whole.first == whole.second) & ~whole.cells.any(axis=1)) / 2

    def __call__(self, g_kabw: np.ndarray) -> np.ndarray:
        """[ρ or F, bond]. The sum over frequencies gives the middle of G's jump. Collective."""
        return (self._on_bonds(g_kabw, self._sum_weights / 2) + self._half_jump)[self._places[:2]]

    def as_field(self, x_bi: np.ndarray) -> np.ndarray:
        """x[k, a, b] of Σ, or of Σ and Δ, on the bonds."""
        blocks = [*x_bi, x_bi[-1, self._reversed].conj(), -x_bi[0, self._reversed]]
        placed = np.empty(self._places.size, complex)
        placed[self._places] = blocks[: len(self._places)]
        return self._on_bonds.as_field(placed)


def moments(problem: Problem, basis: Basis, g_kabw: np.ndarray) -> np.ndarray:
    """⟨c†_a σ_μ c_a⟩ as [μ, a]: the particles in each orbital, and then its spin if that is an index."""
    rho = Density(problem, basis, problem.sites)(g_kabw)[0]
    return problem.model.spins * (problem.probes @ rho).real

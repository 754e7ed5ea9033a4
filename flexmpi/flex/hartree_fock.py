"""The static self-energy, Σ(12) = V_d(12;34) ρ(34), less any double counting."""

from __future__ import annotations

import numpy as np

from flexmpi.flex.dyson import density_matrix, fill
from flexmpi.flex.problem import Problem
from flexmpi.grids.basis import Basis


class HartreeFock:
    def __init__(self, problem: Problem, basis: Basis) -> None:
        self.problem = problem
        self._vertex = problem.bonds.vertex("density", np.zeros((1, 3)))[0]
        self._waves = np.exp(2j * np.pi * problem.zone.k @ problem.bonds.cells.T)
        choice = problem.model.double_counting
        self._subtracted = np.diag(choice) if isinstance(choice, tuple) else np.zeros(1)
        if choice == "hartree-fock":
            free = np.zeros((*problem.h_kab.shape, len(basis.fermions.omega)), complex)
            self._subtracted = self(density_matrix(basis, fill(problem, basis, free, problem.band_center)[1]))

    def __call__(self, rho_kab: np.ndarray) -> np.ndarray:
        bonds, action = self.problem.bonds, self.problem.on_bonds
        on_wedge = self.problem.zone.mean(self._waves * rho_kab[:, bonds.first, bonds.second])
        rho_i = (action.sign * on_wedge[action.image]).mean(axis=0)
        sigma_i = self._vertex @ (rho_i.real if self.problem.real else rho_i)
        return bonds.in_momentum_space(sigma_i, self._waves, self.problem.orbitals) - self._subtracted

"""The static self-energy, Σ(12) = V_d(12;34) ρ(34), less any double counting."""

from __future__ import annotations

import numpy as np

from flexmpi.flex.dyson import density, fill
from flexmpi.flex.problem import Problem
from flexmpi.grids.basis import Basis
from flexmpi.grids.bond_values import BondValues


class HartreeFock:
    def __init__(self, problem: Problem, basis: Basis) -> None:
        self._basis, self._on_bonds = basis, BondValues(problem.zone, problem.bonds)
        self._vertex = problem.bonds.vertex(problem.bonds.ladders[0], np.zeros((1, 3)))[0]
        choice = problem.model.unfolded.double_counting
        self._subtracted = np.diag(choice) if isinstance(choice, tuple) else np.zeros(1)
        if choice == "hartree-fock":
            free = np.zeros((*problem.h_kab.shape, len(basis.fermions.omega)), complex)
            self._subtracted = self(fill(problem, basis, free, problem.band_center)[1])

    def __call__(self, g_kabw: np.ndarray) -> np.ndarray:
        return self.whole(g_kabw) - self._subtracted

    def whole(self, g_kabw: np.ndarray) -> np.ndarray:
        return self._on_bonds.as_field(self._vertex @ density(self._basis, self._on_bonds, g_kabw))

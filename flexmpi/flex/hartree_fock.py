"""The static self-energy, less any double counting.

Σ(12) = V_d(12;34) ρ(34)        Δ(12) = 1/2 V_s(12;34) F(34)
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.density import Density
from flexmpi.flex.dyson import fill
from flexmpi.flex.problem import Problem
from flexmpi.grids.basis import Basis


class HartreeFock:
    """`subtracted_kab` takes the place of the model's rule for double counting."""

    def __init__(self, problem: Problem, basis: Basis, subtracted_kab: np.ndarray | None = None) -> None:
        bonds, choice = problem.bonds, problem.model.unfolded.double_counting
        self._density = Density(problem, basis, bonds)
        self._vertices = [bonds.vertex(x[0], np.zeros((1, 3)))[0] for x in (bonds.ladders, bonds.pairings)]
        self._vertices[1] /= 2
        self._follows_sigma = subtracted_kab is None and choice == "fermi-surface"
        self._subtracted = np.diag(choice) if isinstance(choice, tuple) else np.zeros(1)
        if subtracted_kab is not None:
            self._subtracted = subtracted_kab
        elif choice == "hartree-fock":
            free = np.zeros((*problem.h_kab.shape, len(basis.fermions.omega)), complex)
            self._subtracted = self.whole(fill(problem, basis, free, problem.band_center)[1])

    def __call__(self, g_kabw: np.ndarray, dynamic_kabw: np.ndarray) -> np.ndarray:
        if self._follows_sigma:
            return -(dynamic_kabw[..., 0] + dynamic_kabw[..., 0].conj().swapaxes(1, 2)) / 2
        return self.whole(g_kabw) - self._subtracted

    def whole(self, g_kabw: np.ndarray) -> np.ndarray:
        means = self._density(g_kabw)
        return self._density.as_field(np.array([v @ x for v, x in zip(self._vertices, means, strict=False)]))

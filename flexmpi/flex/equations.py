"""One pass through the FLEX equations at one temperature.

    G⁻¹      = iω + μ - H0 - Σ
    χ(12;34) = -G(13) G(42)
    W        = -1/2 (Φ_d - Φ2_d / 2) - 3/2 (Φ_m - Φ2_m / 2)
    Σ(12)    = V_d(12;34) ρ(34) + W(13;24) G(34)

The ladders are built from χ (1 - δ) / α, where α is the Stoner factor of χ and the margin δ is
one more unknown. They then never cross their pole, and at δ = 1 - α the equations are the true ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex import dyson, ladders
from flexmpi.flex.hartree_fock import HartreeFock
from flexmpi.flex.problem import LADDERS, Problem
from flexmpi.grids import products
from flexmpi.grids.basis import Basis
from flexmpi.grids.hermitian import HermitianTransform, orbit_representatives
from flexmpi.grids.planes import Planes

_WEAK = 0.2  # smaller Stoner factors count as this one, so that χ / α stays finite


@dataclass(frozen=True)
class State:
    """The unknowns at one temperature, on this rank's part of the irreducible zone."""

    beta: float
    omega: np.ndarray
    sigma_kabw: np.ndarray
    margin: float
    mu: float
    jumped_at: float | None = None  # the temperature where cooling left the high-temperature branch


@dataclass(frozen=True)
class Solution:
    """What follows from a state. It solves the equations once `residual` is small."""

    problem: Problem
    basis: Basis
    state: State
    g_kabw: np.ndarray
    chi_qijw: np.ndarray
    alpha: float
    static_kab: np.ndarray  # the part of Σ that remains at infinite frequency
    sigma_change: np.ndarray
    margin_change: float
    residual: float

    @property
    def temperature(self) -> float:
        return 1 / self.basis.beta

    @property
    def chi_scale(self) -> float:
        return _scale(self.alpha, self.state.margin)

    @property
    def largest_stoner(self) -> float:
        return self.alpha * self.chi_scale

    def ladder_sum(self, mixture: np.ndarray) -> np.ndarray:
        return ladders.ladder_sum(self.problem, self.chi_qijw, mixture, self.chi_scale)

    def occupations(self) -> np.ndarray:
        return dyson.occupations(self.problem, dyson.density_matrix(self.basis, self.g_kabw))

    def stoner(self) -> dict[str, float]:
        return {
            kind: self.chi_scale * ladders.StonerSearch(self.problem, slice(r, r + 1))(self.chi_qijw)
            for r, kind in enumerate(LADDERS)
        }


def _scale(alpha: float, margin: float) -> float:
    return (1 - margin) / max(alpha, _WEAK)


def time_planes(problem: Problem, slices: int, unit: int) -> Planes:
    """The lattice layout for Hermitian fields."""
    reach = products.reach(problem.bonds)
    return Planes(problem.mesh, problem.team, slices, unit=unit, real=problem.real, reach=reach)


def orbital_transform(problem: Problem, planes: Planes) -> HermitianTransform:
    every_pair = np.indices((problem.orbitals,) * 2).reshape(2, -1).T
    return HermitianTransform(problem.zone, problem.on_orbitals, every_pair, planes)


class Equations:
    def __init__(self, problem: Problem, basis: Basis) -> None:
        self.problem, self.basis = problem, basis
        planes = time_planes(problem, len(basis.times), unit=2)
        pairs, orbit_sizes = orbit_representatives(problem.on_bonds, problem.bonds.pairs())
        self._fermions = orbital_transform(problem, planes)
        self._bosons = HermitianTransform(problem.zone, problem.on_bonds, pairs, planes)
        self._bubble = products.bubble(planes, problem.bonds, problem.orbitals, pairs, orbit_sizes * 1.0)
        self._exchange = products.exchange(planes, problem.bonds, problem.orbitals, pairs, orbit_sizes * 1.0)
        self._hartree_fock = HartreeFock(problem, basis)
        self._stoner = ladders.StonerSearch(problem)

    def __call__(self, sigma_kabw: np.ndarray, margin: float, mu_guess: float) -> Solution:
        problem, fermions, bosons = self.problem, self.basis.fermions, self.basis.bosons
        mu, g_kabw, g_rct, chi_qijw = self._propagators(sigma_kabw, mu_guess)
        alpha = self._stoner(chi_qijw)
        if not np.isfinite(alpha):
            raise NotConverged("the iteration diverged")
        scale = _scale(alpha, margin)
        w_rct = self._bosons.to_cells(
            ladders.ladder_sum(problem, chi_qijw, ladders.SELF_ENERGY, scale), bosons.to_time
        )
        static_kab = self._hartree_fock(dyson.density_matrix(self.basis, g_kabw))
        change = self._fermions.to_zone(self._exchange(w_rct, g_rct), fermions.from_time)
        if problem.model.double_counting == "fermi-surface":
            static_kab = -(change[..., 0] + change[..., 0].conj().swapaxes(1, 2)) / 2
        change += static_kab[..., None]
        change -= sigma_kabw
        gap = 1 - max(alpha, _WEAK) - margin
        residual = problem.team.max(np.abs(change).max(initial=abs(gap)))
        state = State(self.basis.beta, fermions.omega, sigma_kabw, margin, mu)
        return Solution(
            problem, self.basis, state, g_kabw, chi_qijw, alpha, static_kab, change, gap, residual
        )

    def bare(self) -> Solution:
        """The bands of H0 with no self-energy, on which RPA builds its ladders."""
        omega, nothing = self.basis.fermions.omega, np.zeros_like(self.problem.h_kab)
        sigma_kabw = np.zeros((*nothing.shape, len(omega)), complex)
        mu, g_kabw, _, chi_qijw = self._propagators(sigma_kabw, self.problem.band_center)
        alpha = self._stoner(chi_qijw)
        state = State(self.basis.beta, omega, sigma_kabw, 1 - max(alpha, _WEAK), mu)
        return Solution(
            self.problem, self.basis, state, g_kabw, chi_qijw, alpha, nothing, sigma_kabw, 0.0, 0.0
        )

    def _propagators(
        self, sigma_kabw: np.ndarray, mu: float
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        mu, g_kabw = dyson.fill(self.problem, self.basis, sigma_kabw, mu)
        g_rct = self._fermions.to_cells(g_kabw, self.basis.fermions.to_time)
        chi_qijw = self._bosons.to_zone(
            self._bubble(g_rct, products.reversed_in_time(g_rct)), self.basis.bosons.from_time
        )
        return mu, g_kabw, g_rct, chi_qijw

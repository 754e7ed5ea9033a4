"""One pass through the FLEX equations at one temperature.

    G⁻¹      = iω + μ - H0 - Σ
    χ(12;34) = -G(13) G(42)
    W        = -1/2 (Φ_d - Φ2_d / 2) - 3/2 (Φ_m - Φ2_m / 2)
    Σ(12)    = V_d(12;34) ρ(34) + W(13;24) G(34)

The ladders are built from χ (1 - δ) / α, where α is the Stoner factor of χ and the margin δ is
one more unknown. They then never cross their pole, and at δ = 1 - α the equations are the true ones.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex import dyson, ladders
from flexmpi.flex.hartree_fock import HartreeFock
from flexmpi.flex.problem import Problem
from flexmpi.grids.basis import Basis, signed_interpolation
from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import spread

_WEAK = 0.2  # smaller Stoner factors count as this one, so that χ / α stays finite


@dataclass(frozen=True)
class State:
    """The unknowns at one temperature, on this rank's part of the irreducible zone."""

    problem: Problem
    beta: float
    omega: np.ndarray
    sigma_kabw: np.ndarray
    margin: float
    mu: float
    jumped_at: float | None = None  # the temperature where cooling left the high-temperature branch


@dataclass(frozen=True)
class Solution:
    """What follows from a state. It solves the equations once `residual` is small."""

    basis: Basis
    state: State
    g_kabw: np.ndarray
    chi_qpw: np.ndarray  # on the pairs of the bond basis
    alpha: float
    static_kab: np.ndarray  # the part of Σ that remains at infinite frequency
    sigma_change: np.ndarray
    margin_change: float
    residual: float

    @property
    def problem(self) -> Problem:
        return self.state.problem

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
        return ladders.ladder_sum(self.problem, self.chi_qpw, mixture, self.chi_scale)

    def shared_by(self, team: Team) -> Solution:
        """The whole of it on some of its ranks. Collective for them all."""
        if team is self.problem.team:
            return self
        old, new = self.problem, self.problem.moved_to(self.problem.mesh.shape, team)
        sigma, g, static = (
            old.green_at(x, new.zone.points)
            for x in (self.state.sigma_kabw, self.g_kabw, self.static_kab[..., None])
        )
        chi_qpw = old.bosons.zone.values_at(self.chi_qpw, new.bosons.zone.points)
        state = replace(self.state, problem=new, sigma_kabw=sigma)
        return replace(self, state=state, g_kabw=g, chi_qpw=chi_qpw, static_kab=static[..., 0])

    def sketched(self, accuracy: float) -> Solution:
        """With G and χ, and nothing else, in a smaller basis."""
        problem, old, new = self.problem, self.basis, self.problem.basis(self.basis.beta, accuracy)
        to_fermions = signed_interpolation(old.poles, old.fermions.omega, new.fermions.omega)
        to_bosons = signed_interpolation(old.poles, old.bosons.omega, new.bosons.omega)
        g_kabw = problem.zone.on_other_frequencies(self.g_kabw, to_fermions)
        return replace(
            self,
            basis=new,
            g_kabw=g_kabw,
            chi_qpw=problem.bosons.zone.on_other_frequencies(self.chi_qpw, to_bosons),
        )

    def moments(self) -> np.ndarray:
        return dyson.moments(self.problem, self.basis, self.g_kabw)

    def occupations(self) -> np.ndarray:
        return self.moments()[0]

    def stoner(self) -> dict[str, float]:
        return {
            kind: self.chi_scale * ladders.StonerSearch(self.problem, slice(r, r + 1))(self.chi_qpw)
            for r, kind in enumerate(self.problem.bonds.ladders)
        }


def _scale(alpha: float, margin: float) -> float:
    return (1 - margin) / max(alpha, _WEAK)


class Equations:
    def __init__(self, problem: Problem, basis: Basis) -> None:
        self.problem, self.basis = problem, basis
        self._hartree_fock = HartreeFock(problem, basis)
        self._stoner = ladders.StonerSearch(problem)

    def __call__(self, sigma_kabw: np.ndarray, margin: float, mu_guess: float) -> Solution:
        problem, fermions, bosons = self.problem, self.basis.fermions, self.basis.bosons
        mu, g_kabw, g_rt, chi_qpw = self._propagators(sigma_kabw, mu_guess)
        alpha = self._stoner(chi_qpw)
        if not np.isfinite(alpha):
            raise NotConverged("the iteration diverged")
        scale = _scale(alpha, margin)
        w_rt = problem.bosons.to_cells(
            ladders.ladder_sum(problem, chi_qpw, ladders.self_energy_weights(problem.bonds), scale),
            bosons.to_time,
        )
        static_kab = self._hartree_fock(g_kabw)
        change = problem.fermions.to_zone(problem.exchange(w_rt, g_rt), fermions.from_time)
        if problem.model.double_counting == "fermi-surface":
            static_kab = -(change[..., 0] + change[..., 0].conj().swapaxes(1, 2)) / 2
        gap = 1 - max(alpha, _WEAK) - margin
        residual = problem.team.max(np.max([abs(gap), *_make_difference(change, static_kab, sigma_kabw)]))
        state = State(problem, self.basis.beta, fermions.omega, sigma_kabw, margin, mu)
        return Solution(self.basis, state, g_kabw, chi_qpw, alpha, static_kab, change, gap, residual)

    def bare(self) -> Solution:
        """The bands of H0 with no self-energy, on which RPA builds its ladders."""
        omega, nothing = self.basis.fermions.omega, np.zeros_like(self.problem.h_kab)
        sigma_kabw = np.zeros((*nothing.shape, len(omega)), complex)
        mu, g_kabw, _, chi_qpw = self._propagators(sigma_kabw, self.problem.band_center)
        alpha = self._stoner(chi_qpw)
        state = State(self.problem, self.basis.beta, omega, sigma_kabw, 1 - max(alpha, _WEAK), mu)
        return Solution(self.basis, state, g_kabw, chi_qpw, alpha, nothing, sigma_kabw, 0.0, 0.0)

    def _propagators(
        self, sigma_kabw: np.ndarray, mu: float
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        problem, basis = self.problem, self.basis
        mu, g_kabw = dyson.fill(problem, basis, sigma_kabw, mu)
        g_rt = problem.fermions.to_cells(g_kabw, basis.fermions.to_time)
        return mu, g_kabw, g_rt, problem.bosons.to_zone(problem.bubble(g_rt, g_rt), basis.bosons.from_time)


def _make_difference(dynamic_kabw: np.ndarray, static_kab: np.ndarray, sigma_kabw: np.ndarray) -> list[float]:
    """Turn the first into the new Σ less the old, and give the largest elements of its pieces."""
    largest = []

    def work(start: int, stop: int) -> None:
        piece = dynamic_kabw[start:stop]
        piece += static_kab[start:stop, ..., None]
        piece -= sigma_kabw[start:stop]
        largest.append(np.abs(piece).max())

    spread(work, len(sigma_kabw), 6 * sigma_kabw[:1].size)
    return largest

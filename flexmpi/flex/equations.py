"""One pass through the FLEX equations at one temperature.

    G⁻¹      = iω + μ - H0 - Σ
    χ(12;34) = -G(13) G(42)
    W        = -1/2 (Φ_d - Φ2_d / 2) - 3/2 (Φ_m - Φ2_m / 2)
    Σ(12)    = V_d(12;34) ρ(34) + W(13;24) G(34)

With the ladders of a pair, Σ(13) gains (Ψ - Ψ2)(12;34) G(42). In a paired state G and Σ are Nambu matrices.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import iadd
from typing import NamedTuple

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex import dyson
from flexmpi.flex.density import moments
from flexmpi.flex.fluctuations import Fluctuations
from flexmpi.flex.hartree_fock import HartreeFock
from flexmpi.flex.ladders import Bubble, PoleSearch
from flexmpi.flex.problem import Problem
from flexmpi.grids.basis import Basis, signed_interpolation
from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import spread


class Branches(NamedTuple):
    """Two solutions at one temperature."""

    temperature: float
    free_energy_hot: float
    free_energy_cold: float
    crossing: float  # the temperature at which they are equal; nan if there is none


@dataclass(frozen=True)
class State:
    """The unknowns at one temperature, on this rank's part of the irreducible zone."""

    problem: Problem
    beta: float
    omega: np.ndarray
    sigma_kabw: np.ndarray
    margins: tuple[float, ...]  # of each kind of fluctuation
    mu: float
    jumped_at: float | None = None  # the temperature where cooling left the high-temperature branch
    branches: Branches | None = None  # how the two compare there

    @property
    def margin(self) -> float:
        """That of the nearest instability."""
        return min(self.margins)


@dataclass(frozen=True)
class Solution:
    """What follows from a state. It solves the equations once `residual` is small."""

    basis: Basis
    state: State
    g_kabw: np.ndarray
    bubbles: tuple[Bubble, ...]
    static_kab: np.ndarray  # the part of Σ that remains at infinite frequency
    sigma_change: np.ndarray
    residual: float

    @property
    def problem(self) -> Problem:
        return self.state.problem

    @property
    def temperature(self) -> float:
        return 1 / self.basis.beta

    @property
    def margin_changes(self) -> np.ndarray:
        return np.array([1 - x.alpha - x.margin for x in self.bubbles])

    @property
    def is_past_instability(self) -> bool:
        """Only RPA can be."""
        return self.state.margin <= 0

    def shared_by(self, team: Team) -> Solution:
        """The whole of it on some of its ranks. Collective for them all."""
        if team is self.problem.team:
            return self
        old, new = self.problem, self.problem.moved_to(self.problem.mesh.shape, team)
        sigma, g, static = (
            old.green_at(x, new.zone.points)
            for x in (self.state.sigma_kabw, self.g_kabw, self.static_kab[..., None])
        )
        bubbles = tuple(
            replace(
                x, fluctuations=moved, chis=(x.fluctuations.zone.values_at(x.chi_qpw, moved.zone.points),)
            )
            for x, moved in zip(self.bubbles, new.fluctuations, strict=True)
        )
        state = replace(self.state, problem=new, sigma_kabw=sigma)
        return replace(self, state=state, g_kabw=g, bubbles=bubbles, static_kab=static[..., 0])

    def sketched(self, accuracy: float) -> Solution:
        """With G and χ, and nothing else, in a smaller basis."""
        problem, old, new = self.problem, self.basis, self.problem.basis(self.basis.beta, accuracy)
        to_fermions = signed_interpolation(old.poles, old.fermions.omega, new.fermions.omega)
        to_bosons = signed_interpolation(old.poles, old.bosons.omega, new.bosons.omega)
        g_kabw = problem.zone.on_other_frequencies(self.g_kabw, to_fermions)
        bubbles = (
            replace(x, chis=(x.fluctuations.zone.on_other_frequencies(x.chi_qpw, to_bosons),))
            for x in self.bubbles
        )
        return replace(self, basis=new, g_kabw=g_kabw, bubbles=tuple(bubbles))

    @cached_property
    def bubbles_with_sites(self) -> list[Bubble]:
        """On `problem.with_sites`. Collective."""
        problem, found = self.problem, list(self.bubbles)
        for n, larger in enumerate(problem.with_sites):
            if larger is not found[n].fluctuations:
                g_rt = problem.fermions.to_cells(self.g_kabw, self.basis.fermions.to_time)
                found[n] = replace(found[n], fluctuations=larger, chis=bubbles_of(larger, g_rt, self.basis))
        return found

    def moments(self) -> np.ndarray:
        return moments(self.problem, self.basis, self.g_kabw)

    def occupations(self) -> np.ndarray:
        return self.moments()[0]

    def stoner(self) -> dict[str, float]:
        return self.bubbles[0].factors()


class Equations:
    def __init__(self, problem: Problem, basis: Basis, subtracted_kab: np.ndarray | None = None) -> None:
        self.problem, self.basis = problem, basis
        self._hartree_fock = HartreeFock(problem, basis, subtracted_kab)
        self._poles = [PoleSearch(x) for x in problem.fluctuations]

    def __call__(self, sigma_kabw: np.ndarray, margins: Sequence[float], mu_guess: float) -> Solution:
        problem, fermions, bosons = self.problem, self.basis.fermions, self.basis.bosons
        mu, g_kabw, g_rt, bubbles = self._propagators(sigma_kabw, margins, mu_guess)

        def exchanged() -> Iterator[np.ndarray]:
            for bubble in bubbles:
                own, fields = bubble.fluctuations, bubble.exchanged()
                for product in own.exchanges:
                    yield product(own.transform.to_cells(fields.pop(0), bosons.to_time), g_rt)

        change = problem.fermions.to_zone(reduce(iadd, exchanged()), fermions.from_time)
        static_kab = self._hartree_fock(g_kabw, change)
        gaps = [abs(1 - x.alpha - x.margin) for x in bubbles]
        residual = problem.team.max(np.max([*gaps, *_make_difference(change, static_kab, sigma_kabw)]))
        state = State(problem, self.basis.beta, fermions.omega, sigma_kabw, tuple(margins), mu)
        return Solution(self.basis, state, g_kabw, bubbles, static_kab, change, residual)

    def bare(self) -> Solution:
        """The bands of H0 with no self-energy, on which RPA builds its ladders."""
        omega, nothing = self.basis.fermions.omega, np.zeros_like(self.problem.h_kab)
        sigma_kabw = np.zeros((*nothing.shape, len(omega)), complex)
        mu, g_kabw, _, bubbles = self._propagators(
            sigma_kabw, [0.0] * len(self._poles), self.problem.band_center
        )
        bubbles = tuple(replace(x, margin=1 - x.alpha) for x in bubbles)
        state = State(self.problem, self.basis.beta, omega, sigma_kabw, tuple(x.margin for x in bubbles), mu)
        return Solution(self.basis, state, g_kabw, bubbles, nothing, sigma_kabw, 0.0)

    def _propagators(
        self, sigma_kabw: np.ndarray, margins: Sequence[float], mu: float
    ) -> tuple[float, np.ndarray, np.ndarray, tuple[Bubble, ...]]:
        problem, basis, bubbles = self.problem, self.basis, []
        mu, g_kabw = dyson.fill(problem, basis, sigma_kabw, mu)
        g_rt = problem.fermions.to_cells(g_kabw, basis.fermions.to_time)
        for own, pole, margin in zip(problem.fluctuations, self._poles, margins, strict=True):
            chis = bubbles_of(own, g_rt, basis)
            if not np.isfinite(alpha := pole(chis)):
                raise NotConverged("the iteration diverged")
            bubbles.append(Bubble(own, chis, alpha, margin))
        return mu, g_kabw, g_rt, tuple(bubbles)


def bubbles_of(fluctuations: Fluctuations, g_rt: np.ndarray, basis: Basis) -> tuple[np.ndarray, ...]:
    return tuple(
        fluctuations.transform.to_zone(x(g_rt, g_rt), basis.bosons.from_time) for x in fluctuations.bubbles
    )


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

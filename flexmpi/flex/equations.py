"""One pass through the equations at one temperature.

    G⁻¹ = iω + μ - H0 - Σ        Σ = the sum of what each term makes of G

In a paired state G and Σ are Nambu matrices.
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.solution import Solution, State
from flexmpi.frequencies.basis import Basis
from flexmpi.parallel.threads import spread
from flexmpi.problem import dyson
from flexmpi.terms.sums import Sum
from flexmpi.terms.term import Values
from flexmpi.terms.theory import Theory


class Equations:
    def __init__(self, theory: Theory, basis: Basis) -> None:
        self.theory = theory
        self.problem = theory.problem
        self.basis = basis

    def __call__(self, sigma_kabw: np.ndarray, values: Values, mu_guess: float) -> Solution:
        problem, basis = self.problem, self.basis
        mu, green = dyson.fill(problem, basis, sigma_kabw, mu_guess)
        contributions = [term.at(green, values) for term in self.theory.terms]

        new_sigma = Sum(problem, problem.transform, basis.fermions.from_time)
        for contribution in contributions:
            contribution.add_self_energy(new_sigma)
        green.forget_lattice()

        change_kabw = new_sigma.dynamic()
        misses = _make_difference(change_kabw, new_sigma.static_kab, sigma_kabw)
        misses += [abs(wanted - values[name]) for x in contributions for name, wanted in x.wanted().items()]
        residual = problem.team.max(np.max(misses, initial=0))
        state = State(self.theory, basis.beta, basis.fermions.omega, sigma_kabw, values, mu)
        return Solution(state, green, contributions, new_sigma.static_kab, change_kabw, residual)

    def first_state(self) -> State:
        """The bare bands."""
        values = {unknown.name: unknown.first_guess for unknown in self.theory.unknowns}
        sigma_kabw = dyson.no_self_energy(self.problem, self.basis)
        omega = self.basis.fermions.omega
        return State(self.theory, self.basis.beta, omega, sigma_kabw, values, self.problem.scales.band_center)

    def on_bare_bands(self) -> Solution:
        """RPA: the terms are made of the G of H0, and nothing is fed back."""
        problem, basis = self.problem, self.basis
        sigma_kabw = dyson.no_self_energy(problem, basis)
        mu, green = dyson.fill(problem, basis, sigma_kabw, problem.scales.band_center)
        contributions = [term.at(green, {}) for term in self.theory.terms]
        green.forget_lattice()
        values = {name: value for x in contributions for name, value in x.wanted().items()}
        state = State(self.theory, basis.beta, basis.fermions.omega, sigma_kabw, values, mu)
        return Solution(state, green, contributions, np.zeros_like(problem.h_kab), sigma_kabw, 0.0)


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

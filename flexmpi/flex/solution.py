"""The unknowns of the equations at one temperature, and what follows from them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flexmpi.fields.zone import Field
from flexmpi.frequencies.basis import Basis
from flexmpi.parallel.team import Team
from flexmpi.problem.green import Green
from flexmpi.problem.problem import Problem
from flexmpi.terms.ladder.term import Fluctuations
from flexmpi.terms.term import Contribution, Values
from flexmpi.terms.theory import Theory
from flexmpi.terms.unknowns import Margin


class Branches(NamedTuple):
    """Two solutions at one temperature."""

    temperature: float
    free_energy_hot: float
    free_energy_cold: float
    crossing: float  # the temperature at which they are equal; nan if there is none


@dataclass(frozen=True)
class State:
    """The unknowns at one temperature. Σ lies on this rank's part of the irreducible zone."""

    theory: Theory
    beta: float
    omega: np.ndarray
    sigma_kabw: np.ndarray
    values: Values  # of the terms' own unknowns
    mu: float
    jumped_at: float | None = None  # the temperature where cooling left the high-temperature branch
    branches: Branches | None = None  # how the two compare there

    @property
    def problem(self) -> Problem:
        return self.theory.problem

    @property
    def sigma(self) -> Field:
        return Field(self.problem.zone, self.sigma_kabw)

    @property
    def margins(self) -> dict[str, float]:
        """1 less each of the Stoner and Thouless factors, by those names."""
        return {x.factor: self.values[x.name] for x in self.theory.unknowns if isinstance(x, Margin)}

    @property
    def margin(self) -> float:
        """That of the nearest instability."""
        return min(self.margins.values(), default=1.0)


@dataclass(frozen=True)
class Solution:
    """What follows from a state. It solves the equations once `residual` is small."""

    state: State
    green: Green
    contributions: list[Contribution]  # of each of the theory's terms
    static_kab: np.ndarray  # the part of the new Σ that remains at infinite frequency
    sigma_change: np.ndarray  # the new Σ less the state's
    residual: float

    @property
    def theory(self) -> Theory:
        return self.state.theory

    @property
    def problem(self) -> Problem:
        return self.state.problem

    @property
    def basis(self) -> Basis:
        return self.green.basis

    @property
    def temperature(self) -> float:
        return 1 / self.basis.beta

    @property
    def is_past_instability(self) -> bool:
        """Only RPA can be."""
        return self.state.margin <= 0

    @property
    def fluctuations(self) -> dict[str, Fluctuations]:
        """Each family of ladders, by the name of its factor: "Stoner" or "Thouless"."""
        return {x.term.margin.factor: x for x in self.contributions if isinstance(x, Fluctuations)}

    def wanted(self) -> dict[str, float]:
        """The values that its G asks of the terms' unknowns."""
        return {name: value for x in self.contributions for name, value in x.wanted().items()}

    def occupations(self) -> np.ndarray:
        """Of each orbital, for both spins. Collective."""
        return self.green.moments()[0]

    def stoner(self) -> dict[str, float]:
        """The factor of each ladder of a particle and a hole. Collective."""
        return self.fluctuations["Stoner"].factors()

    def shared_by(self, team: Team) -> Solution:
        """The whole of it on some of its ranks, for kernels. Collective for them all."""
        if team is self.problem.team:
            return self
        theory = self.theory.moved_to(self.problem.mesh.shape, team)
        sigma = self.state.sigma.moved_to(theory.problem.zone)
        state = replace(self.state, theory=theory, sigma_kabw=sigma.values)
        return replace(self._for_kernels(theory, self.basis), state=state)

    def in_smaller_basis(self, accuracy: float, is_single: bool = False) -> Solution:
        """For kernels, and perhaps in single precision. Σ stays on its own frequencies. Collective."""
        basis = self.theory.basis(self.basis.beta, accuracy)
        return self._for_kernels(self.theory, basis.in_single_precision() if is_single else basis)

    def _for_kernels(self, theory: Theory, basis: Basis) -> Solution:
        green = self.green.moved_to(theory.problem, basis)
        pairs = zip(self.contributions, theory.terms, strict=True)
        return replace(self, green=green, contributions=[x.moved_to(term, green) for x, term in pairs])

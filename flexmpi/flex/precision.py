"""Single precision for as long as the residual lies far above its rounding errors.

It serves on the lattice and in the ladders, where most of the time goes. G, Σ and the mixing keep double
precision, and so do the last iterations of a solution, which therefore is the same as without it.
"""

from __future__ import annotations

import math

import numpy as np

from flexmpi.flex.equations import Equations
from flexmpi.flex.mixing import Stall
from flexmpi.flex.solution import Solution
from flexmpi.frequencies.basis import Basis
from flexmpi.problem.problem import Problem
from flexmpi.terms.term import Values
from flexmpi.terms.theory import Theory

_WORTH_IT = (
    200_000  # values of χ at one frequency; a smaller job takes longer to load the loops than it saves
)
# Several times the rounding error of Σ, in hoppings. A ladder near its pole divides it by the margin.
_NOISE = 5e-8
_NEARLY_DONE = 5  # tolerances
_PATIENCE = 10  # iterations without a halved residual


def pays_for(problem: Problem) -> bool:
    """Whether the job is large enough for single precision."""
    return math.prod(problem.job.grid.mesh) * len(problem.bonds.pairs) >= _WORTH_IT


class SingleThenDouble(Equations):
    """A residual below `exact_below` is always that of double precision."""

    def __init__(self, theory: Theory, basis: Basis, exact_below: float) -> None:
        super().__init__(theory, basis)
        self._single: Equations | None = Equations(theory, basis.in_single_precision())
        self._exact_below = exact_below
        self._stall = Stall()

    def __call__(self, sigma_kabw: np.ndarray, values: Values, mu_guess: float) -> Solution:
        if self._single is not None:
            solution = self._single(sigma_kabw, values, mu_guess)
            if self._needs_double(solution):
                self._single = None
            if not solution.residual < self._exact_below:
                return solution
            del solution  # its fields are large
        return super().__call__(sigma_kabw, values, mu_guess)

    def _needs_double(self, solution: Solution) -> bool:
        is_stalled = self._stall.length_after(solution.residual) > _PATIENCE
        noise = _NOISE * self.problem.scales.hopping / solution.state.margin
        limit = max(noise, _NEARLY_DONE * self._exact_below)
        return self.problem.team.on_root(lambda: solution.residual < limit or is_stalled)

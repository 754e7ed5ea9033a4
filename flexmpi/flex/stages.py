"""A stage of the cooling: the equations converged at one temperature, roughly or in full."""

from __future__ import annotations

from typing import NamedTuple

from flexmpi.flex.equations import Equations
from flexmpi.flex.fixed_point import FixedPoint
from flexmpi.flex.guesses import carried_to
from flexmpi.flex.iteration import iterate, require_causal
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution, State
from flexmpi.terms.theory import Theory
from flexmpi.terms.unknowns import WEAKEST_LADDER

# A stage on the way only has to lead to the next. Tolerances are in hoppings.
_ROUGH_ACCURACY = 1e-6
_ROUGH_TOLERANCE = 3e-3
_CAREFUL_TOLERANCE = 3e-5  # after a failure


class Precision(NamedTuple):
    accuracy: float  # of the frequency basis
    tolerance: float  # of the self-consistency

    @classmethod
    def full(cls, theory: Theory) -> Precision:
        """What the job asks for."""
        job = theory.problem.job
        return cls(job.grid.accuracy, job.solver.tolerance)

    @classmethod
    def rough(cls, theory: Theory, care: int = 0) -> Precision:
        full = cls.full(theory)
        tolerance = (_CAREFUL_TOLERANCE if care else _ROUGH_TOLERANCE) * theory.problem.scales.hopping
        return cls(max(full.accuracy, _ROUGH_ACCURACY), max(full.tolerance, tolerance))


class Stage(NamedTuple):
    solution: Solution
    iterations: int

    def report(self) -> str:
        """One line of progress."""
        state = self.solution.state
        factors = [f"{name} factor {_shown(1 - margin)}" for name, margin in state.margins.items()]
        return "   ".join(
            [
                f"T = {1 / state.beta:<11.5g} {self.iterations:3d} iterations",
                f"residual {self.solution.residual:.1e}",
                f"mu = {state.mu:.6f}",
                *factors,
            ]
        )


def converged(
    theory: Theory, beta: float, start: State | None, precision: Precision, care: int, observer: Observer
) -> Stage:
    """From a state nearby, or from the bare bands. `care` counts earlier failures."""
    equations = Equations(theory, theory.basis(beta, precision.accuracy))
    guess = equations.first_state() if start is None else carried_to(start, equations)
    solution, iterations = iterate(FixedPoint(equations, guess), precision.tolerance, care, observer)
    require_causal(solution, precision.tolerance, precision.accuracy)
    return Stage(solution, iterations)


def _shown(factor: float) -> str:
    return f"{factor:.6f}" if factor > 1.01 * WEAKEST_LADDER else f"≤ {WEAKEST_LADDER}"

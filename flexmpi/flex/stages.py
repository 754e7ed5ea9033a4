"""A stage of the cooling: the equations converged at one temperature, roughly or in full."""

from __future__ import annotations

from typing import NamedTuple

from flexmpi.flex.equations import Equations
from flexmpi.flex.fixed_point import FixedPoint
from flexmpi.flex.guesses import carried_to
from flexmpi.flex.guide import Guide, Guiding
from flexmpi.flex.iteration import Stage, iterate, require_causal
from flexmpi.flex.observer import Observer
from flexmpi.flex.precision import SingleThenDouble, pays_for
from flexmpi.flex.solution import State
from flexmpi.terms.theory import Theory
from flexmpi.terms.unknowns import WEAKEST_LADDER

# A stage on the way only has to lead to the next. Tolerances are in hoppings.
_ROUGH_ACCURACY = 1e-6
_ROUGH_TOLERANCE = 3e-3
_CAREFUL_TOLERANCE = 3e-5  # after a failure
_GUIDING_TOLERANCE = 1e-5


class Precision(NamedTuple):
    accuracy: float  # of the frequency basis
    tolerance: float  # of the self-consistency
    is_final: bool = False  # whether the solution is kept, and not only its Σ as the next guess
    is_guiding: bool = False  # whether the stage is to guide that on a finer mesh

    @classmethod
    def full(cls, theory: Theory) -> Precision:
        """What the job asks for."""
        job = theory.problem.job
        return cls(job.grid.accuracy, job.solver.tolerance, is_final=True)

    @classmethod
    def rough(cls, theory: Theory, care: int = 0) -> Precision:
        full = cls.full(theory)
        tolerance = (_CAREFUL_TOLERANCE if care else _ROUGH_TOLERANCE) * theory.problem.scales.hopping
        return cls(max(full.accuracy, _ROUGH_ACCURACY), max(full.tolerance, tolerance))

    @classmethod
    def guiding(cls, theory: Theory) -> Precision:
        """On the job's frequencies, and so close to the solution that the equations are linear there."""
        full = cls.full(theory)
        tolerance = _GUIDING_TOLERANCE * theory.problem.scales.hopping
        return cls(full.accuracy, max(full.tolerance, tolerance), is_guiding=True)


def converged(
    theory: Theory,
    beta: float,
    start: State | None,
    precision: Precision,
    care: int,
    observer: Observer,
    guided_by: Guiding | None = None,
) -> Stage:
    """From a state nearby, or from the bare bands. `care` counts earlier failures."""
    basis = theory.basis(beta, precision.accuracy)
    equations = Equations(theory, basis)
    if pays_for(theory.problem) and not care:
        equations = SingleThenDouble(theory, basis, precision.tolerance if precision.is_final else 0.0)
    fixed_point = FixedPoint(
        equations, equations.first_state() if start is None else carried_to(start, equations)
    )
    guide = None
    if guided_by is not None and len(guided_by.history.steps) > 1:
        guide = Guide(guided_by.fixed_point, guided_by.history, fixed_point)
    stage = iterate(fixed_point, precision.tolerance, care, observer, guide, precision.is_guiding)
    require_causal(stage.solution, precision.tolerance, precision.accuracy)
    return stage


def report(stage: Stage) -> str:
    """One line of progress."""
    state = stage.solution.state
    factors = [f"{name} factor {_shown(1 - margin)}" for name, margin in state.margins.items()]
    return "   ".join(
        [
            f"T = {1 / state.beta:<11.5g} {stage.iterations:3d} iterations",
            f"residual {stage.solution.residual:.1e}",
            f"mu = {state.mu:.6f}",
            *factors,
        ]
    )


def _shown(factor: float) -> str:
    return f"{factor:.6f}" if factor > 1.01 * WEAKEST_LADDER else f"≤ {WEAKEST_LADDER}"

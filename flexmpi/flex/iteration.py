"""Self-consistency at one temperature."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.small_matrices import is_positive_definite
from flexmpi.errors import NotConverged
from flexmpi.flex.fixed_point import FixedPoint
from flexmpi.flex.guide import Guide
from flexmpi.flex.mixing import Anderson, History, Relaxation, Stall
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution

_DAMPING = 0.7  # the share of a residual that a plain step takes


class Stage(NamedTuple):
    """The equations converged at one temperature."""

    solution: Solution
    iterations: int
    fixed_point: FixedPoint
    history: History | None  # of the mixer, if it was asked for


def iterate(
    fixed_point: FixedPoint,
    tolerance: float,
    care: int,
    observer: Observer,
    guide: Guide | None = None,
    keeps_history: bool = False,
) -> Stage:
    """Mix the unknowns until they stand still.

    `care` counts earlier failures: after one, relaxation does the mixing, and after three with more damping.
    """
    damping = guide.damping if guide else _DAMPING ** (1 + np.clip(care - 2, 0, 4))

    def mixed_by(method: type[Anderson]) -> Stage:
        x = fixed_point.start()
        mixer = method(fixed_point.weights(x), fixed_point.problem.team, damping, 1.0 if guide else 0.5)
        stall = Stall()
        for count in range(1, fixed_point.problem.job.solver.max_iterations + 1):
            solution, change, residual = fixed_point.evaluate(x)
            observer.iterated(solution, count)
            if residual < tolerance and fixed_point.is_settled(solution):
                return Stage(solution, count, fixed_point, mixer.history_so_far() if keeps_history else None)
            if not math.isfinite(residual) or stall.length_after(residual) > mixer.patience:
                break
            del solution  # its fields are large
            x = fixed_point.moved(x, mixer.step(x, guide(change) if guide else change))
            del change
        raise NotConverged(f"the residual was {residual:.1e} after {count} iterations")

    if care:
        # Relaxation circles a solution that is an unstable focus of its flow; Anderson's method finds it.
        with contextlib.suppress(NotConverged):
            return mixed_by(Relaxation)
    return mixed_by(Anderson)


def require_causal(solution: Solution, tolerance: float, accuracy: float) -> None:
    """Im Σ(k, iω) has to be negative semidefinite at ω > 0, within the errors of iteration and basis."""
    problem = solution.problem
    sigma_kwab = np.moveaxis(solution.state.sigma_kabw, -1, 1)
    slack = 10 * tolerance + 100 * accuracy * problem.scales.energy
    damping = 0.5j * (sigma_kwab - sigma_kwab.conj().swapaxes(-1, -2)) + slack * np.eye(problem.rows.size)
    is_causal = is_positive_definite(np.ascontiguousarray(damping).reshape(-1, *damping.shape[2:])).all()
    if not all(problem.team.gather(is_causal)):
        raise NotConverged("the self-energy is not causal")

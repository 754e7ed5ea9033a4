"""Self-consistency at one temperature."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.fixed_point import FixedPoint
from flexmpi.flex.mixing import Anderson, Relaxation
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution

_DAMPING = 0.7  # the share of a residual that a plain step takes


def iterate(fixed_point: FixedPoint, tolerance: float, care: int, observer: Observer) -> tuple[Solution, int]:
    """Mix the unknowns until they stand still. Returns the solution and the iterations taken.

    `care` counts earlier failures: after one, relaxation does the mixing, and after three with more damping.
    """
    damping = _DAMPING ** (1 + np.clip(care - 2, 0, 4))
    if care:
        # Relaxation circles a solution that is an unstable focus of its flow; Anderson's method finds it.
        with contextlib.suppress(NotConverged):
            return _mix(Relaxation, fixed_point, tolerance, damping, observer)
    return _mix(Anderson, fixed_point, tolerance, damping, observer)


def _mix(
    method: type[Anderson], fixed_point: FixedPoint, tolerance: float, damping: float, observer: Observer
) -> tuple[Solution, int]:
    problem = fixed_point.problem
    x = fixed_point.start()
    mixer = method(fixed_point.weights(x), problem.team, damping)
    best_residual = math.inf
    last_progress = 0
    for count in range(1, problem.job.solver.max_iterations + 1):
        solution, change, residual = fixed_point.evaluate(x)
        observer.iterated(solution, count)
        if residual < tolerance and fixed_point.is_settled(solution):
            return solution, count
        if residual < best_residual / 2:
            best_residual = residual
            last_progress = count
        if not math.isfinite(residual) or count - last_progress > mixer.patience:
            break
        del solution  # its fields are large
        x = fixed_point.moved(x, mixer.step(x, change))
        del change
    raise NotConverged(f"the residual was {residual:.1e} after {count} iterations")


def require_causal(solution: Solution, tolerance: float, accuracy: float) -> None:
    """Im Σ(k, iω) has to be negative semidefinite at ω > 0, but for what the iteration and the
    basis leave.
    """
    problem = solution.problem
    sigma_kwab = np.moveaxis(solution.state.sigma_kabw, -1, 1)
    damping = np.linalg.eigvalsh((sigma_kwab - sigma_kwab.conj().swapaxes(-1, -2)) / 2j)
    slack = 10 * tolerance + 100 * accuracy * problem.scales.energy
    if not problem.team.max(damping.max(initial=-math.inf)) < slack:
        raise NotConverged("the self-energy is not causal")

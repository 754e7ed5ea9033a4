"""From the normal state to the paired one at the same temperature, by way of ever larger pair potentials."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.equations import Equations
from flexmpi.flex.fixed_point import FixedPoint
from flexmpi.flex.iteration import iterate, require_causal
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution, State
from flexmpi.paired.amplitude import Amplitude, amplitude_at, growth, resized, size_of
from flexmpi.problem.nambu import anomalous_blocks

_FIRST_STEP, _LONGEST_STEP, _NEAR = 0.4, 1.2, 0.2  # in u
_ROUGH_TOLERANCE, _RELAXED = 1e-3, 1e-6
_SETBACKS = 4
_MOST_STAGES = 60

Passed = list[list[float]]  # u and log λ, at each size that has been held


def grow(
    equations: Equations,
    state: State,
    passed: Passed,
    observer: Observer,
    reached: Callable[[State], None],
    mixture: np.ndarray | None = None,
) -> Solution:
    """`passed` starts with u = 0, and gains each stage. `state` is that of its last.

    While Δ is small, the weaker part of a `mixture` of levels dies away, so the last stage starts from that
    anew.
    """
    problem, care, reach = equations.problem, 0, 1.0
    while len(passed) < _MOST_STAGES:
        here, wanted = passed[-1][0], _next_size(passed)
        is_last = len(passed) > 1 and abs(wanted - here) < _NEAR * reach or _is_close_to_tc(passed, wanted)
        u = (
            wanted
            if is_last
            else here + float(np.clip(wanted - here, -reach * _LONGEST_STEP, reach * _LONGEST_STEP))
        )
        tolerance = problem.job.solver.tolerance
        if not is_last:
            tolerance = max(tolerance, _ROUGH_TOLERANCE * problem.scales.hopping / 10**care)
        try:
            start = state
            if is_last and (care or mixture is not None):
                start = _relaxed(equations, _with_delta(state, mixture, u), max(care, 1), observer)
                u = max(size_of(start), u / 10)
            unknowns = Amplitude(equations, start, u, not is_last)
            solution, count = iterate(unknowns, tolerance, 0 if is_last else care, observer)
            require_causal(solution, tolerance, problem.job.grid.accuracy)
        except NotConverged as failure:
            if (care := care + 1) > _SETBACKS:
                raise
            observer.say(f"  {failure}; trying again with more care")
            reach /= 2
            continue
        state, u, log_factor = solution.state, size_of(solution.state), growth(solution)
        observer.say(
            f"  Δ = {amplitude_at(u, state.beta):<9.4g} {count:3d} iterations   "
            f"λ = {math.exp(log_factor):.6f}   mu = {state.mu:.6f}   Stoner factor {1 - state.margin:.6f}"
        )
        if is_last:
            return solution
        passed.append([u, log_factor])
        reached(state)
        reach = min(1.0, 1.5 * reach)
        del solution
    raise NotConverged(f"λ was still {math.exp(passed[-1][1]):.4f} at the largest Δ that was tried")


def _is_close_to_tc(passed: Passed, wanted: float) -> bool:
    """The first stage has overshot, and the answer lies near the normal state."""
    return len(passed) > 1 and wanted < _NEAR and passed[-1][0] < 1.01 * _FIRST_STEP


def _next_size(passed: Passed) -> float:
    """Where λ would first reach 1."""
    if len(passed) == 1:
        return _FIRST_STEP
    ordered = sorted(passed)
    beyond = next((n for n, (_, log_factor) in enumerate(ordered) if log_factor < 0), len(ordered) - 1)
    if beyond == 0:
        raise NotConverged("λ of this start is below 1")
    (low, at_low), (high, at_high) = ordered[beyond - 1 : beyond + 1]
    return low + (high - low) * at_low / (at_low - at_high) if at_high < at_low else math.inf


def _relaxed(equations: Equations, state: State, care: int, observer: Observer) -> State:
    """Along the flow of the equations, which leaves an unstable solution or the end of a branch."""
    problem = equations.problem
    tolerance = max(problem.job.solver.tolerance, _RELAXED * problem.scales.hopping)
    return iterate(FixedPoint(equations, state), tolerance, care, observer)[0].state


def _with_delta(state: State, shape_kabw: np.ndarray | None, u: float) -> State:
    sigma_kabw = state.sigma_kabw.copy()
    if shape_kabw is not None:
        for block, source in zip(anomalous_blocks(sigma_kabw), anomalous_blocks(shape_kabw), strict=True):
            block[:] = source
    return replace(state, sigma_kabw=resized(state.problem.zone, sigma_kabw, amplitude_at(u, state.beta)))

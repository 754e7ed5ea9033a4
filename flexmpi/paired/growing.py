"""From the normal state to the paired one at the same temperature, by way of ever larger pair potentials.

Each stage holds the size u of Δ fixed, solves roughly for all else, and so finds λ(u). Once the u with λ = 1
is near, a last stage lets it go. amplitude.py defines u.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.equations import Equations
from flexmpi.flex.fixed_point import FixedPoint
from flexmpi.flex.iteration import iterate, require_causal
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution, State
from flexmpi.paired.amplitude import Amplitude, amplitude_at, growth, resized, size_of
from flexmpi.problem.nambu import anomalous_blocks

# Steps are in u.
_FIRST_STEP = 0.4  # where Δ is 4.4 T
_LONGEST_STEP = 1.2
_NEAR = 0.2  # the step from which on u is let go
_RECOVERY = 1.5  # the factor by which a success lengthens the steps again, after a setback has halved them

# Tolerances are in hoppings.
_ROUGH_TOLERANCE = 1e-3  # of a stage that only has to tell λ
_RELAXED_TOLERANCE = 1e-6  # of a start for the last stage

_MOST_SETBACKS = 4
_MOST_STAGES = 60


class HeldSize(NamedTuple):
    """What one stage has found."""

    u: float
    log_lambda: float


def grow(
    equations: Equations,
    state: State,
    passed: list[HeldSize],
    observer: Observer,
    reached: Callable[[State], None],
    mixture: np.ndarray | None = None,
) -> Solution:
    """`passed` starts with u = 0, and gains each stage. `state` is that of its last.

    While Δ is small, the weaker part of a `mixture` of levels dies away, so the last stage starts from that
    anew.
    """
    setbacks = 0
    reach = 1.0  # the share of their usual length that the steps have
    while len(passed) < _MOST_STAGES:
        wanted = _next_size(passed)
        step = wanted - passed[-1].u
        is_last = len(passed) > 1 and (abs(step) < _NEAR * reach or _is_close_to_tc(passed, wanted))
        try:
            if is_last:
                solution, count = _let_go(equations, state, wanted, mixture, setbacks, observer)
            else:
                u = passed[-1].u + float(np.clip(step, -reach * _LONGEST_STEP, reach * _LONGEST_STEP))
                solution, count = _held(equations, state, u, setbacks, observer)
        except NotConverged as failure:
            setbacks += 1
            if setbacks > _MOST_SETBACKS:
                raise
            observer.say(f"  {failure}; trying again with more care")
            reach /= 2
            continue

        state = solution.state
        found = HeldSize(size_of(state), growth(solution))
        observer.say(
            f"  Δ = {amplitude_at(found.u, state.beta):<9.4g} {count:3d} iterations   "
            f"λ = {math.exp(found.log_lambda):.6f}   mu = {state.mu:.6f}   "
            f"Stoner factor {1 - state.margin:.6f}"
        )
        if is_last:
            return solution
        passed.append(found)
        reached(state)
        reach = min(1.0, _RECOVERY * reach)
        del solution  # its fields are large
    raise NotConverged(f"λ was still {math.exp(passed[-1].log_lambda):.4f} at the largest Δ that was tried")


def _held(
    equations: Equations, state: State, u: float, setbacks: int, observer: Observer
) -> tuple[Solution, int]:
    """A stage at the size u, with its number of iterations. Each setback makes it a digit more precise."""
    problem = equations.problem
    tolerance = max(problem.job.solver.tolerance, _ROUGH_TOLERANCE * problem.scales.hopping / 10**setbacks)
    stage = iterate(Amplitude(equations, state, u, is_held=True), tolerance, setbacks, observer)
    require_causal(stage.solution, tolerance, problem.job.grid.accuracy)
    return stage.solution, stage.iterations


def _let_go(
    equations: Equations,
    state: State,
    u: float,
    mixture: np.ndarray | None,
    setbacks: int,
    observer: Observer,
) -> tuple[Solution, int]:
    """The last stage, in which u is only a guess."""
    job = equations.problem.job
    if setbacks or mixture is not None:
        state = _relaxed(equations, _with_delta(state, mixture, u), max(setbacks, 1), observer)
        u = max(size_of(state), u / 10)  # Δ may have relaxed to nearly nothing
    stage = iterate(Amplitude(equations, state, u, is_held=False), job.solver.tolerance, 0, observer)
    require_causal(stage.solution, job.solver.tolerance, job.grid.accuracy)
    return stage.solution, stage.iterations


def _is_close_to_tc(passed: list[HeldSize], wanted: float) -> bool:
    """The first stage has overshot, and the answer lies near the normal state."""
    return wanted < _NEAR and passed[-1].u < 1.01 * _FIRST_STEP  # up to rounding


def _next_size(passed: list[HeldSize]) -> float:
    """Where λ would first reach 1, on a line through two stages. It is infinite if λ rises there."""
    if len(passed) == 1:
        return _FIRST_STEP
    ordered = sorted(passed)
    beyond = next((n for n, stage in enumerate(ordered) if stage.log_lambda < 0), len(ordered) - 1)
    if beyond == 0:
        raise NotConverged("λ of this start is below 1")
    low = ordered[beyond - 1]
    high = ordered[beyond]
    if high.log_lambda < low.log_lambda:
        return low.u + (high.u - low.u) * low.log_lambda / (low.log_lambda - high.log_lambda)
    return math.inf


def _relaxed(equations: Equations, state: State, care: int, observer: Observer) -> State:
    """Along the flow of the equations, which leaves an unstable solution or the end of a branch."""
    problem = equations.problem
    tolerance = max(problem.job.solver.tolerance, _RELAXED_TOLERANCE * problem.scales.hopping)
    return iterate(FixedPoint(equations, state), tolerance, care, observer).solution.state


def _with_delta(state: State, shape_kabw: np.ndarray | None, u: float) -> State:
    """With a Δ of the size u, in the shape of the anomalous blocks that are given, or else in its own."""
    sigma_kabw = state.sigma_kabw.copy()
    if shape_kabw is not None:
        for block, source in zip(anomalous_blocks(sigma_kabw), anomalous_blocks(shape_kabw), strict=True):
            block[:] = source
    return replace(state, sigma_kabw=resized(state.problem.zone, sigma_kabw, amplitude_at(u, state.beta)))

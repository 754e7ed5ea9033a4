"""From a hot start, or from a nearby solution, to the temperature asked for."""

from __future__ import annotations

import math

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.equations import Equations, Solution, State
from flexmpi.flex.iteration import carried_to, is_causal, iterate
from flexmpi.flex.observer import Observer
from flexmpi.flex.problem import Problem

_LONGEST_STEP = 3.0  # in β
_ROUGH_TOLERANCE = 3e-3
_ROUGH_ACCURACY = 1e-6
_SETBACKS = 8


def solve(
    problem: Problem,
    temperature: float,
    start: State | None = None,
    observer: Observer | None = None,
    resuming: bool = False,
) -> Solution:
    """The converged, causal solution; or for RPA the bare one, which may be past its instability.

    When `resuming`, the start may be unfinished, and is first converged at its own temperature.
    """
    observer = observer or Observer()
    if problem.solver.method == "rpa":
        return Equations(problem, problem.basis(1 / temperature, problem.grid.accuracy)).bare()
    if start is not None:
        try:
            return _cool(problem, 1 / temperature, start, observer, _SETBACKS // 2, resuming)
        except NotConverged:
            observer.say("the given start did not converge; cooling from a high temperature")
    return _cool(problem, 1 / temperature, None, observer, _SETBACKS, False)


def _cool(
    problem: Problem, target: float, state: State | None, observer: Observer, setbacks: int, resuming: bool
) -> Solution:
    """Each setback shortens the steps in β, and makes the mixing more careful."""
    step, damping, rough = _LONGEST_STEP, 0.5, _ROUGH_TOLERANCE * problem.energy_scale / 8
    hottest = 16 / problem.energy_scale
    while True:
        if state is None:
            beta = min(hottest, target)
        else:
            beta = state.beta if resuming else _towards(state.beta, target, step)
        final = beta == target
        accuracy = problem.grid.accuracy if final else max(problem.grid.accuracy, _ROUGH_ACCURACY)
        tolerance = problem.solver.tolerance if final else max(problem.solver.tolerance, rough)
        try:
            solution = _stage(problem, beta, accuracy, state, tolerance, damping, observer)
        except NotConverged as failure:
            if setbacks == 0:
                raise NotConverged(_advice(beta, state, failure)) from None
            observer.say(f"T = {1 / beta:<11.5g} {failure}; trying a shorter step")
            setbacks, damping, rough = setbacks - 1, max(damping * 0.7, 0.1), rough / 4
            if state is None:
                hottest = beta / 4
            else:
                step = max(beta / state.beta, state.beta / beta, 1.1) ** 0.5
            continue
        if final:
            return solution
        observer.reached(solution)
        state, step, resuming = solution.state, min(step**1.3, _LONGEST_STEP), False
        del solution


def _towards(beta: float, target: float, step: float) -> float:
    """The next of as few equal steps as reach the target."""
    steps = math.ceil(abs(math.log(target / beta)) / math.log(step) - 1e-9)
    return target if steps <= 1 else beta * (target / beta) ** (1 / steps)


def _stage(
    problem: Problem,
    beta: float,
    accuracy: float,
    state: State | None,
    tolerance: float,
    damping: float,
    observer: Observer,
) -> Solution:
    equations = Equations(problem, problem.basis(beta, accuracy))
    omega = equations.basis.fermions.omega
    if state is None:
        nothing = np.zeros((*problem.h_kab.shape, len(omega)), complex)
        state = State(beta, omega, nothing, 0.3, problem.band_center)
    solution, count = iterate(equations, carried_to(state, beta, omega), tolerance, damping, observer)
    if not is_causal(solution, slack=10 * tolerance + 100 * accuracy * problem.energy_scale):
        raise NotConverged("the self-energy is not causal")
    observer.say(
        f"T = {1 / beta:<11.5g} {count:3d} iterations   residual {solution.residual:.1e}   "
        f"mu = {solution.state.mu:.6f}   Stoner factor {solution.largest_stoner:.6f}"
    )
    return solution


def _advice(beta: float, reached: State | None, failure: NotConverged) -> str:
    last = "" if reached is None else f" The last solution found was at T = {1 / reached.beta:.5g}."
    return (
        f"FLEX did not converge at T = {1 / beta:.5g}: {failure}.{last} Try a higher temperature, "
        "a finer mesh, a larger solver.max_iterations, a smaller grid.accuracy, "
        "or solver.seed with a converged neighbour."
    )

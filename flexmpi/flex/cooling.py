"""From a hot start, or from a nearby solution, to the temperature asked for.

On a coarse mesh the equations can have two stable solutions over a range of low temperatures. The
aim is the one that slow cooling reaches: the hot branch for as long as it exists.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from functools import partial

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.branches import compared
from flexmpi.flex.equations import Equations, Solution, State
from flexmpi.flex.iteration import FIRST_MARGIN, carried_to, is_causal, iterate
from flexmpi.flex.ladders import WEAK
from flexmpi.flex.meshes import MOST_AT_EDGE, coarser_meshes, left_at_edge, may_have_two_solutions
from flexmpi.flex.observer import Observer
from flexmpi.flex.problem import Problem
from flexmpi.flex.unknowns import Unknowns

_LONGEST_STEP = 3.0  # in β
_SHORT_STEP = 1.35
_SLOW_STEP = 1.12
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
    observer, beta = observer or Observer(), 1 / temperature
    if problem.solver.method == "rpa":
        return Equations(problem, problem.basis(beta, problem.grid.accuracy)).bare()
    if start is not None and start.jumped_at is not None and temperature > start.jumped_at:
        observer.say("the given start lies beyond a jump in the solution; cooling from a high temperature")
    elif start is not None:
        try:
            return _cool(problem, beta, start, observer, _SETBACKS // 2, resuming)
        except NotConverged:
            observer.say("the given start did not converge; cooling from a high temperature")
    return _cool(problem, beta, None, observer, _SETBACKS, False)


def _cool(
    problem: Problem, target: float, state: State | None, observer: Observer, setbacks: int, resuming: bool
) -> Solution:
    """Each setback shortens the step in β, and makes the mixing more careful from then on.

    Where the mesh may have two solutions, a long step could end on either, so the cooling is truly slow.
    """
    longest, stored = _LONGEST_STEP, 0.0
    step, care, hottest = _LONGEST_STEP, 0, 16 / problem.energy_scale
    if state is None or (resuming and state.problem is not problem):
        state, resuming = _on_coarser_meshes(problem, target, state, observer), False
    while True:
        if state is None:
            beta = min(hottest, target)
        else:
            beta = state.beta if resuming else _towards(state.beta, target, step)
        try:
            solution, report = _stage(problem, beta, beta == target, state, care, observer)
            is_long = state is not None and beta > state.beta * _SLOW_STEP * 1.001
            if state is not None and is_long and may_have_two_solutions(solution, state.margin):
                observer.say(
                    f"T = {1 / beta:<11.5g} the mesh is coarse enough to have two solutions; cooling slowly"
                )
                step = longest = _SLOW_STEP
                continue
            is_told = beta == target or longest > _SLOW_STEP or beta > 2 * stored
            if is_told:
                observer.say(report)
            if state is not None:
                solution = _watched_for_jump(
                    state, solution, _SHORT_STEP if care < setbacks else math.inf, observer
                )
        except NotConverged as failure:
            if care == setbacks:
                raise NotConverged(_advice(beta, target, state, failure)) from None
            observer.say(f"T = {1 / beta:<11.5g} {failure}; trying again with more care")
            care += 1
            if state is None:
                hottest = min(beta, max(beta / 4, 1 / problem.energy_scale))
            else:
                step = min(max(beta / state.beta, state.beta / beta, 1.2) ** 0.5, longest)
            continue
        if beta == target:
            return solution
        if is_told:
            observer.reached(solution)
            stored = beta
        state, step, resuming = solution.state, min(step**1.3, longest), False
        del solution


def _on_coarser_meshes(
    problem: Problem, target: float, state: State | None, observer: Observer
) -> State | None:
    """Cool for as long as one of them will do. A step that meets any trouble is left to the next mesh."""
    is_settled = state is None
    for shape in coarser_meshes(problem)[:-1]:
        if state is not None and math.prod(shape) < state.problem.mesh.size:
            continue
        coarse, left = problem.moved_to(shape, problem.team), 0.0
        while left < MOST_AT_EDGE / 2:  # or the next step would be in vain
            if state is None:
                beta = min(16 / problem.energy_scale, target)
            else:
                beta = _towards(state.beta, target, _LONGEST_STEP) if is_settled else state.beta
            try:
                solution, report = _stage(coarse, beta, False, state, 0, observer)
                solution = _watched_for_jump(state, solution, 0.0, observer) if state else solution
            except NotConverged:
                break
            if (left := left_at_edge(solution, problem.mesh.shape)) > MOST_AT_EDGE:
                break
            observer.say(f"{report}   on {'×'.join(map(str, shape[: problem.model.dimension]))}")
            observer.reached(solution)
            state, is_settled = solution.state, True
            if beta == target:
                return state
    return state


def _towards(beta: float, target: float, step: float) -> float:
    """The next of as few equal steps as reach the target."""
    steps = math.ceil(abs(math.log(target / beta)) / math.log(step) - 1e-9)
    return target if steps <= 1 else beta * (target / beta) ** (1 / steps)


def _stage(
    problem: Problem, beta: float, final: bool, state: State | None, care: int, observer: Observer
) -> tuple[Solution, str]:
    accuracy, tolerance = problem.grid.accuracy, problem.solver.tolerance
    if not final:
        accuracy = max(accuracy, _ROUGH_ACCURACY)
        tolerance = max(tolerance, _ROUGH_TOLERANCE * problem.energy_scale / 8 / (100 if care else 1))
    equations = Equations(problem, problem.basis(beta, accuracy))
    omega = equations.basis.fermions.omega
    if state is None:
        nothing = np.zeros((*problem.h_kab.shape, len(omega)), complex)
        state = State(problem, beta, omega, nothing, (FIRST_MARGIN,), problem.band_center)
    solution, count = iterate(
        Unknowns(equations, carried_to(state, problem, beta, omega)), tolerance, care, observer
    )
    if not is_causal(solution, slack=10 * tolerance + 100 * accuracy * problem.energy_scale):
        raise NotConverged("the self-energy is not causal")
    names = ("Stoner", "Thouless")
    factors = (
        f"{name} factor {_shown(1 - x)}" for name, x in zip(names, solution.state.margins, strict=False)
    )
    return solution, (
        f"T = {1 / beta:<11.5g} {count:3d} iterations   residual {solution.residual:.1e}   "
        f"mu = {solution.state.mu:.6f}   {'   '.join(factors)}"
    )


def _shown(factor: float) -> str:
    return f"{factor:.6f}" if factor > 1.01 * WEAK else f"≤ {WEAK}"


def _watched_for_jump(before: State, solution: Solution, longest: float, observer: Observer) -> Solution:
    """Near an instability cooling narrows the margin, so a much wider one means another branch.

    That is accepted only of a step no longer than the `longest`.
    """
    step, margin = solution.state.beta / before.beta, solution.state.margin
    jumped_at, branches = before.jumped_at, before.branches
    if step > 1 and before.margin < 0.1 and margin > before.margin * 1.3 * step**0.3:
        if step > longest:
            raise NotConverged("the Stoner factor fell, so the step may have changed branches")
        jumped_at = solution.temperature
        observer.say(f"the solution jumped to another branch above T = {jumped_at:.4g}; try a finer mesh")
        branches = compared(before, solution.state, partial(_converged, solution.problem))
    return replace(solution, state=replace(solution.state, jumped_at=jumped_at, branches=branches))


def _converged(problem: Problem, state: State, beta: float) -> Solution | None:
    """Off the way of the cooling, so no checkpoint may come of it."""
    for care in range(2):
        with contextlib.suppress(NotConverged):
            return _stage(problem, beta, True, state, care, Observer())[0]
    return None


def _advice(beta: float, target: float, reached: State | None, failure: NotConverged) -> str:
    where = f"T = {1 / beta:.5g}" + f", on the way to {1 / target:.5g}" * (beta != target)
    last = "" if reached is None else f" The last solution found was at T = {1 / reached.beta:.5g}."
    return (
        f"FLEX did not converge at {where}: {failure}.{last} Try a higher temperature, "
        "a finer mesh, a larger solver.max_iterations, a smaller grid.accuracy, "
        "or solver.seed with a converged neighbour."
    )

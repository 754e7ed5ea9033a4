"""The leading eigenvalue at one temperature, and the Tc that several of them give."""

from __future__ import annotations

import math

from flexmpi.costs.memory import ranks_for_a_momentum
from flexmpi.flex.equations import Solution
from flexmpi.flex.observer import Observer
from flexmpi.flex.problem import Problem
from flexmpi.job.spec import Channel, Job
from flexmpi.kernels.channel import solve_channel
from flexmpi.storage.folder import Summary
from flexmpi.storage.summary import channel_summary
from flexmpi.studies.bracket import Point, bracket, crossing

HOTTEST = 64  # in units of the band width
_JUMP = 0.02  # in λ, beyond what a steep but smooth rise gives


def leading_point(job: Job, solution: Solution, channel: Channel, observer: Observer) -> Point:
    if solution.is_past_instability:
        return Point(solution.temperature, None)
    entry = channel_summary(
        solve_channel(solution, channel, observer, ranks_for_a_momentum(job, channel, solution))
    )
    state = entry["eigenvalues"][0]
    about = {key: state[key] for key in ("real", "imag", "symmetry", "name", "parity")}
    return Point(solution.temperature, q=entry["q"], **about)


def verdict(problem: Problem, points: list[Point], floor: float) -> Summary:
    if (pair := bracket(points)) is None:
        there = min(points, key=lambda point: point.temperature).real
        return {
            "tc": None,
            "reason": f"no transition above the floor, T = {floor:.5g}, where λ = {there:.4f}",
        }
    cold, warm = pair
    if cold.real is None:
        return {
            "tc": None,
            "reason": f"RPA reaches its Stoner instability first, at T = {cold.temperature:.4g}",
        }
    guess = crossing(cold, warm)
    value = math.sqrt(cold.temperature * warm.temperature) if guess is None else math.exp(guess)
    state = {key: getattr(cold, key) for key in ("symmetry", "name", "parity", "q", "imag")}
    smooth_rise = _JUMP + 10 * math.log(warm.temperature / cold.temperature)
    if problem.solver.method == "flex" and cold.real - (warm.real or 0) > smooth_rise:  # in RPA λ diverges
        state["note"] = f"λ jumps from {warm.real:.3f} to {cold.real:.3f} there"
    limits = [cold.temperature, warm.temperature]
    return {"tc": {"value": value, "kelvin": problem.model.kelvin(value), "bracket": limits, **state}}

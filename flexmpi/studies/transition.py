"""The search for the temperature at which a channel's leading eigenvalue reaches 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, replace

from flexmpi.costs.memory import ranks_for_a_momentum
from flexmpi.errors import NotConverged, Stopped
from flexmpi.flex.cooling import solve
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution, State
from flexmpi.job.spec import Channel
from flexmpi.kernels.channel import solve_channel
from flexmpi.storage.folder import Summary
from flexmpi.storage.summary import channel_summary
from flexmpi.studies.bracket import Trial, bracket, crossing, hot_to_cold, next_temperature
from flexmpi.terms.theory import Theory

_HOT = 1 / 32  # in units of the energy scale; above it λ is taken to fall steadily
_HOTTEST = 64  # in the same units
_JUMP = 0.02  # in λ, beyond what a steep but smooth rise gives
_STEEPEST = 10  # dλ / d ln T of such a rise


class TransitionSearch:
    """It starts from any `trials` that are known, and calls `save` with the solution after each new one."""

    def __init__(
        self,
        theory: Theory,
        channel: Channel,
        floor: float,
        trials: list[Trial],
        observer: Observer,
        save: Callable[[Solution], None],
    ) -> None:
        self.channel = replace(channel, count=1, left=False, susceptibility=False)
        self.trials = trials
        self.state: State | None = None  # from which the next temperature is reached
        self.is_resuming = False  # whether that state is unfinished
        self.hot = max(_HOT * theory.problem.scales.energy, floor)
        if channel.window is not None:  # the window has to hold a frequency
            self.hot = min(self.hot, channel.window.fluctuating / (4 * math.pi))
        self._theory = theory
        self._floor = floor
        self._observer = observer
        self._save = save
        self._last: Solution | None = None  # that of the last trial

    def solved_at(self, temperature: float) -> Solution:
        self._last = None  # its fields are large
        solution = solve(self._theory, temperature, self.state, self._observer, self.is_resuming)
        self.state = solution.state
        self.is_resuming = False
        return solution

    def add_trial(self, solution: Solution, temperature: float) -> None:
        """With the temperature as it was asked for: 1 / β can lie a last digit above the floor."""
        try:
            self.trials.append(self._leading(solution, temperature))
        except Stopped:
            self._observer.reached(solution)
            raise
        self._last = solution
        self._save(solution)

    def close_in(self) -> None:
        """Until the bracket is as narrow as the job asks, or the floor is reached. It needs a first trial."""
        problem = self._theory.problem

        def proposed() -> float | None:
            return next_temperature(self.trials, self.hot, self._floor, problem.job.tc.precision)

        while temperature := problem.team.on_root(proposed):
            if temperature > _HOTTEST * problem.scales.energy:
                raise NotConverged(f"λ is still above 1 at T = {temperature:.4g}, far above the band width")
            self.add_trial(self.solved_at(temperature), temperature)

    def solution_at_end(self) -> Solution:
        """At one end of the final bracket, or at the floor. It is short of RPA's instability."""
        ends = bracket(self.trials) or [min(self.trials, key=lambda trial: trial.temperature)]
        stable = [trial for trial in ends if trial.real is not None]
        latest = self.trials[-1]
        if latest in stable:
            return self._last or self.solved_at(latest.temperature)
        return self.solved_at(max(trial.temperature for trial in stable))

    def passed(self) -> list[Summary]:
        """The trials, from hot to cold."""
        return [asdict(trial) for trial in hot_to_cold(self.trials)]

    def verdict(self) -> Summary:
        """`tc`; or None for it, and the `reason`."""
        ends = bracket(self.trials)
        if ends is None:
            there = min(self.trials, key=lambda trial: trial.temperature).real
            reason = f"no transition above the floor, T = {self._floor:.5g}, where λ = {there:.4f}"
            return {"tc": None, "reason": reason}
        cold, warm = ends
        if cold.real is None:
            reason = f"RPA reaches its Stoner instability first, at T = {cold.temperature:.4g}"
            return {"tc": None, "reason": reason}

        problem = self._theory.problem
        guess = crossing(cold, warm)
        value = math.sqrt(cold.temperature * warm.temperature) if guess is None else math.exp(guess)
        tc: Summary = {
            "value": value,
            "kelvin": problem.model.kelvin(value),
            "bracket": [cold.temperature, warm.temperature],
        }
        tc |= {key: getattr(cold, key) for key in ("symmetry", "name", "parity", "q", "imag")}
        smooth_rise = _JUMP + _STEEPEST * ends.width
        diverges = problem.job.solver.method == "rpa"
        if not diverges and cold.real - (warm.real or 0) > smooth_rise:
            tc["note"] = f"λ jumps from {warm.real:.3f} to {cold.real:.3f} there"
        return {"tc": tc}

    def _leading(self, solution: Solution, temperature: float) -> Trial:
        if solution.is_past_instability:
            return Trial(temperature, None)
        least_ranks = ranks_for_a_momentum(self.channel, solution)
        entry = channel_summary(solve_channel(solution, self.channel, self._observer, least_ranks))
        state = entry["eigenvalues"][0]
        about = {key: state[key] for key in ("real", "imag", "symmetry", "name", "parity")}
        return Trial(temperature, q=entry["q"], **about)

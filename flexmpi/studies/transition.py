"""The search for the temperatures at which some lines reach 1, in one cooling."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence

from flexmpi.errors import NotConverged, Stopped
from flexmpi.flex.cooling import solve
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution, State
from flexmpi.studies.bracket import bracket, next_temperature
from flexmpi.studies.lines import Line
from flexmpi.terms.theory import Theory

_HOT = 1 / 32  # in units of the energy scale; above it λ is taken to fall steadily
_HOTTEST = 64  # in the same units
_NEAR_ENOUGH = 1.3  # the ratio to the temperature that a line asks for, within which another serves it too


class TransitionSearch:
    """It starts from any trials that the lines have, and calls `save` after each new one."""

    def __init__(
        self,
        theory: Theory,
        lines: Sequence[Line],
        floor: float,
        observer: Observer,
        save: Callable[[Line, Solution], None],
    ) -> None:
        self.lines = lines
        self.state: State | None = None  # from which the next temperature is reached
        self.is_resuming = False  # whether that state is unfinished
        self.hot = min(
            max(_HOT * theory.problem.scales.energy, floor), *(line.hottest_start for line in lines)
        )
        self._theory = theory
        self._floor = floor
        self._observer = observer
        self._save = save
        self._last: tuple[float, Solution] | None = None  # with the temperature as it was asked for

    def solved_at(self, temperature: float) -> Solution:
        if self._last is not None and self._last[0] == temperature:
            return self._last[1]
        self._last = None  # its fields are large
        solution = solve(self._theory, temperature, self.state, self._observer, self.is_resuming)
        self.state = solution.state
        self.is_resuming = False
        self._last = (temperature, solution)
        return solution

    def begin_near(self, guess: float) -> None:
        """The first trial of each line that has none.

        λ may have passed 1 above a guess that is out of reach, or that lies beyond a jump. It then begins
        hot.
        """
        new = [line for line in self.lines if not line.trials]
        if not new:
            return
        temperature = self.hot
        if guess < self.hot or all(line.first_step for line in new):
            with contextlib.suppress(NotConverged):
                if self.solved_at(guess).state.jumped_at is None:
                    temperature = guess
            if temperature != guess:
                self.state = None
                self.is_resuming = False
        self._add_trials(new, temperature)

    def close_in(self) -> None:
        """Until each bracket is narrow enough, or the floor is reached. The hottest wish comes first."""
        problem = self._theory.problem
        while wishes := problem.team.on_root(self._wishes):
            temperature = max(wishes.values())
            if temperature > _HOTTEST * problem.scales.energy:
                raise NotConverged(f"λ is still above 1 at T = {temperature:.4g}, far above the band width")
            served = [
                self.lines[n] for n, wish in wishes.items() if self._serves(temperature, self.lines[n], wish)
            ]
            try:
                self._add_trials(served, temperature)
            except NotConverged as failure:
                # The lines that have been found are not lost to one that cannot be followed.
                if not any(bracket(line.trials) for line in self.lines if line not in served):
                    raise
                for line in served:
                    line.failure = str(failure)

    def solution_at_end(self, line: Line) -> Solution:
        """At one end of its final bracket, or at the floor. It is short of RPA's instability."""
        ends = bracket(line.trials) or [line.coldest]
        stable = [
            trial.temperature
            for trial in ends
            if trial.real is not None and not (trial.ladders and _is_past_instability(trial.ladders))
        ]
        latest = line.trials[-1].temperature
        return self.solved_at(latest if latest in stable else max(stable))

    def _wishes(self) -> dict[int, float]:
        """The temperature that each open line would try next, by its number."""
        precision = self._theory.problem.job.tc.precision
        wishes = {}
        for n, line in enumerate(self.lines):
            wish = next_temperature(line.trials, self.hot, self._floor, precision, line.first_step)
            if wish is not None and line.failure is None:
                wishes[n] = wish
        return wishes

    def _serves(self, temperature: float, line: Line, wish: float) -> bool:
        is_on_its_way = wish < temperature < min(_NEAR_ENOUGH * wish, line.coldest.temperature / _NEAR_ENOUGH)
        return temperature == wish or is_on_its_way

    def _add_trials(self, lines: Sequence[Line], temperature: float) -> None:
        solution = self.solved_at(temperature)
        for line in lines:
            try:
                line.trials.append(line.trial(solution, temperature, self._observer))
            except Stopped:
                self._observer.reached(solution)
                raise
            self._save(line, solution)


def _is_past_instability(ladders: dict) -> bool:
    return max(*ladders["stoner"].values(), ladders.get("thouless", 0)) >= 1

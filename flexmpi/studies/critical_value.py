"""The value of a job key at which the first channel's leading eigenvalue reaches 1, at a fixed temperature.

Each value is a model of its own, and is cooled from a high temperature, since a neighbour could lead to
another branch.
"""

from __future__ import annotations

from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np

from flexmpi.errors import InputError
from flexmpi.flex.cooling import solve
from flexmpi.flex.solution import Solution
from flexmpi.job.read import with_overrides
from flexmpi.job.spec import Job
from flexmpi.parallel.team import Team
from flexmpi.reports.transitions import value_line
from flexmpi.storage.folder import Summary
from flexmpi.studies.bracket import Trial
from flexmpi.studies.lines import ChannelLine, inside_order, state_of
from flexmpi.studies.workspace import Workspace
from flexmpi.terms.theory import Theory

_PIECES = 4  # of the range, whose ends are tried if λ lies on one side of 1 at both of its own
_PAST_INSTABILITY = 2.0  # stands for λ beyond RPA's Stoner instability
_JUMP = 0.02  # in λ within the last bracket, beyond ten times what its mean slope gives


def job_at(job: Job, value: float, team: Team) -> Job:
    """It keeps the document as written, which is what a result stores."""
    varied = job.tc.vary
    assert varied is not None

    def changed() -> Job:
        try:
            found = with_overrides(
                job, {"sweep": None, "superconducting": None, varied.key: varied.written(value)}
            )
        except InputError as error:
            raise InputError(f"tc.vary: at {varied.key} = {varied.written(value)}: {error}") from None
        if any(note.lower().startswith(f"{varied.key.lower()}: warning: nothing") for note in found.notes):
            raise InputError(f"tc.vary: nothing in the model uses {varied.key}")
        return replace(found, document=job.document)

    return team.on_root(changed)


class ValueSearch:
    def __init__(self, job: Job, workspace: Workspace) -> None:
        assert job.tc.vary is not None and job.grid.temperature is not None
        self._job = job
        self._varied = job.tc.vary
        self._temperature = job.grid.temperature
        self._workspace = workspace
        self._trials = {value: Trial(**entry) for value, entry in workspace.history.get("values", [])}
        self._last: tuple[float, Solution] | None = None

    def run(self) -> tuple[Solution, Summary]:
        """The solution at one end of the last bracket, and what the summary gains."""
        ends = self._first_bracket()
        if ends is None:
            nearest = min(self._stable(list(self._trials)), key=lambda value: abs(self._excess(value)))
            side = "above" if self._excess(nearest) > 0 else "below"
            reason = f"λ stays {side} 1 in tc.between, and is nearest at {self._named(nearest)}"
            return self._ended_at(nearest, {"tc": None, "reason": reason})

        ordered, normal = self._narrowed(*ends)
        if self._trials[ordered].real is None:
            reason = f"RPA reaches its Stoner instability first, at {self._named(ordered)}"
            return self._ended_at(normal, {"tc": None, "reason": reason})
        latest = self._last[0] if self._last else normal
        return self._ended_at(
            latest if latest in (ordered, normal) else normal, {"tc": self._found(ordered, normal)}
        )

    def _first_bracket(self) -> tuple[float, float] | None:
        """The first pair of values from the start of the range, between which λ passes 1."""
        for pieces in (1, _PIECES):
            for one, other in pairwise(
                np.linspace(self._varied.start, self._varied.stop, pieces + 1).tolist()
            ):
                if (self._excess(one) >= 0) != (self._excess(other) >= 0):
                    return one, other
        return None

    def _narrowed(self, one: float, other: float) -> tuple[float, float]:
        """The nearest two values with λ ≥ 1 and with λ < 1."""
        from scipy.optimize import brentq

        width = self._job.tc.precision * abs(self._varied.stop - self._varied.start)
        # It asks for the same values each time, so a resumed search passes quickly through those that it
        # knows.
        root = brentq(self._excess, one, other, xtol=width)
        by_distance = sorted(self._trials, key=lambda value: abs(value - root))
        ordered = next(value for value in by_distance if self._excess(value) >= 0)
        return ordered, next(value for value in by_distance if self._excess(value) < 0)

    def _found(self, ordered: float, normal: float) -> Summary:
        above = self._excess(ordered)
        below = self._excess(normal)
        notes = inside_order(self._trials[ordered])
        steepest = 10 * np.ptp([self._excess(x) for x in self._trials]) / np.ptp(list(self._trials))
        if self._job.solver.method != "rpa" and above - below > _JUMP + steepest * abs(ordered - normal):
            notes.append(f"λ jumps from {1 + below:.3f} to {1 + above:.3f} there")
        critical = {
            "key": self._varied.key,
            "value": ordered + (normal - ordered) * above / (above - below),
            "unit": self._varied.unit or None,
            "bracket": sorted([ordered, normal]),
            "is_ordered": "above" if ordered > normal else "below",
        }
        return {
            "value": self._temperature,
            "kelvin": self._job.model.kelvin(self._temperature),
            "bracket": [self._temperature] * 2,
            "critical": critical,
            **state_of(self._trials[ordered]),
            **({"note": "; ".join(notes)} if notes else {}),
        }

    def _ended_at(self, value: float, verdict: Summary) -> tuple[Solution, Summary]:
        passed = [asdict(trial) | {"value": x} for x, trial in sorted(self._trials.items())]
        varied = {"key": self._varied.key, "unit": self._varied.unit or None, "solved_at": value}
        about = {"criterion": "eigenvalue", "followed": self._job.channels[0].kind, "varied": varied}
        return self._solved_at(value), verdict | about | {"passed": passed}

    def _excess(self, value: float) -> float:
        """λ - 1, the same on every rank."""
        if value not in self._trials:
            workspace = self._workspace
            solution = self._solved_at(value)
            job = solution.problem.job
            trial = ChannelLine(job, job.channels[0]).trial(solution, self._temperature, workspace.aside())
            self._trials[value] = workspace.team.on_root(lambda: trial)
            workspace.history = {"values": [[x, asdict(each)] for x, each in self._trials.items()]}
            workspace.reached(solution)
            workspace.say(value_line(self._named(value), asdict(trial), job.channels[0].kind))
        real = self._trials[value].real
        return (_PAST_INSTABILITY if real is None else real) - 1

    def _solved_at(self, value: float) -> Solution:
        if self._last is None or self._last[0] != value:
            self._last = None  # its fields are large
            team = self._workspace.team
            theory = Theory.of(job_at(self._job, value, team), team)
            self._last = (value, solve(theory, self._temperature, None, self._workspace.aside()))
        return self._last[1]

    def _stable(self, values: list[float]) -> list[float]:
        stable = [value for value in values if self._trials[value].real is not None]
        if not stable:
            raise InputError("tc.between: RPA is past its Stoner instability in all of this range")
        return stable

    def _named(self, value: float) -> str:
        return f"{self._varied.key} = {value:.6g} {self._varied.unit}".rstrip()

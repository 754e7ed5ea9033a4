"""What a search for a transition follows. Each is a line of a phase diagram, where some number reaches 1.

a channel      its leading eigenvalue λ
an onset       the saturation of a family of ladders (flex/onset.py); for RPA their factor α itself
a threshold    ln(1 - α) / ln(1 - threshold), which in two dimensions is nearly linear in 1/T
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, replace

import numpy as np

from flexmpi.costs.memory import ranks_for_a_momentum
from flexmpi.flex.correlations import correlations, is_three_dimensional, leading_ladder
from flexmpi.flex.long_range import HAS_ORDERED, order_in, order_of
from flexmpi.flex.observer import Observer
from flexmpi.flex.onset import saturation
from flexmpi.flex.solution import Solution
from flexmpi.job.spec import Channel, Job
from flexmpi.kernels.channel import solve_channel
from flexmpi.storage.folder import Summary
from flexmpi.storage.summary import channel_summary
from flexmpi.studies.bracket import Bracket, Trial, bracket, crossing, hot_to_cold
from flexmpi.terms.ladder.branches import LadderBranches

_USUAL_THRESHOLD = 0.998
_PINNED = 0.99  # a factor that self-consistency holds below 1
_JUMP = 0.02  # in λ, beyond what a steep but smooth rise gives
_STEEPEST = 10  # dλ / d ln T of such a rise
_PAST_THRESHOLD = 2.0  # stands for the value of a threshold's line beyond RPA's instability


class Line(ABC):
    criterion: str  # "eigenvalue", "stoner" or "thouless"
    label: str  # its trials are stored under this
    kind: str  # of its channel, or else the criterion
    hottest_start = math.inf
    first_step: float | None = None  # in ln T, if the first trial is known to be near

    def __init__(self, job: Job) -> None:
        self.job = job
        self.trials: list[Trial] = []
        self.failure: str | None = None  # why it was given up

    @abstractmethod
    def trial(self, solution: Solution, temperature: float, observer: Observer) -> Trial:
        """With the temperature as it was asked for, since 1 / β can lie above the floor. Collective."""

    @abstractmethod
    def verdict(self, floor: float) -> Summary:
        """`tc`; or None for it, and the `reason`."""

    def entry(self, floor: float) -> Summary:
        """For a summary."""
        verdict = {"tc": None, "reason": self.failure} if self.failure else self.verdict(floor)
        passed = [asdict(trial) for trial in hot_to_cold(self.trials)]
        return {**verdict, "criterion": self.criterion, "followed": self.kind, "passed": passed}

    @property
    def coldest(self) -> Trial:
        return min(self.trials, key=lambda trial: trial.temperature)

    def _crossing(self, ends: Bracket) -> Summary:
        cold, warm = ends
        guess = crossing(cold, warm)
        value = math.sqrt(cold.temperature * warm.temperature) if guess is None else math.exp(guess)
        found = {
            "value": value,
            "kelvin": self.job.model.kelvin(value),
            "bracket": [cold.temperature, warm.temperature],
        }
        return found | state_of(cold)


def state_of(trial: Trial) -> Summary:
    return {key: getattr(trial, key) for key in ("symmetry", "name", "parity", "q", "imag", "ladders")}


class ChannelLine(Line):
    criterion = "eigenvalue"

    def __init__(self, job: Job, channel: Channel, index: int = 0) -> None:
        super().__init__(job)
        self.channel = followed(channel)
        self.index = index  # among the job's channels
        self.kind = channel.kind
        self.label = f"points of channel {index}" if index else "points"
        if channel.window is not None:  # the window has to hold a frequency
            self.hottest_start = channel.window.fluctuating / (4 * math.pi)

    def trial(self, solution: Solution, temperature: float, observer: Observer) -> Trial:
        if solution.is_past_instability:
            return Trial(temperature, None)
        least_ranks = ranks_for_a_momentum(self.channel, solution)
        entry = channel_summary(solve_channel(solution, self.channel, observer, least_ranks))
        state = entry["eigenvalues"][0]
        about = {key: state[key] for key in ("real", "imag", "symmetry", "name", "parity")}
        return Trial(temperature, q=entry["q"], ladders=correlations(solution), **about)

    def entry(self, floor: float) -> Summary:
        return super().entry(floor) | {"channel": self.index}

    def verdict(self, floor: float) -> Summary:
        ends = bracket(self.trials)
        if ends is None:
            reason = f"no transition above the floor, T = {floor:.5g}, where λ = {self.coldest.real:.4f}"
            return {"tc": None, "reason": reason + self._on_pinned_ladder()}
        cold, warm = ends
        if cold.real is None:
            reason = f"RPA reaches its Stoner instability first, at T = {cold.temperature:.4g}"
            return {"tc": None, "reason": reason}

        notes = []
        diverges = self.job.solver.method == "rpa"
        if not diverges and cold.real - (warm.real or 0) > _JUMP + _STEEPEST * ends.width:
            notes.append(f"λ jumps from {warm.real:.3f} to {cold.real:.3f} there")
        notes += inside_order(cold)
        return {"tc": self._crossing(ends) | ({"note": "; ".join(notes)} if notes else {})}

    def _on_pinned_ladder(self) -> str:
        """What to add to the reason, if a ladder's divergence is what keeps λ from rising."""
        ladders = self.coldest.ladders
        if ladders is None or self.job.solver.method == "rpa":
            return ""
        factors = {"stoner": max(ladders["stoner"].values()), "thouless": ladders.get("thouless", 0.0)}
        criterion = max(factors, key=factors.__getitem__)
        if factors[criterion] < _PINNED and criterion not in ladders["long_range"]:
            return ""
        order = order_in(ladders, criterion)
        return (
            f". The {criterion.capitalize()} factor is pinned at {factors[criterion]:.5f} there, which "
            f'can make λ level off: tc.criterion = "{criterion}" finds where the {order} order sets in'
        )


def followed(channel: Channel) -> Channel:
    """Without all that its leading eigenvalue does not need."""
    return replace(channel, count=1, left=False, susceptibility=False)


def inside_order(trial: Trial) -> list[str]:
    """A note for each order that the solution has already."""
    ladders = trial.ladders or {"long_range": {}}
    return [
        f"it lies inside the phase with {order_in(ladders, criterion)} order"
        for criterion, verdict in ladders["long_range"].items()
        if verdict == HAS_ORDERED
    ]


class _LadderLine(Line):
    def __init__(self, job: Job, criterion: str) -> None:
        super().__init__(job)
        self.criterion = self.kind = criterion

    def trial(self, solution: Solution, temperature: float, observer: Observer) -> Trial:
        ladder, branches = leading_ladder(solution, self.criterion.capitalize())
        q = np.divide(branches.peak.q, branches.mesh.shape)[: self.job.model.dimension].tolist()
        value = self._value(solution, branches)
        return Trial(temperature, value, name=order_of(ladder), q=q, ladders=correlations(solution))

    @abstractmethod
    def _value(self, solution: Solution, branches: LadderBranches) -> float: ...

    def _at_floor(self, floor: float) -> str:
        ladders = self.coldest.ladders or {}
        factor = max(ladders["stoner"].values()) if self.criterion == "stoner" else ladders["thouless"]
        name = self.criterion.capitalize()
        return f"above the floor, T = {floor:.5g}, where the {name} factor is {factor:.5f}"


class OnsetLine(_LadderLine):
    """On one mesh. `finer` is the same line on the meshes that check it."""

    def __init__(self, job: Job, criterion: str) -> None:
        super().__init__(job, criterion)
        self.label = f"points of {criterion} on {list(job.grid.mesh)}"
        self.finer: list[OnsetLine] = []
        self.unchecked_because: str | None = None  # why there are no more of those

    def _value(self, solution: Solution, branches: LadderBranches) -> float:
        return branches.peak.alpha if self.job.solver.method == "rpa" else saturation(solution, branches)

    def on_own_mesh(self) -> Summary | None:
        ends = bracket(self.trials)
        return None if ends is None else self._crossing(ends)

    def verdict(self, floor: float) -> Summary:
        """From the finest mesh, with its difference from the one before as its error."""
        lines = [self, *self.finer]
        found = [line.on_own_mesh() for line in lines]
        meshes = [
            {"mesh": list(line.job.grid.mesh), "value": tc and tc["value"]}
            for line, tc in zip(lines, found, strict=True)
        ]
        tc = found[-1]
        if tc is None:
            reason = f"no transition {lines[-1]._at_floor(floor)}"
            if self.finer:
                mesh = "×".join(map(str, lines[-1].job.grid.mesh))
                reason = f"a coarser mesh orders, but {mesh} has {reason}"
            return {"tc": None, "reason": reason}
        before = found[-2] if self.finer else None
        low, high = tc["bracket"]
        error = None if before is None else max(abs(tc["value"] - before["value"]), (high - low) / 2)
        note = {"note": self.unchecked_because} if self.unchecked_because else {}
        return {"tc": tc | {"error": error, "meshes": meshes} | note}


class ThresholdLine(_LadderLine):
    """It is no transition, so it has a name of its own in a summary."""

    def __init__(self, job: Job, criterion: str) -> None:
        super().__init__(job, criterion)
        self.threshold = job.tc.threshold or _USUAL_THRESHOLD
        self.label = f"points of the threshold of {criterion}"

    def _value(self, solution: Solution, branches: LadderBranches) -> float:
        alpha = branches.peak.alpha
        return math.log1p(-alpha) / math.log1p(-self.threshold) if alpha < 1 else _PAST_THRESHOLD

    def verdict(self, floor: float) -> Summary:
        reason = "a threshold marks no transition"
        if not is_three_dimensional(self.job):
            reason = "in fewer than three dimensions there is no such transition"
        ends = bracket(self.trials)
        if ends is None:
            reason += f", and the threshold {self.threshold:g} is not reached {self._at_floor(floor)}"
            return {"tc": None, "reason": reason, "threshold": None}
        return {"tc": None, "reason": reason, "threshold": self._crossing(ends) | {"factor": self.threshold}}


def lines_of(job: Job) -> list[Line]:
    """Those that its `tc.criterion` asks for."""
    criterion = job.tc.criterion
    if criterion == "eigenvalue":
        return [ChannelLine(job, job.channels[0])]
    lines: list[Line] = []
    families = [criterion]
    if criterion == "all":
        lines += [ChannelLine(job, channel, index) for index, channel in enumerate(job.channels)]
        families = ["stoner", "thouless"] if job.solver.particle_particle else ["stoner"]
    for family in families:
        if is_three_dimensional(job):
            lines.append(OnsetLine(job, family))
        if job.tc.threshold is not None or not is_three_dimensional(job):
            lines.append(ThresholdLine(job, family))
    return lines

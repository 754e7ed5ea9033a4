"""Where to try next, in the search for the highest temperature at which λ = 1.

Temperatures are rungs of one fixed ladder in ln T, so the last bracket does not depend on the way to it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

# Steps are in ln T.
_LONGEST_STEP = math.log(2)
_FIRST_STEP = math.log(1.3)  # from a guess, which is likely to be near
_OVERSHOOT = 1.05  # times the distance to the expected crossing, so as to end beyond it
_RUNG = 0.999  # of the precision: the distance of two rungs
_ON_A_RUNG = 4e-4  # of their distance; less than the slack that they leave to the precision
_TRIES_TO_HALVE = 3  # the bracket, before bisection takes over


@dataclass(frozen=True)
class Trial:
    """λ and its state at one temperature, or whatever else a search follows to 1.

    `real` is None past the Stoner instability of RPA.
    """

    temperature: float
    real: float | None
    imag: float = 0.0
    symmetry: str | None = None
    name: str | None = None
    parity: str | None = None
    q: list[float] | None = None
    ladders: dict[str, Any] | None = None  # the solution's Stoner factors and correlations

    @property
    def is_ordered(self) -> bool:
        return self.real is None or self.real >= 1


class Bracket(NamedTuple):
    cold: Trial  # the hottest trial with λ ≥ 1
    warm: Trial  # the next above it

    @property
    def width(self) -> float:
        """In ln T."""
        return math.log(self.warm.temperature / self.cold.temperature)


def hot_to_cold(trials: list[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda trial: -trial.temperature)


def bracket(trials: list[Trial]) -> Bracket | None:
    """None if no trial has λ ≥ 1, or if the hottest has."""
    falling = hot_to_cold(trials)
    first_ordered = next((n for n, trial in enumerate(falling) if trial.is_ordered), None)
    if first_ordered is None or first_ordered == 0:
        return None
    return Bracket(cold=falling[first_ordered], warm=falling[first_ordered - 1])


def crossing(one: Trial, other: Trial) -> float | None:
    """ln T where the line through two trials reaches 1, if they are of one state that grows on cooling."""
    if one.real is None or other.real is None or (one.symmetry, one.parity) != (other.symmetry, other.parity):
        return None
    slope = (one.real - other.real) / math.log(one.temperature / other.temperature)
    return math.log(one.temperature) + (1 - one.real) / slope if slope < 0 else None


def next_temperature(
    trials: list[Trial], hot: float, floor: float, precision: float, first_step: float | None = None
) -> float | None:
    """None when the search is over. Above `hot`, λ is taken to fall steadily. `first_step` is in ln T."""
    rung = _RUNG * math.log1p(precision)
    ends = bracket(trials)
    if ends is not None:
        return _within(ends, trials, rung)

    falling = hot_to_cold(trials)
    hottest = falling[0]
    coldest = falling[-1]

    def heated_by(step: float) -> float:
        return math.exp(rung * math.ceil((math.log(hottest.temperature) + step) / rung))

    def cooled_by(step: float) -> float:
        return math.exp(rung * math.floor((math.log(coldest.temperature) - step) / rung))

    if hottest.is_ordered:
        return heated_by(_step(falling, hot, rung, first_step))
    # A start from a guess may lie beyond a maximum of λ, which is then sought above it.
    falls_on_cooling = len(falling) > 1 and not (falling[1].real or 0) > (hottest.real or 0)
    at_floor = coldest.temperature <= floor
    if hottest.temperature < hot and (at_floor or falls_on_cooling):
        return heated_by(_LONGEST_STEP)
    if at_floor:
        return None
    return max(floor, cooled_by(_step(falling[::-1], hot, rung, first_step)))


def _step(from_the_end: list[Trial], hot: float, rung: float, first_step: float | None) -> float:
    """In ln T from the first of these trials, to a little past where the first two put the crossing."""
    end, *others = from_the_end
    if not others:
        return first_step or (_LONGEST_STEP if end.temperature > hot / 2 else _FIRST_STEP)
    guess = crossing(end, others[0])
    if guess is None:
        return _LONGEST_STEP
    return min(_LONGEST_STEP, _OVERSHOOT * abs(guess - math.log(end.temperature)) + rung / 2)


def _within(ends: Bracket, trials: list[Trial], rung: float) -> float | None:
    """The next temperature inside the bracket. None if no rung is left there."""
    low = math.log(ends.cold.temperature)
    high = math.log(ends.warm.temperature)
    lowest_rung = math.ceil(low / rung + _ON_A_RUNG)
    highest_rung = math.floor(high / rung - _ON_A_RUNG)
    if lowest_rung > highest_rung:
        return None

    # The two trials nearest to λ = 1 know best, then the bracket's ends; otherwise bisect.
    middle = (low + high) / 2
    nearest = sorted(trials, key=lambda trial: math.inf if trial.real is None else abs(trial.real - 1))[:2]
    guesses = (crossing(*nearest), crossing(*ends))
    guess = next((x for x in guesses if x is not None and low <= x <= high), middle)
    earlier = bracket(trials[:-_TRIES_TO_HALVE])
    if earlier is not None and earlier.width < 2 * (high - low):
        guess = middle

    # Step just across the crossing from the nearer end, which closes the bracket once it is near.
    across = math.ceil(guess / rung) if guess - low < high - guess else math.floor(guess / rung)
    return math.exp(rung * min(max(across, lowest_rung), highest_rung))

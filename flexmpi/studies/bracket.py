"""Where to try next, in the search for the highest temperature at which λ = 1.

Temperatures are rungs of one fixed ladder in ln T, so the last bracket does not depend on the way to it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

_LONGEST_STEP = math.log(2)
_FIRST_STEP = math.log(1.3)
_ON_A_RUNG = 4e-4  # of their distance; less than the slack that they leave to the precision


@dataclass(frozen=True)
class Trial:
    """The leading state at one temperature. `real` is None past the Stoner instability of RPA."""

    temperature: float
    real: float | None
    imag: float = 0.0
    symmetry: str | None = None
    name: str | None = None
    parity: str | None = None
    q: list[float] | None = None

    @property
    def is_ordered(self) -> bool:
        return self.real is None or self.real >= 1


def bracket(trials: list[Trial]) -> tuple[Trial, Trial] | None:
    """The hottest trial with λ ≥ 1, and the next above it."""
    ordered = sorted(trials, key=lambda trial: -trial.temperature)
    first = next((n for n, trial in enumerate(ordered) if trial.is_ordered), 0)
    return (ordered[first], ordered[first - 1]) if first else None


def crossing(one: Trial, other: Trial) -> float | None:
    """ln T where the line through two trials reaches 1, if they are of one state that grows on cooling."""
    if one.real is None or other.real is None or (one.symmetry, one.parity) != (other.symmetry, other.parity):
        return None
    slope = (one.real - other.real) / math.log(one.temperature / other.temperature)
    return math.log(one.temperature) + (1 - one.real) / slope if slope < 0 else None


def next_temperature(trials: list[Trial], hot: float, floor: float, precision: float) -> float | None:
    """None when the search is over. Above `hot`, λ is taken to fall steadily."""
    rung = 0.999 * math.log1p(precision)
    if pair := bracket(trials):
        return _within(*pair, trials, rung)
    ordered = sorted(trials, key=lambda trial: -trial.temperature)
    hottest, coldest = ordered[0], ordered[-1]
    top, bottom = math.log(hottest.temperature), math.log(coldest.temperature)
    if hottest.is_ordered:
        return math.exp(rung * math.ceil((top + _step(ordered[:2], hot, rung)) / rung))
    # A start from a guess may lie beyond a maximum of λ.
    rises = len(trials) > 1 and (ordered[1].real or 0) > (hottest.real or 0)
    at_floor = coldest.temperature <= floor
    if hottest.temperature < hot and (at_floor or (len(trials) > 1 and not rises)):
        return math.exp(rung * math.ceil((top + _LONGEST_STEP) / rung))
    if at_floor:
        return None
    return max(floor, math.exp(rung * math.floor((bottom - _step(ordered[::-1][:2], hot, rung)) / rung)))


def _step(nearest: list[Trial], hot: float, rung: float) -> float:
    """In ln T, a little past where the last two trials put the crossing."""
    if len(nearest) == 1:
        return _LONGEST_STEP if nearest[0].temperature > hot / 2 else _FIRST_STEP
    if (guess := crossing(*nearest)) is None:
        return _LONGEST_STEP
    return min(_LONGEST_STEP, 1.05 * abs(guess - math.log(nearest[0].temperature)) + rung / 2)


def _within(cold: Trial, warm: Trial, trials: list[Trial], rung: float) -> float | None:
    low, high = math.log(cold.temperature), math.log(warm.temperature)
    lowest, highest = math.ceil(low / rung + _ON_A_RUNG), math.floor(high / rung - _ON_A_RUNG)
    if lowest > highest:
        return None
    # The two trials nearest to λ = 1 know best, then the bracket's ends; otherwise bisect.
    nearest = sorted(trials, key=lambda trial: math.inf if trial.real is None else abs(trial.real - 1))[:2]
    guesses = (crossing(*nearest), crossing(cold, warm))
    guess = next((x for x in guesses if x is not None and low <= x <= high), (low + high) / 2)
    before = bracket(trials[:-3])
    if before and math.log(before[1].temperature / before[0].temperature) < 2 * (high - low):
        guess = (low + high) / 2  # three steps have not halved the bracket
    # Step just across the crossing from the nearer end, which closes the bracket once it is near.
    across = math.ceil(guess / rung) if guess - low < high - guess else math.floor(guess / rung)
    return math.exp(rung * min(max(across, lowest), highest))

"""A number that a term has solved for together with Σ. Results and checkpoints store it under its name."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Unknown:
    """It is mixed as it stands. A subclass can have some function of it mixed, or keep it within limits."""

    name: str
    first_guess: float

    def to_mixed(self, value: float) -> float:
        return value

    def from_mixed(self, mixed: float) -> float:
        return mixed

    def step(self, value: float, wanted: float) -> float:
        """The change of the mixed number that is asked for. 1 is a large one."""
        return wanted - value

    def limited(self, mixed: float) -> float:
        """The nearest that is allowed."""
        return mixed

    def is_settled(self, value: float, wanted: float) -> bool:
        """Any condition beyond |wanted - value| < tolerance."""
        return True

    def guess(self, value: float, cooling: float) -> float:
        """For a temperature that is lower by the factor `cooling`, or for another frequency basis."""
        return value

    def as_start(self, stored: float) -> float:
        """From the value in another job's result."""
        return stored


WEAKEST_LADDER = 0.2  # a smaller α counts as this one, so that χ / α stays finite
_WIDEST = 0.9  # margin that mixing may try
_NARROWING = 0.8  # close to the instability the margin falls about as this power of the temperature
_LINEAR_BELOW = 0.3  # the margin at which its steps stop being relative ones, which would be too long


@dataclass(frozen=True)
class Margin(Unknown):
    """δ = 1 - α, by which some ladders stay short of their pole.

    Its logarithm is mixed, so it stays positive.
    """

    factor: str = "Stoner"  # what α is called

    def to_mixed(self, value: float) -> float:
        return math.log(value)

    def from_mixed(self, mixed: float) -> float:
        return math.exp(mixed)

    def step(self, value: float, wanted: float) -> float:
        return math.asinh((wanted - value) / max(value, _LINEAR_BELOW))

    def limited(self, mixed: float) -> float:
        return min(mixed, math.log(_WIDEST))

    def is_settled(self, value: float, wanted: float) -> bool:
        """It must be right relative to itself too, or the true ladders could be past their pole."""
        return abs(wanted - value) < value / 2

    def guess(self, value: float, cooling: float) -> float:
        widest = 1 - WEAKEST_LADDER
        if value > 0.999 * widest:  # α is not known, but it is small
            return widest
        odds = value / (1 - value) / cooling**_NARROWING
        return min(odds / (1 + odds), widest)

    def as_start(self, stored: float) -> float:
        return stored if stored > 0 else 0.1  # an RPA result may lie past the instability

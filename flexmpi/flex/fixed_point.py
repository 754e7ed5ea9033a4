"""The equations as a map of one real vector, on which a mixer can work.

The vector holds this rank's part of Σ, and then the terms' own unknowns, of which every rank has a copy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from flexmpi.flex.equations import Equations
from flexmpi.flex.solution import Solution, State

_NUMBER_WEIGHT = 2.0  # of an unknown number beside Σ, in the norm that mixing minimises
_LONGEST_NUMBER_STEP = 1.2  # a longer move is shortened as a whole


class Pass(NamedTuple):
    """Once through the equations."""

    solution: Solution
    change: np.ndarray  # that it asks of the vector
    residual: float


class FixedPoint:
    def __init__(self, equations: Equations, start: State) -> None:
        self.equations = equations
        self.problem = equations.problem
        self._start = start
        self._mu = start.mu  # the last one found, as the next guess
        self._unknowns = equations.theory.unknowns
        self._sigma_length = 2 * start.sigma_kabw.size
        self._numbers = slice(self._sigma_length, None)

    def start(self) -> np.ndarray:
        self._mu = self._start.mu
        numbers = [x.to_mixed(self._start.values[x.name]) for x in self._unknowns]
        return np.append(self._start.sigma_kabw.view(float), numbers)

    def weights(self, x: np.ndarray) -> np.ndarray:
        """Of the norm, in which a change of Σ by one hopping is 1."""
        per_point = 2 * math.prod(self._start.sigma_kabw.shape[1:])
        on_sigma = np.repeat(self.problem.zone.weights / self.problem.scales.hopping**2, per_point)
        on_numbers = np.full(len(x[self._numbers]), _NUMBER_WEIGHT**2 / self.problem.team.size)
        return np.append(on_sigma, on_numbers)

    def sigma(self, x: np.ndarray) -> np.ndarray:
        """A view."""
        return x[: self._sigma_length].view(complex).reshape(self._start.sigma_kabw.shape)

    def numbers(self, x: np.ndarray) -> np.ndarray:
        """A view of the rest."""
        return x[self._numbers]

    def evaluate(self, x: np.ndarray) -> Pass:
        return self._pass_with(self.sigma(x), x)

    def moved(self, x: np.ndarray, move: np.ndarray) -> np.ndarray:
        """x + move, within the limits of each unknown."""
        x = x + move / max(1, np.abs(move[self._numbers]).max(initial=0) / _LONGEST_NUMBER_STEP)
        numbers = x[self._numbers]
        for n, unknown in enumerate(self._unknowns):
            numbers[n] = unknown.limited(numbers[n])
        numbers[:] = self.problem.team.on_root(lambda: numbers)  # rounding must not part the ranks' copies
        return x

    def is_settled(self, solution: Solution) -> bool:
        """Whether each unknown meets its own conditions."""
        wanted = solution.wanted()
        return all(x.is_settled(solution.state.values[x.name], wanted[x.name]) for x in self._unknowns)

    def _pass_with(self, sigma_kabw: np.ndarray, x: np.ndarray) -> Pass:
        numbers = zip(self._unknowns, x[self._numbers].tolist(), strict=False)
        values = {unknown.name: unknown.from_mixed(mixed) for unknown, mixed in numbers}
        solution = self.equations(sigma_kabw, values, self._mu)
        self._mu = solution.state.mu
        wanted = solution.wanted()
        steps = [unknown.step(values[unknown.name], wanted[unknown.name]) for unknown in self._unknowns]
        return Pass(solution, np.append(solution.sigma_change.view(float), steps), solution.residual)

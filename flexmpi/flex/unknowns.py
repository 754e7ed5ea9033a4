"""What mixing works on: Σ and the logarithms of the margins, as one real vector."""

from __future__ import annotations

import math

import numpy as np

from flexmpi.flex.equations import Equations, Solution, State

_SCALAR_WEIGHT = 2.0  # of log δ beside Σ, in the norm that mixing minimises
_LONGEST_SCALAR_STEP = 1.2


class Unknowns:
    def __init__(self, equations: Equations, state: State) -> None:
        self.equations, self.problem, self.shape = equations, equations.problem, state.sigma_kabw.shape
        self.unit, self.size, self._mu = self.problem.energy_scale / 8, 2 * state.sigma_kabw.size, state.mu
        self._state, self._margins = state, slice(self.size, self.size + len(state.margins))

    def start(self) -> np.ndarray:
        self._mu = self._state.mu
        return np.append(self._state.sigma_kabw.view(float), np.log(self._state.margins))

    def weights(self, x: np.ndarray) -> np.ndarray:
        on_sigma = np.repeat(self.problem.zone.weights / self.unit**2, 2 * math.prod(self.shape[1:]))
        return np.append(on_sigma, [_SCALAR_WEIGHT**2 / self.problem.team.size] * (len(x) - self.size))

    def sigma(self, x: np.ndarray) -> np.ndarray:
        return x[: self.size].view(complex).reshape(self.shape)

    def evaluate(self, x: np.ndarray) -> tuple[Solution, np.ndarray, float]:
        """One pass through the equations, the change that it asks of x, and the residual."""
        return self._passed(self.sigma(x), x)

    def moved(self, x: np.ndarray, move: np.ndarray) -> np.ndarray:
        x = x + move / max(1, np.abs(move[self.size :]).max() / _LONGEST_SCALAR_STEP)
        x[self._margins] = x[self._margins].clip(max=math.log(0.9))
        # Rounding must not part the ranks' copies.
        x[self.size :] = [self.problem.team.max(each) for each in x[self.size :]]
        return x

    def _passed(self, sigma_kabw: np.ndarray, x: np.ndarray) -> tuple[Solution, np.ndarray, float]:
        margins = np.exp(x[self._margins])
        solution = self.equations(sigma_kabw, margins.tolist(), self._mu)
        self._mu, steps = solution.state.mu, np.arcsinh(solution.margin_changes / np.maximum(margins, 0.3))
        return solution, np.append(solution.sigma_change.view(float), steps), solution.residual

"""Anderson's method for a fixed point, on real vectors that are split across ranks.

It takes the combination Σ c_i x_i, Σ c_i = 1, of recent points that would have the least residual
if the map were linear. A point with residual f is off that linear map by about f², so it is
charged (curvature f² c_i)² as well. Far from the solution this keeps the steps sensible.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import spread
from flexmpi.parallel.timing import timed


class Anderson:
    """`weights` define the norm, in which a residual of 1 is a large one."""

    history = 16
    curvature = 0.04
    patience = 25  # iterations without a halved residual, after which it is given up

    def __init__(self, weights: np.ndarray, team: Team, damping: float) -> None:
        self._weights, self._team, self._damping = weights, team, damping
        self._targets = np.empty((self.history, len(weights)))
        self._residuals = np.empty((self.history, len(weights)))
        self._overlaps = np.zeros((self.history, self.history))
        self._count = 0

    def norm(self, residual: np.ndarray) -> float:
        return float(np.sqrt(self._team.sum(residual @ (self._weights * residual))))

    @timed("dense_algebra")
    def step(self, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The move to make from x."""
        slot, self._count = self._count % self.history, self._count + 1
        used = min(self._count, self.history)

        def remember(run: slice) -> None:
            np.add(x[run], self._damping * residual[run], out=self._targets[slot, run])
            self._residuals[slot, run] = residual[run]

        self._in_runs(remember, 3)
        self._update_overlaps(slot, used)
        if used == 1:
            return self._damping / 2 * residual
        sizes = np.sqrt(self._overlaps.diagonal()[:used] + 1e-200)
        charges = (self.curvature * np.minimum(sizes, 1)) ** 2 + 1e-13
        cosines = self._overlaps[:used, :used] / np.outer(sizes, sizes)
        amounts = self._team.on_root(lambda: np.linalg.solve(cosines + np.diag(charges), 1 / sizes) / sizes)
        amounts, move = amounts / amounts.sum(), np.empty_like(x)
        self._in_runs(
            lambda run: np.subtract(amounts @ self._targets[:used, run], x[run], out=move[run]), used
        )
        return move

    def add_to_residuals(self, change: np.ndarray, slope: float) -> None:
        """Keep the history, for a map whose residual has gained change + slope·x."""
        used = min(self._count, self.history)
        for target, residual in zip(self._targets[:used], self._residuals[:used], strict=True):
            gain = change + slope * (target - self._damping * residual)
            target += self._damping * gain
            residual += gain
        for slot in range(used):
            self._update_overlaps(slot, used)

    def _update_overlaps(self, slot: int, used: int) -> None:
        known, parts = self._residuals[:used], {}
        self._in_runs(
            lambda run: parts.update({run.start: known[:, run] @ (self._weights[run] * known[slot, run])}),
            used,
        )
        new = self._team.sum(sum(parts[start] for start in sorted(parts)))
        self._overlaps[slot, :used] = self._overlaps[:used, slot] = new

    def _in_runs(self, task: Callable[[slice], object], vectors: int) -> None:
        spread(lambda start, stop: task(slice(start, stop)), len(self._weights), vectors / 4, 1 << 15)


class Relaxation(Anderson):
    """Follows dx/dt = residual by implicit steps, so it passes the end of a branch of solutions.

    Anderson's method stalls there, at a small residual that is not zero. Each step solves
    residual = stiffness · (x - anchor) roughly. The stiffness has to exceed the rate at which the
    residual grows; as that dies away, so does the stiffness.
    """

    history = 10
    curvature = 1.0
    patience = 200

    def __init__(self, weights: np.ndarray, team: Team, damping: float) -> None:
        super().__init__(weights, team, damping)
        self._anchor = np.empty(0)
        self._stiffness, self._tries, self._size_at_anchor = 0.5, 0, 0.0

    def step(self, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
        size = self.norm(residual)
        if not self._size_at_anchor:
            self._anchor, self._size_at_anchor = x, size
        self._tries += 1
        solved = self.norm(residual - self._stiffness * (x - self._anchor)) < 0.6 * size
        if solved or self._tries > 4:
            before = self._size_at_anchor
            factor = 2 if not solved else 1.5 if size > 1.6 * before else 1 if size > 1.15 * before else 0.6
            stiffness = min(1.0, factor * self._stiffness)
            self.add_to_residuals(stiffness * x - self._stiffness * self._anchor, self._stiffness - stiffness)
            self._anchor, self._stiffness, self._tries, self._size_at_anchor = x, stiffness, 0, size
        return super().step(x, residual - self._stiffness * (x - self._anchor))

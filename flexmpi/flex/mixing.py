"""Anderson's method for a fixed point, on real vectors that are split across ranks."""

from __future__ import annotations

import numpy as np

from flexmpi.parallel.team import Team
from flexmpi.parallel.timing import timed

HISTORY = 20


class Anderson:
    """`weights` define the inner product in which the residual is made least."""

    def __init__(self, weights: np.ndarray, team: Team, damping: float) -> None:
        self._root_weights, self._team, self._damping = np.sqrt(weights), team, damping
        self._moves = np.empty((HISTORY, len(weights)))
        self._changes = np.empty((HISTORY, len(weights)))
        self._overlaps = np.zeros((HISTORY, HISTORY))
        self._count = 0
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    @timed("dense_algebra")
    def step(self, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The move to make from x."""
        target, weighted = x + self._damping * residual, self._root_weights * residual
        last, self._last = self._last, (target, weighted)
        if last is None:
            return self._damping / 2 * residual
        slot, self._count = self._count % HISTORY, self._count + 1
        used = min(self._count, HISTORY)
        np.subtract(target, last[0], out=self._moves[slot])
        np.subtract(weighted, last[1], out=self._changes[slot])
        changes = self._changes[:used]
        new, projections = self._team.sum(np.array([changes @ changes[slot], changes @ weighted]))
        self._overlaps[slot, :used] = self._overlaps[:used, slot] = new
        overlaps = self._overlaps[:used, :used]
        scale = 1 / np.sqrt(overlaps.diagonal() + 1e-300)
        amounts = (
            scale * np.linalg.lstsq(overlaps * np.outer(scale, scale), scale * projections, rcond=1e-13)[0]
        )
        return self._damping * residual - amounts @ self._moves[:used]

"""Anderson's method for a fixed point, on real vectors that are split across ranks.

It takes the combination Σ c_i x_i, Σ c_i = 1, of recent points that would have the least residual if the map
were linear, and adds a damped step along that residual. A point with residual f is off the linear map by
about f², so it is charged (curvature f² c_i)² as well. Far from the solution this keeps the steps sensible.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import spread
from flexmpi.parallel.timing import timed

_NUMBERS_AT_ONCE = 1 << 13  # of each vector, so that a cache holds them for the whole history
_LEAST_CHARGE = 1e-13  # which keeps the equations for c regular
_TINY = 1e-200  # stands for the square of a residual that is zero


class History(NamedTuple):
    """Of a mixer. Each point has a slot."""

    slots: np.ndarray  # from the oldest point to the newest
    steps: np.ndarray  # [slot]: from the point before
    residuals: np.ndarray
    overlaps: np.ndarray  # [slot, slot]: of the residuals
    weights: np.ndarray


class Stall:
    """How long an iteration has been without progress."""

    def __init__(self) -> None:
        self._best_residual = np.inf
        self._stalled = 0

    def length_after(self, residual: float) -> int:
        """Given each residual in turn, the iterations since it was last halved."""
        self._stalled += 1
        if residual < self._best_residual / 2:
            self._best_residual = residual
            self._stalled = 0
        return self._stalled


class Anderson:
    """`weights` define the norm, in which a residual of 1 is a large one.

    The history is most of a job's memory. It holds only differences, for which single precision is enough.
    """

    history = 16
    curvature = 0.04
    patience = 25  # iterations without a halved residual, after which it is given up

    def __init__(self, weights: np.ndarray, team: Team, damping: float, first_step: float = 0.5) -> None:
        """`first_step` is the share of a plain step that is taken while there is no history."""
        self._weights = weights
        self._team = team
        self._damping = damping
        self._first_step = first_step
        # Rings, in which the newest point takes the slot of the oldest.
        self._steps = np.empty((self.history, len(weights)), np.float32)
        self._residuals = np.empty((self.history, len(weights)), np.float32)
        self._overlaps = np.zeros((self.history, self.history))  # of the residuals
        self._count = 0
        self._newest = np.empty(0)  # that point

    def norm(self, residual: np.ndarray) -> float:
        return float(np.sqrt(self._team.sum(residual @ (self._weights * residual))))

    @timed("dense_algebra")
    def step(self, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The move to make from x, which must not be changed in place."""
        self._remember(x, residual)
        slots = self._slots()
        if len(slots) == 1:
            return self._first_step * self._damping * residual
        amounts = self._team.on_root(self._amounts)

        # Each point lies behind x by all the steps after it.
        of_steps = np.zeros(len(slots), np.float32)
        of_steps[slots[1:]] = -np.cumsum(amounts[slots[:-1]])
        of_residuals = (self._damping * amounts).astype(np.float32)
        steps = self._steps[: len(slots)]
        residuals = self._residuals[: len(slots)]
        move = np.empty_like(x)

        def combine(run: slice) -> None:
            move[run] = of_steps @ steps[:, run] + of_residuals @ residuals[:, run]

        self._in_runs(combine, 2 * len(slots))
        return move

    def history_so_far(self) -> History:
        slots = self._slots()
        used = slice(len(slots))
        overlaps = self._overlaps[used, used]
        return History(slots, self._steps[used], self._residuals[used], overlaps, self._weights)

    def add_to_residuals(self, change: np.ndarray, slope: float) -> None:
        """Keep the history, for a map whose residual has gained change + slope·x."""
        x = self._newest
        for slot in self._slots()[::-1]:
            self._residuals[slot] += change + slope * x
            x = x - self._steps[slot]
        for slot in self._slots():
            self._update_overlaps(slot)

    def _slots(self) -> np.ndarray:
        """Those in use, from the oldest to the newest."""
        return np.arange(max(0, self._count - self.history), self._count) % self.history

    def _remember(self, x: np.ndarray, residual: np.ndarray) -> None:
        slot = self._count % self.history
        before = self._newest if self._count else x

        def store(run: slice) -> None:
            self._steps[slot, run] = x[run] - before[run]
            self._residuals[slot, run] = residual[run]

        self._in_runs(store, 4)
        self._newest = x
        self._count += 1
        self._update_overlaps(slot)

    def _amounts(self) -> np.ndarray:
        """c, by slot."""
        used = len(self._slots())
        overlaps = self._overlaps[:used, :used]
        sizes = np.sqrt(overlaps.diagonal() + _TINY)
        charges = (self.curvature * np.minimum(sizes, 1)) ** 2 + _LEAST_CHARGE
        cosines = overlaps / np.outer(sizes, sizes)
        amounts = np.linalg.solve(cosines + np.diag(charges), 1 / sizes) / sizes
        return amounts / amounts.sum()

    def _update_overlaps(self, slot: int) -> None:
        used = len(self._slots())
        parts = {}

        def multiply(run: slice) -> None:
            known = self._residuals[:used, run].astype(float)  # nearly parallel vectors need all the digits
            parts[run.start] = known @ (self._weights[run] * known[slot])

        self._in_runs(multiply, used)
        # In a fixed order, so that threads do not change the rounding.
        overlaps = self._team.sum(sum((parts[start] for start in sorted(parts)), np.zeros(used)))
        self._overlaps[slot, :used] = overlaps
        self._overlaps[:used, slot] = overlaps

    def _in_runs(self, task: Callable[[slice], None], vectors: int) -> None:
        spread(
            lambda start, stop: task(slice(start, stop)), len(self._weights), vectors / 4, _NUMBERS_AT_ONCE
        )


class Relaxation(Anderson):
    """Follows dx/dt = residual by implicit steps, so it passes the end of a branch of solutions.

    Anderson's method stalls there, at a small residual that is not zero. Each step solves
    residual = stiffness · (x - anchor) roughly. The stiffness has to exceed the rate at which the
    residual grows; as that dies away, so does the stiffness.
    """

    history = 10
    curvature = 1.0
    patience = 200

    _FIRST_STIFFNESS = 0.5
    _SOLVED = 0.6  # the share of the residual that may be left of a step's equation
    _MOST_TRIES = 4  # for one step

    def __init__(self, weights: np.ndarray, team: Team, damping: float, first_step: float = 0.5) -> None:
        super().__init__(weights, team, damping, first_step)
        self._anchor = np.empty(0)
        self._size_at_anchor = 0.0  # of the residual
        self._stiffness = self._FIRST_STIFFNESS
        self._tries = 0

    def step(self, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
        size = self.norm(residual)
        if not self._size_at_anchor:
            self._anchor = x
            self._size_at_anchor = size
        self._tries += 1
        is_solved = self.norm(residual - self._stiffness * (x - self._anchor)) < self._SOLVED * size
        if is_solved or self._tries > self._MOST_TRIES:
            stiffness = min(1.0, self._stiffness * _stiffening(is_solved, size, self._size_at_anchor))
            self.add_to_residuals(stiffness * x - self._stiffness * self._anchor, self._stiffness - stiffness)
            self._anchor = x
            self._size_at_anchor = size
            self._stiffness = stiffness
            self._tries = 0
        return super().step(x, residual - self._stiffness * (x - self._anchor))


def _stiffening(is_solved: bool, size: float, size_before: float) -> float:
    """The factor on the stiffness after a step, from the sizes of the residual. It was found by trial."""
    if not is_solved:
        return 2.0
    if size > 1.6 * size_before:
        return 1.5
    return 1.0 if size > 1.15 * size_before else 0.6

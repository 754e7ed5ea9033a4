"""What the mixer has learnt on a coarser mesh, as a guide for the iteration on the job's own.

Most iterations go into the few directions in which the equations respond strongly or hardly at all, and those
are much the same on both meshes. The coarse history has pairs of a step Δx and the change Δf that it made in
the residual. The part Σ γ Δf of a residual that they explain asks for the step -Σ γ Δx, in place of a plain
one. The residual is only turned by this, so the solution stays the same.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flexmpi.fields.resampling import resampled
from flexmpi.fields.zone import Field
from flexmpi.flex.fixed_point import FixedPoint
from flexmpi.flex.mixing import History
from flexmpi.flex.solution import State

_LEAST_DOUBT = 1e-3  # the relative error that is assumed of any Δf


class Guiding(NamedTuple):
    """What is kept of the coarse mesh's stage."""

    state: State
    fixed_point: FixedPoint
    history: History


class Guide:
    """The fixed points have the same frequencies."""

    damping = 0.85  # the share of a residual that a step takes; what the history does not explain is tame

    def __init__(self, coarse: FixedPoint, history: History, fine: FixedPoint) -> None:
        self._coarse = coarse
        self._fine = fine
        self._history = history
        # [pair, slot]: they pick the later and the earlier point of each pair.
        points = np.eye(len(history.slots))[history.slots]
        self._later = points[1:]
        self._differences = points[1:] - points[:-1]

        overlaps = self._differences @ history.overlaps @ self._differences.T
        sizes = np.sqrt(history.overlaps.diagonal()[history.slots[:-1]])
        # The map is the less linear, the larger the residual at which a pair was taken.
        doubts = _LEAST_DOUBT + sizes
        self._inverse = np.linalg.pinv(overlaps + np.diag(doubts**2 * overlaps.diagonal()), hermitian=True)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The residual whose plain step is the guided one. Collective."""
        history = self._history
        on_coarse = history.weights * _moved(residual, self._fine, self._coarse)
        overlaps = (history.residuals @ on_coarse.astype(np.float32)).astype(float)
        amounts = self._inverse @ self._differences @ self._fine.problem.team.sum(overlaps)

        of_steps = (amounts @ self._later / self.damping).astype(np.float32)
        of_residuals = (amounts @ self._differences).astype(np.float32)
        correction = of_steps @ history.steps + of_residuals @ history.residuals
        return residual - _moved(correction.astype(float), self._coarse, self._fine)


def _moved(x: np.ndarray, source: FixedPoint, target: FixedPoint) -> np.ndarray:
    """A vector of unknowns on another mesh."""
    sigma = Field(source.problem.zone, source.sigma(x))
    sigma_kabw = resampled(sigma.at, source.problem.mesh, target.problem.zone)
    return np.append(sigma_kabw.view(float), source.numbers(x))

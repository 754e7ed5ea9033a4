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
    """The fixed points have the same frequencies. `damping` is the share of a residual that a step takes."""

    def __init__(self, coarse: FixedPoint, history: History, fine: FixedPoint, damping: float) -> None:
        self._coarse = coarse
        self._fine = fine
        changes = np.diff(history.residuals, axis=0)
        self._replacements = history.steps[1:] / np.float32(damping) + changes
        self._weighted_changes = changes * history.weights.astype(np.float32)

        team = fine.problem.team
        overlaps = team.sum(self._weighted_changes.astype(float) @ changes.T.astype(float))
        sizes = np.sqrt(team.sum(np.array([history.weights @ f**2 for f in history.residuals[:-1]])))
        # The map is the less linear, the larger the residual at which a pair was taken.
        doubts = _LEAST_DOUBT + sizes
        self._inverse = np.linalg.pinv(overlaps + np.diag(doubts**2 * overlaps.diagonal()), hermitian=True)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The residual whose plain step is the guided one. Collective."""
        on_coarse = _moved(residual, self._fine, self._coarse).astype(np.float32)
        amounts = self._inverse @ self._fine.problem.team.sum(
            (self._weighted_changes @ on_coarse).astype(float)
        )
        correction = (amounts.astype(np.float32) @ self._replacements).astype(float)
        return residual - _moved(correction, self._coarse, self._fine)


def _moved(x: np.ndarray, source: FixedPoint, target: FixedPoint) -> np.ndarray:
    """A vector of unknowns on another mesh."""
    sigma = Field(source.problem.zone, source.sigma(x))
    sigma_kabw = resampled(sigma.at, source.problem.mesh, target.problem.zone)
    return np.append(sigma_kabw.view(float), source.numbers(x))

"""The particle-hole ladders of Eq. 24, and their Stoner factors.

Φ_r = -V_r χ (1 + V_r χ)⁻¹ V_r,    Φ2_r = -V_r χ V_r,    r = density, magnetic
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.problem import Problem
from flexmpi.grids.small_matrices import add_ladders, is_positive_definite
from flexmpi.parallel.timing import timed

# Below this squared pivot, elimination without pivoting could lose more than three digits.
_SAFE_PIVOT = 1e-6


def weights(density: float, magnetic: float, second_order: float = 0.0) -> np.ndarray:
    """For Σ_r weight_r (Φ_r + second_order Φ2_r)."""
    return np.outer([density, magnetic], [1.0, second_order])


# Both ladders hold the second-order diagram, so half of it comes off.
SELF_ENERGY = weights(-0.5, -1.5, -0.5)


@timed("dense_algebra")
def ladder_sum(problem: Problem, chi_qijw: np.ndarray, mixture: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """The sum of ladders with the `weights` in `mixture`, built from scale·χ."""
    total = np.zeros(chi_qijw.shape, complex)
    pivots = [add_ladders(total, chi_qijw, problem.v_rqij, b, scale, mixture) for b in problem.bonds.blocks]
    for q in np.flatnonzero(~(np.min(pivots, axis=0) > _SAFE_PIVOT)):
        total[q] = _with_pivoting(scale * chi_qijw[q], problem.v_rqij[:, q], mixture)
    return total


def _with_pivoting(chi_ijw: np.ndarray, v_rij: np.ndarray, mixture: np.ndarray) -> np.ndarray:
    v = v_rij[:, None]
    v_chi = v @ np.moveaxis(chi_ijw, -1, 0)
    second = -v_chi @ v
    full = np.linalg.solve(np.eye(len(chi_ijw)) + v_chi, second)
    return np.einsum("rn,nrwij->ijw", mixture, np.array([full, second]))


class StonerSearch:
    """The largest eigenvalue α of -V χ(q, 0) over the zone.

    Eigenvalues are costly, so it takes them where the last maximum was, and then only where
    αχ + χVχ fails to be positive definite, which is where a larger one can be.
    """

    def __init__(self, problem: Problem, ladders: slice = slice(None)) -> None:
        self._team, self._v_rqij = problem.team, problem.v_rqij[ladders]
        self._best = (len(self._v_rqij) - 1, 0)

    @timed("dense_algebra")
    def __call__(self, chi_qijw: np.ndarray) -> float:
        return self._team.max(self._local(chi_qijw[..., 0]) if len(chi_qijw) else -np.inf)

    def _local(self, chi_qij: np.ndarray) -> float:
        if not np.isfinite(chi_qij).all():
            return np.nan
        v_chi = self._v_rqij @ chi_qij
        alpha = _largest(v_chi[self._best])
        test = chi_qij @ v_chi + alpha * chi_qij
        doubtful = ~is_positive_definite(test.reshape(-1, *test.shape[2:])).reshape(test.shape[:2])
        doubtful[self._best] = False
        if doubtful.any() and (others := _largest(v_chi[doubtful])).max() > alpha:
            alpha, self._best = others.max(), tuple(np.argwhere(doubtful)[others.argmax()])
        return float(alpha)


def _largest(v_chi: np.ndarray) -> np.ndarray:
    return (-np.linalg.eigvals(v_chi).real).max(axis=-1)

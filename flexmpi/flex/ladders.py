"""The particle-hole ladders of Eq. 24, and their Stoner factors.

Φ_r = -V_r χ (1 + V_r χ)⁻¹ V_r,    Φ2_r = -V_r χ V_r,    r = density, magnetic

Where an index includes the spin, one ladder takes the place of the two.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from flexmpi.flex.problem import Problem
from flexmpi.grids.small_matrices import is_positive_definite, ladders
from flexmpi.model.bonds import BondBasis
from flexmpi.parallel.threads import spread
from flexmpi.parallel.timing import timed

# Below this squared pivot, elimination without pivoting could lose more than three digits.
_SAFE_PIVOT = 1e-6


# The share of each ladder in what a kernel exchanges.
EXCHANGED = {
    "singlet": (-0.5, 1.5),
    "triplet": (-0.5, -0.5),
    "density": (-0.5, -1.5),
    "magnetic": (-0.5, 0.5),
    "pairing": (-1.0,),
    "particle-hole": (-1.0,),
}


def weights(shares: Sequence[float] | np.ndarray, second_order: float = 0.0) -> np.ndarray:
    """For Σ_r share_r (Φ_r + second_order Φ2_r)."""
    return np.outer(shares, [1.0, second_order])


def self_energy_weights(bonds: BondBasis) -> np.ndarray:
    """The ladders hold the second-order diagram twice, so half of it comes off."""
    return weights(EXCHANGED[bonds.ladders[0]], -0.5)


@timed("dense_algebra")
def ladder_sum(problem: Problem, chi_qpw: np.ndarray, mixture: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """The sum of ladders with the `weights` in `mixture`, built from scale·χ."""
    return ladders_on(problem.bonds, problem.v_qrp, chi_qpw, mixture, scale)


def ladders_on(
    bonds: BondBasis, v_qrp: np.ndarray, chi_qpw: np.ndarray, mixture: np.ndarray, scale: float
) -> np.ndarray:
    total, pivots = ladders(chi_qpw, v_qrp, np.array([len(block) for block in bonds.blocks]), scale, mixture)
    for q in np.flatnonzero(~(pivots > _SAFE_PIVOT)):
        for out, chi_ijw, v_rij in zip(
            *(in_blocks(bonds, *x) for x in ((total[q], 0), (chi_qpw[q], 0), (v_qrp[q], 1))), strict=True
        ):
            out[:] = _with_pivoting(scale * chi_ijw, v_rij, mixture)
    return total


def in_blocks(bonds: BondBasis, x: np.ndarray, axis: int) -> Iterator[np.ndarray]:
    """Views, in which the axis of pairs has become the two of a matrix."""
    start = 0
    for size in map(len, bonds.blocks):
        part = x[(slice(None),) * axis + (slice(start, start := start + size**2),)]
        yield part.reshape(*x.shape[:axis], size, size, *x.shape[axis + 1 :])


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
        self._problem, self._v_qrp = problem, problem.v_qrp[:, ladders]
        self._best = 0

    @timed("dense_algebra")
    def __call__(self, chi_qpw: np.ndarray) -> float:
        found = [(-np.inf, 0)]

        def search(start: int, stop: int, known: float) -> None:
            chi_qp = np.ascontiguousarray(chi_qpw[start:stop, :, 0])
            if not np.isfinite(chi_qp).all():
                return found.append((np.inf, 0))
            bonds = self._problem.bonds
            for chi, v in zip(
                in_blocks(bonds, chi_qp[:, None], 2),
                in_blocks(bonds, self._v_qrp[start:stop], 2),
                strict=True,
            ):
                alpha, q = _largest_above(known, chi, v @ chi)
                found.append((alpha, start + q))

        if len(chi_qpw):
            search(self._best, self._best + 1, -np.inf)
            known = max(found)[0]
            spread(lambda start, stop: search(start, stop, known), len(chi_qpw), 15 * chi_qpw.shape[1], 256)
        alpha, self._best = max(found)
        return self._problem.team.max(alpha)


def _largest_above(known: float, chi_q1ij: np.ndarray, v_chi_qrij: np.ndarray) -> tuple[float, int]:
    """The largest eigenvalue and its momentum, if it exceeds the one known."""
    doubtful = np.ones(v_chi_qrij.shape[:2], bool)
    if np.isfinite(known):
        test = chi_q1ij @ v_chi_qrij + known * chi_q1ij
        doubtful = ~is_positive_definite(test.reshape(-1, *test.shape[2:])).reshape(doubtful.shape)
    if not doubtful.any():
        return -np.inf, 0
    values = (-np.linalg.eigvals(v_chi_qrij[doubtful]).real).max(axis=-1)
    return float(values.max()), int(np.argwhere(doubtful)[values.argmax(), 0])

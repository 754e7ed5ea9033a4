"""The ladders of Eq. 24 on one bubble, and how close they are to their pole.

    Φ_r = -V_r χ (1 + V_r χ)⁻¹ V_r,    Φ2_r = -V_r χ V_r

r is density or magnetic, or for a pair singlet or triplet. Where an index includes the spin, one ladder takes
the place of the two. They are built from χ (1 - δ) / α, where α is the largest eigenvalue of any -V_r χ at
ν = 0, and the margin δ is one more unknown. They then never cross their pole, and at δ = 1 - α they are the
true ones. In a paired state χ is χ_G + χ_F, and in the magnetic ladder χ_G - χ_F.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from flexmpi.flex.fluctuations import ANOMALOUS_SIGNS, Fluctuations
from flexmpi.grids.small_matrices import is_positive_definite, ladders
from flexmpi.model.bonds import BondBasis
from flexmpi.parallel.threads import spread
from flexmpi.parallel.timing import timed

WEAK = 0.2  # a smaller α counts as this one, so that χ / α stays finite
# Below this squared pivot, elimination without pivoting could lose more than three digits.
_SAFE_PIVOT = 1e-6
_AT_ONCE = 1 << 17  # numbers of χ


@dataclass(frozen=True)
class Bubble:
    fluctuations: Fluctuations
    chis: tuple[np.ndarray, ...]  # χ_G[q, pair, ν], and in a paired state χ_F
    alpha: float  # no less than WEAK
    margin: float

    @property
    def scale(self) -> float:
        return (1 - self.margin) / self.alpha

    @property
    def chi_qpw(self) -> np.ndarray:
        return self.chis[0]

    def chi(self, r: int, run: slice) -> np.ndarray:
        """That of one ladder."""
        return (
            self.chis[0][run] + ANOMALOUS_SIGNS[r] * self.chis[1][run] if self.chis[1:] else self.chis[0][run]
        )

    def ladder_sum(self, weights: np.ndarray) -> np.ndarray:
        """Σ_r weights[r, 0] Φ_r + weights[r, 1] Φ2_r of the normal state."""
        return self._sum(self.chi_qpw, weights, slice(None))

    def ladder(self, r: int, run: slice = slice(None)) -> np.ndarray:
        """Φ_r."""
        weights = np.outer(np.eye(len(self.fluctuations.bonds.ladders))[r], [1.0, 0.0])
        return self._sum(self.chi(r, run), weights, run)

    def exchanged(self) -> list[np.ndarray]:
        """W, and in a paired state W_Δ. Each holds its own second order once, as Φ + V χ_G V / 2 does."""
        own = self.fluctuations
        if not self.chis[1:]:
            return [self.ladder_sum(own.in_sigma)]
        shares, found = (own.in_sigma[:, 0], own.in_delta), [np.empty_like(x) for x in self.chis]

        def add(run: slice) -> None:
            each = [self.ladder(r, run) for r in range(len(own.in_sigma))]
            for out, chi, share, signs in zip(
                found, self.chis, shares, (1, ANOMALOUS_SIGNS[: len(each)]), strict=True
            ):
                out[run] = self._sum(chi[run], np.outer(share * signs, [0.0, -own.overcounted]), run)
                for weight, phi in zip(share, each, strict=True):
                    out[run] += weight * phi

        self.in_runs(add)
        return found

    @timed("dense_algebra")
    def _sum(self, chi_qpw: np.ndarray, weights: np.ndarray, run: slice) -> np.ndarray:
        bonds, v_qrp = self.fluctuations.bonds, self.fluctuations.v_qrp[run]
        sizes = np.array([len(block) for block in bonds.blocks])
        total, pivots = ladders(chi_qpw, v_qrp, sizes, self.scale, weights)
        for q in np.flatnonzero(~(pivots > _SAFE_PIVOT)):
            parts = (in_blocks(bonds, *x) for x in ((total[q], 0), (chi_qpw[q], 0), (v_qrp[q], 1)))
            for out, chi_ijw, v_rij in zip(*parts, strict=True):
                out[:] = _with_pivoting(self.scale * chi_ijw, v_rij, weights)
        return total

    def in_runs(self, task: Callable[[slice], None]) -> None:
        """For a few momenta at a time, on every thread."""
        size = math.prod(self.chi_qpw.shape[1:])
        spread(
            lambda start, stop: task(slice(start, stop)), len(self.chi_qpw), 10 * size, 1 + _AT_ONCE // size
        )

    def factors(self) -> dict[str, float]:
        """The Stoner or Thouless factor of each ladder."""
        return {
            kind: self.scale * PoleSearch(self.fluctuations, slice(r, r + 1), -np.inf)(self.chis)
            for r, kind in enumerate(self.fluctuations.bonds.ladders)
        }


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


class PoleSearch:
    """The largest eigenvalue α of -V χ(q, 0) over the zone, or else `least`.

    Eigenvalues are costly, so it takes them where the last maximum was, and then only where
    αχ + χVχ fails to be positive definite, which is where a larger one can be.
    """

    def __init__(self, fluctuations: Fluctuations, ladders: slice = slice(None), least: float = WEAK) -> None:
        self._bonds, self._team, self._v_qrp = (
            fluctuations.bonds,
            fluctuations.zone.team,
            fluctuations.v_qrp[:, ladders],
        )
        self._best, self._least = 0, least
        self._signs = ANOMALOUS_SIGNS[: len(self._bonds.ladders)][ladders, None]

    @timed("dense_algebra")
    def __call__(self, chis: tuple[np.ndarray, ...]) -> float:
        found, chi_qpw = [(self._least, self._best)], chis[0]

        def search(start: int, stop: int, known: float) -> None:
            chi_qrp = np.ascontiguousarray(chi_qpw[start:stop, None, :, 0])
            if chis[1:]:
                chi_qrp = chi_qrp + self._signs * chis[1][start:stop, None, :, 0]
            if not np.isfinite(chi_qrp).all():
                return found.append((np.inf, 0))
            bonds = self._bonds
            for chi, v in zip(
                in_blocks(bonds, chi_qrp, 2),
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
        return self._team.max(alpha)


def _largest_above(known: float, chi_qrij: np.ndarray, v_chi_qrij: np.ndarray) -> tuple[float, int]:
    """The largest eigenvalue and its momentum, if it exceeds the one known."""
    doubtful = np.ones(v_chi_qrij.shape[:2], bool)
    if np.isfinite(known):
        test = chi_qrij @ v_chi_qrij + known * chi_qrij
        doubtful = ~is_positive_definite(test.reshape(-1, *test.shape[2:])).reshape(doubtful.shape)
    if not doubtful.any():
        return -np.inf, 0
    values = (-np.linalg.eigvals(v_chi_qrij[doubtful]).real).max(axis=-1)
    return float(values.max()), int(np.argwhere(doubtful)[values.argmax(), 0])

"""Scalar products of vectors whose rows are split across ranks. Each function is collective."""

from __future__ import annotations

import numpy as np

from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import spread

_ROWS_PER_BATCH = 1 << 14  # so that a batch stays in the cache


def overlaps(team: Team, bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
    """⟨bra_m|ket_n⟩ as [m, n]."""
    return team.sum(np.array([[np.vdot(bra, ket) for ket in kets] for bra in bras]))


def norm(team: Team, x: np.ndarray) -> float:
    return float(np.sqrt(team.sum(np.vdot(x, x).real)))


def projected_out(team: Team, basis: np.ndarray, x: np.ndarray) -> np.ndarray:
    """x - Σ_m |m⟩⟨m|x⟩, for an orthonormal basis[m, row]."""
    if not len(basis):
        return x
    amounts = overlaps(team, basis, x[None])[:, 0]
    rest = np.empty_like(x)

    def subtract(start: int, stop: int) -> None:
        np.subtract(x[start:stop], amounts @ basis[:, start:stop], out=rest[start:stop])

    spread(subtract, len(x), weight=2 + len(basis), longest=_ROWS_PER_BATCH)
    return rest


def orthogonalized(team: Team, basis: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The same twice. Where x lies almost within the basis, one projection leaves mostly its rounding."""
    return projected_out(team, basis, projected_out(team, basis, x))

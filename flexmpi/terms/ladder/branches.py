"""The largest eigenvalues α_n(q) of -Vχ(q, 0) of one ladder, and the peak of the first.

The ladder's fluctuations go as S(q) = α / (1 - α). Around the peak at Q they have the form of Ornstein and
Zernike,

    S(Q) / S(Q + δ) = 1 + ξ² (2 sin(δ/2))²

which with one step of the mesh for δ defines the correlation length ξ along each axis.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from flexmpi.model.hamiltonian import Cell
from flexmpi.terms.ladder.bubble import Bubble
from flexmpi.terms.ladder.poles import leading_eigenvalues

_BRANCHES = 6  # enough for the three directions of the spin at two momenta that a supercell folds together
_TIE = 1e-10  # of α at two momenta, of which the first is then taken, whatever the rounding


class Peak(NamedTuple):
    alpha: float
    q: Cell  # a point of the mesh
    lengths: tuple[float, ...] | None  # ξ along each axis, in cells; None unless 0 < α < 1


class LadderBranches:
    """Its methods are collective, and so is making it."""

    def __init__(self, bubble: Bubble, ladder: str) -> None:
        self._zone = bubble.layout.zone
        self.mesh = self._zone.mesh
        self._alpha_qn = leading_eigenvalues(bubble, ladder, _BRANCHES)
        self.peak = self._find_peak()

    def at(self, momenta: np.ndarray) -> np.ndarray:
        """α[q, n] at any momenta of the mesh."""
        needed, places = np.unique(self._zone.stars.number[momenta], return_inverse=True)
        return self._zone.irreducible_values(self._alpha_qn, needed).real[places]

    def _find_peak(self) -> Peak:
        zone, mesh = self._zone, self.mesh
        top_q = self._alpha_qn[:, 0]
        alpha = zone.team.max(top_q.max(initial=-np.inf))
        momentum = min(zone.team.gather(zone.momenta[top_q > alpha - _TIE].min(initial=mesh.size)))
        steps = mesh.steps_of(np.array(momentum))
        x, y, z = steps.tolist()
        if not 0 < alpha < 1:
            return Peak(alpha, (x, y, z), None)

        both_ways = np.concatenate([steps + np.eye(3, dtype=int), steps - np.eye(3, dtype=int)])
        beside = self.at(mesh.index(both_ways))[:, 0].reshape(2, 3).mean(axis=0)
        lengths = (_length(alpha, x, n) for x, n in zip(beside.tolist(), mesh.shape, strict=True))
        return Peak(alpha, (x, y, z), tuple(lengths))


def _length(alpha: float, beside: float, points: int) -> float:
    """ξ from α at the peak and one step beside it, on an axis with so many points."""
    if points == 1 or beside >= alpha:
        return 0.0
    # On a tiny mesh α may have fallen to nothing within a step, which tells nothing of a long range.
    smooth_part = min(alpha / beside, 2.0) if beside > 0 else 2.0
    ratio = smooth_part * (1 - beside) / (1 - alpha)
    return math.sqrt(ratio - 1) / (2 * math.sin(math.pi / points))

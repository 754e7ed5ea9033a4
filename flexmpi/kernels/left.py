"""Left eigenvectors, ψ† K = λ ψ†, with T/N Σ conj(ψ_m) φ_n = δ_mn.

K = Γ P, and Hermitian conjugation turns ω and Ω into -ω and -Ω in both Γ and P. So ψ(ω) is
(P φ)(-ω), for the right eigenvector φ of conj λ at -Ω, in the same sector.
At Ω = 0 that needs no second solve.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.kernels.levels import Level
from flexmpi.kernels.sector import Sector
from flexmpi.kernels.vectors import norm


class LeftVectors(NamedTuple):
    psi_mkabw: np.ndarray  # for each member of a level
    residual: float  # the largest


def left_vectors(sector: Sector, level: Level, mirror: Sector, mirror_levels: Sequence[Level]) -> LeftVectors:
    """`mirror` is the sector at -Ω."""
    team = sector.zone.team

    def as_left(vector: np.ndarray) -> np.ndarray:
        f_kabw = mirror.kernel.propagator(mirror.wave_function(vector))
        return mirror.zone.reflected(mirror.kernel.mask.cut_on_zone(f_kabw))

    whole_level = [sector.wave_function(vector) for vector in (*level.vectors, *level.others)]
    partner = min(mirror_levels, key=lambda other: abs(other.value - np.conj(level.value)), default=None)
    if partner is None or len(partner.vectors) != len(whole_level):
        raise NotConverged(f"no left eigenvector was found for the eigenvalue {level.value:.6g}")
    candidates = np.array([as_left(vector) for vector in partner.vectors])
    overlap = np.array([[sector.kernel.inner(psi, phi) for phi in whole_level] for psi in candidates])
    dual = team.on_root(lambda: np.linalg.pinv(overlap).conj())[: len(level.vectors)]
    psi_mkabw = np.tensordot(dual, candidates, 1)

    images = np.tensordot(dual, np.array([as_left(image) for image in partner.images]), 1)
    residuals = []
    for psi, image in zip(psi_mkabw, images, strict=True):
        miss = norm(team, sector.vector(image - np.conj(level.value) * psi))
        residuals.append(miss / (norm(team, sector.vector(psi)) or 1))
    return LeftVectors(psi_mkabw, max(residuals))

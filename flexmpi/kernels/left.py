"""Left eigenvectors, ψ† K = λ ψ†, with T/N Σ conj(ψ_m) φ_n = δ_mn.

K = Γ P, and Hermitian conjugation turns ω and Ω into -ω and -Ω in both Γ and P. So ψ(ω) is
(P φ)(-ω), for the right eigenvector φ of conj λ at -Ω, in the same sector.
At Ω = 0 that needs no second solve.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.kernels.search import Level, norm
from flexmpi.kernels.sector import Sector


def left_vectors(
    sector: Sector, level: Level, mirror: Sector, mirror_levels: Sequence[Level]
) -> tuple[np.ndarray, float]:
    """ψ for each member of a level and their largest residual, given the sector at -Ω and its levels."""

    def turned(vector: np.ndarray) -> np.ndarray:
        return mirror.zone.reflected(
            mirror.kernel.masked(mirror.kernel.propagator(mirror.wave_function(vector)))
        )

    whole_level = [*level.vectors, *level.others]
    partner = min(mirror_levels, key=lambda other: abs(other.value - np.conj(level.value)), default=None)
    if partner is None or len(partner.vectors) != len(whole_level):
        raise NotConverged(f"no left eigenvector was found for the eigenvalue {level.value:.6g}")
    psi, images = (np.array([turned(x) for x in vectors]) for vectors in (partner.vectors, partner.images))
    overlap = np.array([[sector.kernel.inner(x, sector.wave_function(y)) for y in whole_level] for x in psi])
    team = sector.kernel.team
    dual = team.on_root(lambda: np.linalg.pinv(overlap).conj())[: len(level.vectors)]
    psi, images = (np.tensordot(dual, x, 1) for x in (psi, images))
    residuals = [
        norm(team, sector.vector(image - np.conj(level.value) * x)) / (norm(team, sector.vector(x)) or 1)
        for x, image in zip(psi, images, strict=True)
    ]
    return psi, max(residuals)

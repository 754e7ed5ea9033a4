"""Left eigenvectors, ψ† K = λ ψ†, with T/N Σ conj(ψ_m) φ_n = δ_mn.

K = Γ P, and Hermitian conjugation turns ω and Ω into -ω and -Ω in both Γ and P. So ψ(ω) is
(P φ)(-ω), for the right eigenvector φ of conj λ at -Ω. At Ω = 0 that needs no second solve.
"""

from __future__ import annotations

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.kernels.kernel import Kernel
from flexmpi.kernels.spectrum import norm
from flexmpi.kernels.states import State


def left_vector_pairs(
    kernel: Kernel, states: list[State], mirror: Kernel, mirror_states: list[State]
) -> list[tuple[np.ndarray, float]]:
    """ψ and its residual for each state, given the kernel at -Ω and its states."""

    def turned(x_kabw: np.ndarray) -> np.ndarray:
        return mirror.axis.reflected(mirror.masked(mirror.propagator(x_kabw)))

    team, values = kernel.team, np.array([state.value for state in mirror_states])
    pairs = []
    for n, state in enumerate(states):
        level = [other for other in states if other.value == state.value]
        nearest = values[np.abs(values - np.conj(state.value)).argmin()]
        partners = [other for other in mirror_states if other.value == nearest]
        if len(partners) != len(level):
            raise NotConverged(f"no left eigenvector was found for the eigenvalue {state.value:.6g}")
        psi = np.array([turned(other.phi_kabw) for other in partners])
        overlap = np.array([[kernel.axis.frequency_sum(x, other.phi_kabw) for other in level] for x in psi])
        member = n - next(m for m, other in enumerate(states) if other.value == state.value)
        weights = np.linalg.pinv(team.sum(overlap) / kernel.space.mesh.size)[member].conj()
        vector = np.tensordot(weights, psi, 1)
        image = turned(np.tensordot(weights, [other.image_kabw for other in partners], 1))
        pairs.append((vector, norm(team, image - np.conj(state.value) * vector) / (norm(team, vector) or 1)))
    return pairs

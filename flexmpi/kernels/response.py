"""The static response, from the Bethe-Salpeter equation (1 - K) φ = |b⟩⟨b|.

A field that adds -h exp(iq·R) (n↑ ± n↓)_b to H changes the potential H0 + Σ by -h φ, and so
(n↑ ± n↓)_a by -2h (G φ G)_aa at equal times.
"""

from __future__ import annotations

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.observer import Observer
from flexmpi.kernels.kernel import Kernel
from flexmpi.kernels.krylov import solve_linear
from flexmpi.kernels.shell import Operator
from flexmpi.kernels.spectrum import norm


def susceptibility(kernel: Kernel, tolerance: float, observer: Observer) -> np.ndarray:
    """χ[a, b], per cell and at fixed μ."""

    def product(x: np.ndarray) -> np.ndarray:
        observer.working(f"{kernel.channel.kind} response to orbital {b + 1} of {orbitals}")
        return x - kernel(x.reshape(kernel.shape)).ravel()

    team, orbitals = kernel.team, kernel.shape[1]
    operator = Operator(product, int(np.prod(kernel.shape)), kernel.size, team)
    chi_ab = np.empty((orbitals, orbitals), complex)
    for b in range(orbitals):
        field = np.zeros(kernel.shape, complex)
        field[:, b, b] = 1
        phi = solve_linear(operator, field.ravel(), tolerance / 10)
        residual = norm(team, product(phi) - field.ravel()) / norm(team, field)
        if not residual < 10 * tolerance:
            raise NotConverged(
                f"the Bethe-Salpeter equation stopped at a residual of {residual:.1e}. An eigenvalue may lie "
                "at 1; if not, try a larger -ksp_gmres_restart or -ksp_max_it."
            )
        f_kab = kernel.at_equal_times(kernel.propagator(phi.reshape(kernel.shape)))
        chi_ab[:, b] = -2 * team.sum(np.einsum("kaa->a", f_kab)) / kernel.space.mesh.size
    return chi_ab

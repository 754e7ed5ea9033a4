"""FLEX with G↑ ≠ G↓, and the static response that follows from it by finite differences.

On spin-orbitals there is one ladder, with the antisymmetrised vertex V(12;34) = v(14,23) − v(14,32), and
W = −(Φ − Φ2 / 2). Without a field it splits into one density and three magnetic ladders.
"""

import numpy as np

from tests.dense.flex import Equations, direct_and_exchange, fixed_point, solve


class SpinResolved:
    """A paramagnetic solution, continued at its μ into a field. Spin-orbital = 2 × site + spin."""

    def __init__(self, solution):
        spin = np.eye(2)
        direct, exchange = direct_and_exchange(
            np.kron(solution.cluster.v, np.einsum("ik,jl->ijkl", spin, spin))
        )
        self.equations = Equations(solution.frequencies, [direct - exchange], weights=[1])
        self.h = np.kron(solution.h0 - solution.mu * np.eye(solution.cluster.size), spin)
        self.paramagnetic_sigma = np.kron(solution.sigma_tau, spin)

    def solve(self, field, start, tolerance=1e-12):
        """Σ and n[site, spin] with H' = −Σ field[site, spin] n(site, spin)."""
        h, equations = self.h - np.diag(field.ravel()), self.equations
        sigma = fixed_point(lambda x: equations.self_energy(equations.green(h, x)), start, tolerance)
        return sigma, equations.density_matrix(equations.green(h, sigma)).diagonal().reshape(-1, 2)


def static_response(model, mesh, temperature, kind, q=(0, 0, 0), step=1e-4):
    """χ[a, b], with δ(n↑ ± n↓)_a(R) = χ[a, b] h exp(iq·R) for H' = −Σ_R h exp(iq·R) (n↑ ± n↓)_b(R).

    μ is fixed. The field is not Hermitian, but the equations are analytic in it, so its linear response
    is that of the cosine plus i times that of the sine.
    """
    solution = solve(model, mesh, temperature)
    cluster, spinful = solution.cluster, SpinResolved(solution)
    signs = np.array({"density": (1, 1), "magnetic": (1, -1)}[kind])
    wave, start = cluster.wave(q), spinful.paramagnetic_sigma
    chi = np.empty((cluster.orbitals,) * 2, complex)
    for b in range(cluster.orbitals):
        field = step * np.outer(wave * (cluster.orbital_of == b), signs)
        sigma, more = spinful.solve(field, start)
        _, less = spinful.solve(-field, 2 * start - sigma)
        chi[:, b] = ((more - less) @ signs / wave).reshape(-1, cluster.orbitals).mean(0) / (2 * step)
    return chi

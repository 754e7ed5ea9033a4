"""G⁻¹ = iω + μ - H0 - Σ, with μ fixed by the filling unless the job fixes it."""

from __future__ import annotations

import math

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.problem import Problem
from flexmpi.grids.basis import Basis
from flexmpi.grids.small_matrices import resolvent
from flexmpi.parallel.timing import timed

_FILLING_TOLERANCE = 1e-11


@timed("dense_algebra")
def fill(problem: Problem, basis: Basis, sigma_kabw: np.ndarray, mu: float) -> tuple[float, np.ndarray]:
    """μ and G, by Newton's method from the `mu` given, held inside a bracket."""
    h_kabw = sigma_kabw + problem.h_kab[..., None]
    if problem.model.mu is not None:
        return problem.model.mu, resolvent(1j * basis.fermions.omega + problem.model.mu, h_kabw)
    low, high, stride = -math.inf, math.inf, max(problem.energy_scale / 4, 1 / basis.beta)
    for _ in range(100):
        g_kabw = resolvent(1j * basis.fermions.omega + mu, h_kabw)
        traces = np.stack(
            [np.einsum("kaaw->kw", g_kabw), -np.einsum("kabw,kbaw->kw", g_kabw, g_kabw)], axis=1
        )
        count, slope = 2 * problem.zone.mean(traces).real @ basis.sum_weights
        excess = count + problem.orbitals - problem.model.filling
        if not math.isfinite(excess):
            break
        if abs(excess) < _FILLING_TOLERANCE or high - low < 1e-14 * (problem.energy_scale + abs(mu)):
            return mu, g_kabw
        low, high = (low, mu) if excess > 0 else (mu, high)
        step = abs(excess) / slope if slope * stride > abs(excess) else stride
        mu -= math.copysign(step, excess)
        if not low < mu < high:
            mu = (low + high) / 2
    raise NotConverged("no chemical potential gives the filling")


def density_matrix(basis: Basis, g_kabw: np.ndarray) -> np.ndarray:
    """ρ[k, a, b] = ⟨c†_b c_a⟩ for one spin."""
    half = g_kabw @ basis.sum_weights
    return (half + half.conj().swapaxes(1, 2) + np.eye(g_kabw.shape[1])) / 2


def occupations(problem: Problem, rho_kab: np.ndarray) -> np.ndarray:
    """Particles in each orbital, both spins."""
    on_wedge = problem.zone.mean(np.einsum("kaa->ka", rho_kab).real)
    return 2 * on_wedge[problem.on_orbitals.image].mean(axis=0)

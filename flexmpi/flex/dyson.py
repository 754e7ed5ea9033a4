"""G⁻¹ = iω + μ - H0 - Σ, with μ fixed by the filling unless the job fixes it."""

from __future__ import annotations

import math

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.problem import Problem
from flexmpi.grids.basis import Basis, both_signs, from_poles
from flexmpi.grids.small_matrices import resolvent
from flexmpi.parallel.timing import timed

_FILLING_TOLERANCE = 1e-11


@timed("dense_algebra")
def fill(problem: Problem, basis: Basis, sigma_kabw: np.ndarray, mu: float) -> tuple[float, np.ndarray]:
    """μ and G, by Newton's method from the `mu` given, held inside a bracket."""

    def green(mu: float) -> tuple[np.ndarray, np.ndarray]:
        z_aw = 1j * basis.fermions.omega + mu * problem.charges[:, None]
        return resolvent(z_aw, problem.h_kab, sigma_kabw, problem.charges)

    if problem.model.mu is not None:
        return problem.model.mu, green(problem.model.mu)[0]
    low, high, stride = -math.inf, math.inf, max(problem.energy_scale / 4, 1 / basis.beta)
    for _ in range(100):
        g_kabw, traces = green(mu)
        count, slope = problem.zone.mean(traces.real @ basis.sum_weights) * (problem.weight, -problem.weight)
        excess = count + len(problem.model.orbitals) - problem.model.filling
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


def carriers(problem: Problem, basis: Basis, g_kabw: np.ndarray) -> float:
    """About ∫ A f (1 - f) dω, which is T dn/dμ: G(β/2), less what its curvature tells of a gap."""
    trace_w, x = problem.zone.mean(np.einsum("kaaw->kw", g_kabw)), np.abs(basis.beta * basis.poles[:, None])
    at_poles = np.exp(-x * [0.5, 0.25]) * (1 + np.exp(-x / 2) * [0, 1]) / (1 + np.exp(-x))
    weights = from_poles(basis.poles, both_signs(basis.fermions.omega), at_poles)
    middle, quarters = np.abs(np.concatenate([trace_w[::-1].conj(), trace_w]) @ weights)
    return float(2 * problem.model.spins * middle * min(0.5, middle / quarters) ** 2)

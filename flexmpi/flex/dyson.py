"""G⁻¹ = iω + μ - H0 - Σ, with μ fixed by the filling unless the job fixes it."""

from __future__ import annotations

import math

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.problem import Problem
from flexmpi.grids.basis import Basis, both_signs, from_poles
from flexmpi.grids.bond_values import BondValues
from flexmpi.grids.small_matrices import resolvent
from flexmpi.parallel.timing import timed

_FILLING_TOLERANCE = 1e-11


@timed("dense_algebra")
def fill(problem: Problem, basis: Basis, sigma_kabw: np.ndarray, mu: float) -> tuple[float, np.ndarray]:
    """μ and G, by Newton's method from the `mu` given, held inside a bracket."""
    if problem.model.mu is not None:
        return problem.model.mu, resolvent(
            1j * basis.fermions.omega + problem.model.mu, problem.h_kab, sigma_kabw
        )[0]
    low, high, stride = -math.inf, math.inf, max(problem.energy_scale / 4, 1 / basis.beta)
    spins = problem.model.spins
    for _ in range(100):
        g_kabw, traces = resolvent(1j * basis.fermions.omega + mu, problem.h_kab, sigma_kabw)
        count, slope = problem.zone.mean(traces).real @ basis.sum_weights * (spins, -spins)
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


def density(basis: Basis, on_bonds: BondValues, g_kabw: np.ndarray) -> np.ndarray:
    """ρ = ⟨c†_b c_a⟩ on each bond. The sum over frequencies gives the middle of G's jump."""
    bonds = on_bonds.bonds
    return (
        on_bonds(g_kabw, basis.sum_weights / 2)
        + ((bonds.first == bonds.second) & ~bonds.cells.any(axis=1)) / 2
    )


def moments(problem: Problem, basis: Basis, g_kabw: np.ndarray) -> np.ndarray:
    """⟨c†_a σ_μ c_a⟩ as [μ, a]: the particles in each orbital, and then its spin if that is an index."""
    rho = density(basis, BondValues(problem.zone, problem.sites), g_kabw)
    return problem.model.spins * (problem.probes @ rho).real

"""G⁻¹ = iω + μ - H0 - Σ, with μ fixed by the filling unless the job fixes it."""

from __future__ import annotations

import math

import numpy as np

from flexmpi.compiled.small_matrices import resolvent
from flexmpi.errors import NotConverged
from flexmpi.frequencies.basis import Basis, both_signs, from_poles
from flexmpi.parallel.timing import timed
from flexmpi.problem.green import Green
from flexmpi.problem.problem import Problem

_FILLING_TOLERANCE = 1e-11
_MOST_STEPS = 100  # enough to bisect any bracket down to rounding


def no_self_energy(problem: Problem, basis: Basis) -> np.ndarray:
    return np.zeros((*problem.h_kab.shape, len(basis.fermions.omega)), complex)


@timed("dense_algebra")
def fill(problem: Problem, basis: Basis, sigma_kabw: np.ndarray, mu: float) -> tuple[float, Green]:
    """μ and G, by Newton's method from the `mu` given, held inside a bracket."""
    rows = problem.rows

    def solved_at(mu: float) -> tuple[Green, np.ndarray]:
        z_aw = 1j * basis.fermions.omega + mu * rows.charges[:, None]
        g_kabw, traces = resolvent(z_aw, problem.h_kab, sigma_kabw, rows.charges)
        return Green(problem, basis, g_kabw), traces

    if problem.model.mu is not None:
        green, _ = solved_at(problem.model.mu)
        return problem.model.mu, green

    low, high = -math.inf, math.inf
    longest_step = max(problem.scales.energy / 4, 1 / basis.beta)
    for _ in range(_MOST_STEPS):
        green, traces = solved_at(mu)
        trace_of_g, trace_of_square = rows.weight * problem.zone.mean(traces.real @ basis.sum_weights)
        excess = rows.orbitals + trace_of_g - problem.model.filling  # the sum leaves out half of G's jump
        slope = -trace_of_square  # dn/dμ at fixed Σ
        if not math.isfinite(excess):
            break
        is_bracket_closed = high - low < 1e-14 * (problem.scales.energy + abs(mu))
        if abs(excess) < _FILLING_TOLERANCE or is_bracket_closed:
            return mu, green
        if excess > 0:
            high = mu
        else:
            low = mu
        step = abs(excess) / slope if slope * longest_step > abs(excess) else longest_step
        mu -= math.copysign(step, excess)
        if not low < mu < high:
            mu = (low + high) / 2
    raise NotConverged("no chemical potential gives the filling")


def carriers(green: Green) -> float:
    """About ∫ A f (1 - f) dω, which is T dn/dμ: G(β/2), less what its curvature tells of a gap.

    Collective.
    """
    basis = green.basis
    trace_w = green.problem.zone.mean(np.einsum("kaaw->kw", green.g_kabw))
    # What a pole at βε = x gives to -G(β/2), and to -G(β/4) - G(3β/4).
    x = np.abs(basis.beta * basis.poles[:, None])
    at_poles = np.exp(-x * [0.5, 0.25]) * (1 + np.exp(-x / 2) * [0, 1]) / (1 + np.exp(-x))
    weights = from_poles(basis.poles, both_signs(basis.fermions.omega), at_poles)
    middle, quarters = np.abs(np.concatenate([trace_w[::-1].conj(), trace_w]) @ weights)
    return float(2 * green.problem.rows.degeneracy * middle * min(0.5, middle / quarters) ** 2)

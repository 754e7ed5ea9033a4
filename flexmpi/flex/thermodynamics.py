"""The energy and the free energy per cell, from one solution.

    E = Tr H0 ρ + 1/2 Tr ΣG
    F = Φ[G] - Tr ΣG - Tr ln(-G⁻¹) + μn

with Luttinger and Ward's Φ, whose derivative is Σ. Beside Hartree-Fock it has, for each ladder and with
x = Vχ,

    c Tr [ln(1 + x) - x + s x² / 2]

where s is the share of the second order that is overcounted. What the job subtracts for double counting is
taken as a part of H0. In a paired state the traces run over Nambu space, and x² is x_G² + x_F².
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.equations import Solution
from flexmpi.flex.fluctuations import ANOMALOUS_SIGNS
from flexmpi.flex.hartree_fock import HartreeFock
from flexmpi.flex.ladders import Bubble, in_blocks
from flexmpi.grids.basis import Basis
from flexmpi.parallel.threads import spread
from flexmpi.parallel.timing import timed


def energies(solution: Solution) -> dict[str, float]:
    """Collective."""
    problem, state, spins = solution.problem, solution.state, solution.problem.model.spins
    mean_field = _mean_field(solution)
    levels = problem.h_kab + solution.static_kab - mean_field

    def with_density(x_kab: np.ndarray) -> float:
        """The sum over frequencies gives the middle of G's jump."""
        half_jump = problem.zone.mean(np.einsum("kaa,a->k", x_kab, problem.charges).real) / 2
        return _trace(solution, x_kab[..., None]) + problem.weight * half_jump

    dynamic = _trace(solution, state.sigma_kabw) - _trace(solution, solution.static_kab[..., None])
    hartree_fock, filling = with_density(mean_field) / 2, solution.occupations().sum()
    energy = with_density(levels) + hartree_fock + dynamic / 2
    functional = hartree_fock + sum(_rings(x, solution.basis, spins) for x in solution.bubbles)
    free = functional - 2 * hartree_fock - dynamic - _trace_log(solution) + state.mu * filling
    return {
        "energy": float(energy),
        "free_energy": float(free),
        "entropy": float((energy - free) * state.beta),
    }


def free_energy(solution: Solution) -> float:
    return energies(solution)["free_energy"]


def potential(solution: Solution) -> float:
    """What is least in the stable state: F, or at fixed μ the grand potential."""
    return free_energy(solution) - (solution.problem.model.mu or 0.0) * float(solution.occupations().sum())


def subtracted(solution: Solution) -> np.ndarray:
    """What double counting takes from Σ."""
    return _mean_field(solution) - solution.static_kab


def _mean_field(solution: Solution) -> np.ndarray:
    return HartreeFock(solution.problem, solution.basis, np.zeros(1)).whole(solution.g_kabw)


def ring_weights(bubble: Bubble, spins: int) -> np.ndarray:
    """c of each ladder."""
    return np.abs(bubble.fluctuations.in_sigma[:, 0]) * (spins if bubble.fluctuations.is_pair else spins / 2)


def _trace(solution: Solution, x_kabw: np.ndarray) -> float:
    """T/N Σ Tr xG."""
    traces = np.einsum("kabw,kbaw->kw", x_kabw, solution.g_kabw).real @ solution.basis.sum_weights
    return float(solution.problem.weight * solution.problem.zone.mean(traces))


@timed("dense_algebra")
def _trace_log(solution: Solution) -> float:
    """That of the bands with the static Σ is known. The rest falls off fast enough for the basis."""
    problem, state, g_kabw = solution.problem, solution.state, solution.g_kabw
    h_kab = problem.h_kab + solution.static_kab - state.mu * np.diag(problem.charges)
    levels = np.linalg.eigvalsh(h_kab)
    total = np.logaddexp(state.beta * levels / 2, -state.beta * levels / 2).sum(axis=1) / state.beta
    total -= np.einsum("kaa,a->k", h_kab, problem.charges).real / 2

    def add_rest(start: int, stop: int) -> None:
        static = np.log(np.hypot(levels[start:stop, :, None], state.omega)).sum(axis=1)
        total[start:stop] -= (
            np.linalg.slogdet(np.moveaxis(g_kabw[start:stop], 3, 1))[1] + static
        ) @ solution.basis.sum_weights

    spread(add_rest, len(g_kabw), 20 * g_kabw[:1].size, 256)
    return float(problem.weight * problem.zone.mean(total))


@timed("dense_algebra")
def _rings(bubble: Bubble, basis: Basis, spins: int) -> float:
    own, total, weights = bubble.fluctuations, np.zeros(len(bubble.chi_qpw)), basis.boson_sum_weights

    def add(run: slice) -> None:
        for r, share in enumerate(ring_weights(bubble, spins)):
            parts = (in_blocks(own.bonds, x, 1) for x in (own.v_qrp[run, r], *(x[run] for x in bubble.chis)))
            for v_qij, *chis in zip(*parts, strict=True):
                each = [
                    np.moveaxis((v_qij @ chi.reshape(*v_qij.shape[:2], -1)).reshape(chi.shape), 3, 1)
                    for chi in chis
                ]
                x = each[0] + ANOMALOUS_SIGNS[r] * each[1] if each[1:] else each[0]
                squares = sum(np.einsum("qwij,qwji->qw", y, y) for y in each)
                low = np.einsum("qwii->qw", x) - own.overcounted / 2 * squares
                total[run] += share * (np.linalg.slogdet(x + np.eye(x.shape[-1]))[1] - low.real) @ weights

    bubble.in_runs(add)
    return float(own.zone.mean(total))

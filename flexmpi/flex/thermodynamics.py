"""The energy and the free energy per cell, from one solution.

    E = Tr H0 ρ + 1/2 Tr ΣG
    F = Φ[G] - Tr ΣG - Tr ln(-G⁻¹) + μn

Luttinger and Ward's Φ is the sum of what each term gives, and a term that does not come from two-body forces
corrects E. In a paired state the traces run over Nambu space. All functions are collective.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from flexmpi.flex.solution import Solution
from flexmpi.model.spin import with_both_spins
from flexmpi.model.terms import Element
from flexmpi.parallel.threads import spread
from flexmpi.parallel.timing import timed

_MOMENTA_PER_BATCH = 256


def energies(solution: Solution) -> dict[str, float]:
    green, state, contributions = solution.green, solution.state, solution.contributions
    dynamic = green.trace(state.sigma_kabw) - green.trace(solution.static_kab[..., None])
    sigma_g = dynamic + green.expectation(solution.static_kab)

    energy = green.expectation(solution.problem.h_kab) + sigma_g / 2
    energy += sum(x.one_body_energy() for x in contributions)
    functional = sum(x.functional() for x in contributions)
    free = functional - sigma_g - _trace_log(solution) + state.mu * solution.occupations().sum()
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


def means(solution: Solution, operators: Sequence[Mapping[Element, float]]) -> list[float | None]:
    """Of two-body operators: the derivative of F by the strength of each, which is that of Φ at fixed G.

    It is None for one that lies outside the bond basis, as a part of the interaction with no strength can.
    """
    if solution.problem.rows.has_spin:
        operators = [with_both_spins(operator) for operator in operators]
    totals = np.sum([x.means(operators) for x in solution.contributions], axis=0)
    return [None if np.isnan(total) else float(total) for total in totals]


@timed("dense_algebra")
def _trace_log(solution: Solution) -> float:
    """Tr ln(-G⁻¹).

    That of the bands with the static Σ is known. The rest falls off fast enough for the basis.
    """
    problem, state, g_kabw = solution.problem, solution.state, solution.green.g_kabw
    charges = problem.rows.charges
    h_kab = problem.h_kab + solution.static_kab - state.mu * np.diag(charges)
    levels_kn = np.linalg.eigvalsh(h_kab)
    total_k = np.logaddexp(state.beta * levels_kn / 2, -state.beta * levels_kn / 2).sum(axis=1) / state.beta
    total_k -= np.einsum("kaa,a->k", h_kab, charges).real / 2

    def add_rest(start: int, stop: int) -> None:
        static_kw = np.log(np.hypot(levels_kn[start:stop, :, None], state.omega)).sum(axis=1)
        _, log_det_g_kw = np.linalg.slogdet(np.moveaxis(g_kabw[start:stop], 3, 1))
        total_k[start:stop] -= (log_det_g_kw + static_kw) @ solution.basis.sum_weights

    spread(add_rest, len(g_kabw), 20 * g_kabw[:1].size, _MOMENTA_PER_BATCH)
    return float(problem.rows.weight * problem.zone.mean(total_k))

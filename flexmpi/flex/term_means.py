"""The mean of each term of the interaction: the derivative of the free energy by its strength.

That is the derivative of Φ at fixed G. Each ladder gives c Tr δV M, with M = χ (1 + Vχ)⁻¹ - χ + s χVχ.
In a paired state the last term is that of χ_G and that of χ_F.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from flexmpi.flex.density import Density
from flexmpi.flex.equations import Solution
from flexmpi.flex.ladders import Bubble, in_blocks
from flexmpi.flex.thermodynamics import ring_weights
from flexmpi.grids.rows import linked
from flexmpi.grids.small_matrices import sandwich
from flexmpi.model.bonds import Bonds, vertex_terms
from flexmpi.model.hamiltonian import Bond, Cell
from flexmpi.model.spin import with_both_spins
from flexmpi.model.terms import Element

_MOMENTA_AT_ONCE = 512


def term_means(solution: Solution, operators: list[Mapping[Element, float]]) -> list[float | None]:
    """None for one that lies outside the bond basis, as a term of no strength can. Collective."""
    model, bubbles = solution.problem.model, solution.bubbles_with_sites
    operators = [with_both_spins(x) for x in operators] if model.has_spin else operators
    own = bubbles[0].fluctuations.bonds
    rho, *pairs = Density(solution.problem, solution.basis, own)(solution.g_kabw)
    totals = np.zeros(len(operators))
    for f in pairs:
        vertices = [vertex_terms(x, own.pairings[0]) for x in operators]
        matrix = model.spins / 4 * np.outer(f, f.conj()).real
        totals += [_traced(terms, own, {cell: matrix for *_, cell in terms}) for terms in vertices]
    for bubble in bubbles:
        bonds, weights = bubble.fluctuations.bonds, ring_weights(bubble, model.spins)
        for r, kind in enumerate(bonds.ladders):
            vertices = [vertex_terms(x, kind) for x in operators]
            cells = list({cell for terms in vertices for *_, cell in terms})
            matrices = weights[r] * _on_cells(
                bubble, _summed(bubble, r, solution.basis.boson_sum_weights), cells
            )
            if bubble is bubbles[0] and r == 0:  # Hartree-Fock
                matrices += model.spins / 2 * np.outer(rho, rho.conj())
            by_cell = dict(zip(cells, matrices.real, strict=True))
            totals += [_traced(terms, bonds, by_cell) for terms in vertices]
    return [None if np.isnan(total) else float(total) for total in totals]


def _traced(
    terms: Mapping[tuple[Bond, Bond, Cell], float], bonds: Bonds, by_cell: Mapping[Cell, np.ndarray]
) -> float:
    index = bonds.index
    return sum(
        x * (by_cell[cell][index[j], index[i]] if i in index and j in index else np.nan)
        for (i, j, cell), x in terms.items()
        if x
    )


def _summed(bubble: Bubble, r: int, sum_weights: np.ndarray) -> np.ndarray:
    """T Σ_ν M[q, pair] over ν ≥ 0, as -χ (Φ + V) χ + s χVχ."""
    own, found = bubble.fluctuations, np.zeros(bubble.chi_qpw.shape[:2], complex)

    def add(run: slice) -> None:
        v, phi = own.v_qrp[run, r, :, None], bubble.ladder(r, run)
        terms = [(bubble.chi(r, run), -phi - (1 - own.overcounted) * v)]
        if bubble.chis[1:]:
            second = np.broadcast_to(own.overcounted * v, phi.shape)
            terms = [(terms[0][0], -phi - v), *((chi[run], second) for chi in bubble.chis)]
        for term in terms:
            for out, chi, x in zip(*(in_blocks(own.bonds, x, 1) for x in (found[run], *term)), strict=True):
                out += sandwich(chi, x, chi) @ sum_weights

    bubble.in_runs(add)
    return found


def _on_cells(bubble: Bubble, m_qp: np.ndarray, cells: list[Cell]) -> np.ndarray:
    """The mean of exp(-iq·cell) M[i, j] over the whole mesh and both signs of ν."""
    zone, bonds = bubble.fluctuations.zone, bubble.fluctuations.bonds
    own = np.flatnonzero(np.tile(zone.owner, 2) == zone.team.rank)
    total = np.zeros((len(cells), len(bonds.pairs)), complex)
    for points in np.array_split(own, 1 + len(own) // _MOMENTA_AT_ONCE):
        waves = np.exp(-2j * np.pi * np.reshape(cells, (-1, 3)) @ zone.mesh.k[points % zone.mesh.size].T)
        total += (
            waves @ linked(m_qp[..., None], zone.links(np.arange(len(bonds.pairs)), points[:, None]))[..., 0]
        )
    matrices = np.zeros((len(cells), len(bonds), len(bonds)), complex)
    matrices[:, bonds.pairs[:, 0], bonds.pairs[:, 1]] = zone.team.sum(total) / (2 * zone.mesh.size)
    return matrices

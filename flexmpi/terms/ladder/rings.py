"""A family of ladders closed into rings, which is its part of the functional. With x = V_r χ,

    Φ = Σ_r c_r Tr [ln(1 + x) - x + s x² / 2]

where s is the share of the second order that is overcounted, and c_r follows from the ladder's weight in Σ.
A change of the interaction gives δΦ = Σ_r c_r Tr δV_r M, with M = χ (1 + Vχ)⁻¹ - χ + s χVχ. In a paired state
the term with s is that of χ_G and that of χ_F, each with itself.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from flexmpi.compiled.small_matrices import sandwich
from flexmpi.frequencies.basis import Basis
from flexmpi.model.bonds import vertex_terms
from flexmpi.model.hamiltonian import Cell
from flexmpi.model.terms import Element
from flexmpi.parallel.timing import timed
from flexmpi.terms.ladder.bubble import Bubble
from flexmpi.terms.ladder.layout import Layout
from flexmpi.terms.traces import traced


@timed("dense_algebra")
def ring_functional(bubble: Bubble, basis: Basis) -> float:
    layout = bubble.layout
    overcounted = layout.diagrams.overcounted
    sum_weights = basis.boson_sum_weights
    total_q = np.zeros(len(bubble.normal_qpw))

    def times_vertex(ladder: str, chi_qpw: np.ndarray, batch: slice) -> list[np.ndarray]:
        """x[q, ν, i, j] of each block."""
        blocks = zip(
            layout.in_blocks(layout.v_qp(ladder, batch), 1), layout.in_blocks(chi_qpw, 1), strict=True
        )
        products = [(v @ chi.reshape(*v.shape[:2], -1)).reshape(chi.shape) for v, chi in blocks]
        return [np.moveaxis(x, 3, 1) for x in products]

    def add(batch: slice) -> None:
        for ladder, weight in _ring_weights(layout).items():
            whole = times_vertex(ladder, bubble.chi(ladder, batch), batch)
            squared = whole
            if bubble.anomalous_qpw is not None:
                squared = times_vertex(ladder, bubble.normal_qpw[batch], batch)
                squared += times_vertex(ladder, bubble.anomalous_qpw[batch], batch)
            rings_qw = sum(np.linalg.slogdet(x + np.eye(x.shape[-1]))[1] for x in whole)
            rings_qw -= sum(np.einsum("qwii->qw", x).real for x in whole)
            rings_qw += overcounted / 2 * sum(np.einsum("qwij,qwji->qw", x, x).real for x in squared)
            total_q[batch] += weight * rings_qw @ sum_weights

    bubble.in_batches(add)
    return float(layout.zone.mean(total_q))


def ring_means(bubble: Bubble, basis: Basis, operators: Sequence[Mapping[Element, float]]) -> np.ndarray:
    """δΦ for each operator that is added to the interaction."""
    layout = bubble.layout
    total = np.zeros(len(operators))
    for ladder, weight in _ring_weights(layout).items():
        vertices = [vertex_terms(operator, ladder) for operator in operators]
        cells = list({cell for vertex in vertices for _, _, cell in vertex})
        matrices = _on_cells(layout, _summed_over_frequency(bubble, ladder, basis), cells)
        by_cell = dict(zip(cells, weight * matrices.real, strict=True))
        total += [traced(vertex, layout.bonds, by_cell) for vertex in vertices]
    return total


def _ring_weights(layout: Layout) -> dict[str, float]:
    """c_r. Either G of a bubble can be cut to give Σ, and the bubble of a pair has its 1/2 already."""
    rows = layout.problem.rows
    in_sigma = layout.diagrams.exchanged[rows.kernel_of("density")]
    factor = rows.degeneracy / (2 * layout.diagrams.bubble_factor)
    return {ladder: factor * weight for ladder, weight in in_sigma.items()}


def _summed_over_frequency(bubble: Bubble, ladder: str, basis: Basis) -> np.ndarray:
    """T Σ_ν M[q, pair] over ν ≥ 0, as -χ (Φ + V) χ + s χVχ."""
    layout = bubble.layout
    overcounted = layout.diagrams.overcounted
    sum_weights = basis.boson_sum_weights
    m_qp = np.zeros((len(bubble.normal_qpw), len(layout.bonds.pairs)), complex)

    def add_between(chi_qpw: np.ndarray, x_qpw: np.ndarray, batch: slice) -> None:
        blocks = (layout.in_blocks(field, 1) for field in (m_qp[batch], chi_qpw, x_qpw))
        for m_qij, chi_qijw, x_qijw in zip(*blocks, strict=True):
            m_qij += sandwich(chi_qijw, x_qijw, chi_qijw) @ sum_weights

    def add(batch: slice) -> None:
        v_qp1 = layout.v_qp(ladder, batch)[..., None]
        phi_qpw = bubble.ladder(ladder, batch)
        if bubble.anomalous_qpw is None:
            return add_between(bubble.normal_qpw[batch], -phi_qpw - (1 - overcounted) * v_qp1, batch)
        add_between(bubble.chi(ladder, batch), -phi_qpw - v_qp1, batch)
        for chi_qpw in (bubble.normal_qpw, bubble.anomalous_qpw):
            add_between(chi_qpw[batch], np.broadcast_to(overcounted * v_qp1, phi_qpw.shape), batch)

    bubble.in_batches(add)
    return m_qp


def _on_cells(layout: Layout, m_qp: np.ndarray, cells: list[Cell]) -> np.ndarray:
    """[cell, i, j]: the mean of exp(-iq·cell) M[i, j] over the whole mesh and both signs of ν."""
    bonds = layout.bonds
    matrices = np.zeros((len(cells), len(bonds), len(bonds)), complex)
    rows, columns = bonds.pairs.T
    matrices[:, rows, columns] = layout.zone.mean_with_waves(m_qp, -np.reshape(cells, (-1, 3)))
    return matrices

"""The bubble χ of one G, and the ladders of Eq. 24 on it.

    Φ_r = -V_r χ (1 + V_r χ)⁻¹ V_r        Φ2_r = -V_r χ V_r

They are built from χ (1 - δ) / α, where α is the largest eigenvalue of any -V_r χ at ν = 0, and the margin δ
is one more unknown. They then never cross their pole, and at δ = 1 - α they are the true ones. In a paired
state each ladder has the bubble χ_G ± χ_F.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flexmpi.compiled.ladders import ladders
from flexmpi.fields.on_demand import OnDemand, OnZone, at_lowest_frequency
from flexmpi.fields.zone import Field
from flexmpi.frequencies.basis import Basis, signed_interpolation
from flexmpi.parallel.threads import spread
from flexmpi.parallel.timing import timed
from flexmpi.problem.green import Green
from flexmpi.terms.ladder.diagrams import Weights
from flexmpi.terms.ladder.layout import Layout

_SAFE_GROWTH = 1e6  # Σ 1/|pivot|²; above it, elimination without pivoting could lose more than three digits
_NUMBERS_PER_BATCH = 1 << 17  # of χ, so that a batch's temporary arrays stay small
EVERY_MOMENTUM = slice(None)


@dataclass(frozen=True)
class Bubble:
    layout: Layout
    normal_qpw: OnZone  # χ_G
    anomalous_qpw: OnZone | None  # χ_F, in a paired state
    scale: float = 1.0  # (1 - δ) / α

    @classmethod
    def of(cls, layout: Layout, green: Green) -> Bubble:
        """Collective."""
        g_rt = green.on_lattice
        from_time = green.basis.bosons.from_time
        normal = layout.transform.to_folded_zone(layout.bubble(g_rt, g_rt), from_time)
        if not layout.problem.rows.is_nambu:
            return cls(layout, normal, None)
        return cls(
            layout, normal, layout.transform.to_folded_zone(layout.anomalous_bubble(g_rt, g_rt), from_time)
        )

    def moved_to(self, layout: Layout, old: Basis, new: Basis) -> Bubble:
        """That of a normal state on other ranks, or in another basis at the same temperature. Collective."""
        chi_qpw = self.normal_qpw
        if layout.zone is not self.layout.zone:
            chi_qpw = Field(self.layout.zone, chi_qpw[:]).moved_to(layout.zone).values
        if new is old:
            return replace(self, layout=layout, normal_qpw=chi_qpw)
        matrices = signed_interpolation(old.poles, old.bosons.omega, new.bosons.omega)

        def in_new_basis(batch: slice) -> np.ndarray:
            return layout.zone.on_other_frequencies(chi_qpw[batch], matrices, batch).astype(new.lattice_type)

        shape = (*chi_qpw.shape[:2], len(new.bosons.omega))
        return replace(self, layout=layout, normal_qpw=OnDemand(shape, in_new_basis))

    def static(self) -> Bubble:
        """At ν = 0 alone."""
        anomalous = None if self.anomalous_qpw is None else at_lowest_frequency(self.anomalous_qpw)
        return replace(self, normal_qpw=at_lowest_frequency(self.normal_qpw), anomalous_qpw=anomalous)

    def chi(self, ladder: str, batch: slice = EVERY_MOMENTUM) -> np.ndarray:
        """That of one ladder, before it is scaled."""
        if self.anomalous_qpw is None:
            return self.normal_qpw[batch]
        return self.normal_qpw[batch] + self.layout.anomalous.signs[ladder] * self.anomalous_qpw[batch]

    def ladder(self, ladder: str, batch: slice = EVERY_MOMENTUM) -> np.ndarray:
        """Φ_r."""
        return self.summed(self.chi(ladder, batch), batch, whole={ladder: 1.0})

    def exchanged(self, weights: Weights, overcounted: float) -> OnDemand:
        """Σ_r weight_r (Φ_r - overcounted · Φ2_r) of a normal state. It is too large to be held."""
        second_order = {ladder: -overcounted * weight for ladder, weight in weights.items()}
        return OnDemand(
            self.normal_qpw.shape,
            lambda batch: self.summed(self.normal_qpw[batch], batch, weights, second_order),
        )

    def exchanged_in_nambu_space(self, in_sigma: Weights, in_delta: Weights) -> tuple[np.ndarray, np.ndarray]:
        """W and W_Δ.

        Only χ_G is overcounted in the second order of the one, and only χ_F in that of the other.
        """
        normal_qpw, anomalous_qpw = self.normal_qpw, self.anomalous_qpw
        assert anomalous_qpw is not None
        overcounted = self.layout.diagrams.overcounted
        signs = self.layout.anomalous.signs
        out_of_sigma = {ladder: -overcounted * weight for ladder, weight in in_sigma.items()}
        out_of_delta = {ladder: -overcounted * weight * signs[ladder] for ladder, weight in in_delta.items()}
        w_qpw = np.empty(normal_qpw.shape, complex)
        w_delta_qpw = np.empty(normal_qpw.shape, complex)

        def add(batch: slice) -> None:
            w_qpw[batch] = self.summed(normal_qpw[batch], batch, second_order=out_of_sigma)
            w_delta_qpw[batch] = self.summed(anomalous_qpw[batch], batch, second_order=out_of_delta)
            for ladder in self.layout.ladders:
                phi_qpw = self.ladder(ladder, batch)
                w_qpw[batch] += in_sigma[ladder] * phi_qpw
                w_delta_qpw[batch] += in_delta[ladder] * phi_qpw

        self.in_batches(add)
        return w_qpw, w_delta_qpw

    @timed("dense_algebra")
    def summed(
        self,
        chi_qpw: np.ndarray,
        batch: slice,
        whole: Weights | None = None,
        second_order: Weights | None = None,
    ) -> np.ndarray:
        """Σ_r whole_r Φ_r + second_order_r Φ2_r, on a bubble that is given at a batch of the momenta."""
        layout = self.layout
        whole_r = np.array([(whole or {}).get(ladder, 0.0) for ladder in layout.ladders])
        second_order_r = np.array([(second_order or {}).get(ladder, 0.0) for ladder in layout.ladders])
        total_qpw, growth_q = ladders(
            chi_qpw, layout.vertices.at(batch), layout.block_sizes, self.scale, whole_r, second_order_r
        )
        for q in np.flatnonzero(~(growth_q < _SAFE_GROWTH)):
            momentum = slice((batch.start or 0) + q, (batch.start or 0) + q + 1)
            v_rp = np.concatenate([layout.v_qp(ladder, momentum) for ladder in layout.ladders])
            blocks = (
                layout.in_blocks(total_qpw[q], 0),
                layout.in_blocks(chi_qpw[q], 0),
                layout.in_blocks(v_rp, 1),
            )
            for total_ijw, chi_ijw, v_rij in zip(*blocks, strict=True):
                total_ijw[:] = _with_pivoting(self.scale * chi_ijw, v_rij, whole_r, second_order_r)
        return total_qpw

    def in_batches(self, task: Callable[[slice], None]) -> None:
        """For a few momenta at a time, on every thread."""
        size = math.prod(self.normal_qpw.shape[1:])
        longest = 1 + _NUMBERS_PER_BATCH // size
        spread(lambda start, stop: task(slice(start, stop)), len(self.normal_qpw), 10 * size, longest)


def _with_pivoting(
    chi_ijw: np.ndarray, v_rij: np.ndarray, whole_r: np.ndarray, second_order_r: np.ndarray
) -> np.ndarray:
    """The same sum by LAPACK, for a matrix that is regular but has a small element where a pivot would be."""
    v_rwij = v_rij[:, None]
    v_chi = v_rwij @ np.moveaxis(chi_ijw, -1, 0)
    second_order = -v_chi @ v_rwij
    whole = np.linalg.solve(np.eye(len(chi_ijw)) + v_chi, second_order)
    return np.einsum("r,rwij->ijw", whole_r, whole) + np.einsum("r,rwij->ijw", second_order_r, second_order)

"""G at equal times on some bonds, and a static Σ that lives on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flexmpi.fields.bond_values import BondValues
from flexmpi.fields.zone import Zone
from flexmpi.frequencies.basis import Basis
from flexmpi.model.bonds import Bonds
from flexmpi.model.rows import Rows
from flexmpi.problem.nambu import nambu_bonds, shifted_bonds


class OnBonds(NamedTuple):
    """The first row of a Nambu matrix, with a number for each bond: ρ and F, or Σ and Δ."""

    normal: np.ndarray
    anomalous: np.ndarray | None = None  # in a paired state


class EqualTimes:
    def __init__(self, zone: Zone, rows: Rows, bonds: Bonds) -> None:
        self._reversed = bonds.reversed
        whole = nambu_bonds(bonds, rows)
        self._values = BondValues(zone, whole)
        self._is_diagonal = (whole.first == whole.second) & ~whole.cells.any(axis=1)

        def places(first_row: int, first_column: int) -> list[int]:
            return [whole.index[bond] for bond in shifted_bonds(bonds, first_row, first_column)]

        self._particles = places(0, 0)
        self._is_nambu = rows.is_nambu
        if rows.is_nambu:
            self._pairs = places(0, rows.particles)
            self._adjoint_pairs = places(rows.particles, 0)
            self._holes = places(rows.particles, rows.particles)

    def density(self, g_kabw: np.ndarray, basis: Basis) -> OnBonds:
        """ρ(12) = ⟨c†(2) c(1)⟩ and F(12).

        The sum over frequencies gives the middle of G's jump. Collective.
        """
        values = self._values.summed(g_kabw, basis.sum_weights / 2) + self._is_diagonal / 2
        return OnBonds(values[self._particles], values[self._pairs] if self._is_nambu else None)

    def as_field(self, sigma: OnBonds) -> np.ndarray:
        """Σ[k, a, b] on all rows."""
        values = np.zeros(len(self._values.bonds), complex)
        values[self._particles] = sigma.normal
        if self._is_nambu:
            values[self._holes] = -sigma.normal[self._reversed]
        if sigma.anomalous is not None:
            values[self._pairs] = sigma.anomalous
            values[self._adjoint_pairs] = sigma.anomalous[self._reversed].conj()
        return self._values.as_field(values)

"""The part of a field that lies within one cell, at every frequency."""

from __future__ import annotations

import numpy as np

from flexmpi.fields.bond_values import BondValues
from flexmpi.fields.zone import Zone
from flexmpi.model.bonds import Bonds
from flexmpi.model.rows import Rows
from flexmpi.problem.nambu import nambu_bonds


class Local:
    """As a matrix x[sign of ω, a, b, ω], with the plus sign first. It is zero but on the `sites`."""

    def __init__(self, zone: Zone, rows: Rows, sites: Bonds) -> None:
        self._size = rows.size
        self._bonds = nambu_bonds(sites, rows)
        self._values = BondValues(zone, self._bonds)

    def of(self, x_kabw: np.ndarray) -> np.ndarray:
        """Collective."""
        x_sabw = np.zeros((2, self._size, self._size, x_kabw.shape[-1]), complex)
        x_sabw[:, self._bonds.first, self._bonds.second] = self._values.by_frequency(x_kabw)
        return x_sabw

    def add_to(self, x_kabw: np.ndarray, x_sabw: np.ndarray) -> None:
        self._values.add_to_field(x_kabw, x_sabw[:, self._bonds.first, self._bonds.second])

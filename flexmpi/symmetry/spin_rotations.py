"""The turn of the spin that completes an operation on cells and orbitals.

Under spin-orbit coupling the spin turns with space, as an axial vector. A field lets it stay where it
is, and an altermagnet, or a model written in other spin axes, needs whichever turn fits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.model.spin import pauli_components
from flexmpi.symmetry.frame import cartesian_lattice
from flexmpi.symmetry.mixing import GENERIC_K
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.rotations import ideal_lattice
from flexmpi.symmetry.terms import Invariance

Rule = Callable[[Operation], Operation]


def unturned(op: Operation) -> Operation:
    return op


def without_field(model: Model) -> Model:
    """Without the spin terms of an orbital with itself, which are those of a Zeeman field."""
    spin_parts = [
        {(a, b, cell): value for (a, b, cell), value in part.items() if a != b or any(cell)}
        for part in model.parts[1:]
    ]
    return model.with_parts([model.hoppings, *spin_parts])


class SpinRotations:
    """Its rules propose; the whole Hamiltonian is checked afterwards."""

    def __init__(self, invariance: Invariance, rotations: np.ndarray) -> None:
        self._model = invariance.model
        self._fields: dict[bytes, np.ndarray] = {}
        self._axes = ideal_lattice(cartesian_lattice(self._model, ()), rotations).T
        self.axis = self._model.spin_axis(invariance.tolerance)

    def with_space(self, op: Operation) -> Operation:
        cartesian = self._axes @ op.rotation @ np.linalg.inv(self._axes)
        return replace(op, spin=_nearest_rotation(cartesian * np.linalg.det(op.rotation)))

    def fitted(self, op: Operation) -> Operation:
        """Terms along one axis can only be kept or reversed, and one fixed half turn does the latter."""
        k = GENERIC_K @ np.rint(np.linalg.inv(op.rotation))
        before = -self._field(-GENERIC_K).conj() if op.is_antiunitary else self._field(GENERIC_K)
        a = op.mixing * np.exp(-2j * np.pi * k @ op.shifts.T)[:, None]
        overlaps = np.einsum("ikab,jkba->ij", self._field(k), a @ before @ a.conj().swapaxes(1, 2)).real
        if self.axis is None:
            return replace(op, spin=_nearest_rotation(overlaps))
        if self.axis @ overlaps @ self.axis >= 0:
            return op
        normal = np.cross(np.eye(3)[np.abs(self.axis).round(6).argmin()], self.axis)
        return replace(op, spin=2 * np.outer(normal, normal) / (normal @ normal) - np.eye(3))

    def _field(self, k: np.ndarray) -> np.ndarray:
        """h_i[k, a, b]."""
        if k.tobytes() not in self._fields:
            self._fields[k.tobytes()] = pauli_components(self._model.bloch_hamiltonian(k))[1:]
        return self._fields[k.tobytes()]


def _nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    u, _, v = np.linalg.svd(matrix)
    rotation = u * [1, 1, np.linalg.det(u @ v)] @ v
    return np.where(np.abs(rotation) < 1e-13, 0.0, rotation)

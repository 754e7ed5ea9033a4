"""How much an operation changes the hoppings.

A Wannier model has a hundred thousand of them, and its searches try the same operations at several
tolerances. So the hoppings are turned as matrices, the strongest first, and what was found is kept.
"""

from __future__ import annotations

import math

import numpy as np

from flexmpi.model.matrices import Matrices, cell_labels
from flexmpi.symmetry.operation import Operation

_FIRST_CELLS = 4  # those with the strongest hoppings refute most operations
_FEW = 5000  # matrix elements, which are as soon turned all at once


class Changes:
    def __init__(self, hoppings: Matrices) -> None:
        self._cells = hoppings.cells
        self._labels = cell_labels(hoppings.cells)
        h_rab = hoppings.h_rab if hoppings.h_rab.imag.any() else hoppings.h_rab.real
        self._h_rab = np.concatenate([h_rab, np.zeros_like(h_rab[:1])])  # the last is for every other cell
        self._all = np.arange(len(h_rab))
        self._strongest = np.argsort(-np.abs(h_rab).sum(axis=(1, 2)))[:_FIRST_CELLS]
        self._known: dict[bytes, float] = {}

    def exceed(self, op: Operation, tolerance: float) -> bool:
        is_quick = self._h_rab.size < _FEW or op.fingerprint in self._known
        if not is_quick and self._of_images(op, self._strongest)[0] > tolerance:
            return True
        return self.largest(op) > tolerance

    def largest(self, op: Operation) -> float:
        if op.fingerprint not in self._known:
            change, reached = self._of_images(op, self._all)
            is_left = np.ones(self._h_rab.size, bool)  # no hopping takes the place of these
            is_left[reached] = False
            self._known[op.fingerprint] = max(change, np.abs(self._h_rab.ravel()[is_left]).max(initial=0))
        return self._known[op.fingerprint]

    def _of_images(self, op: Operation, chosen: np.ndarray) -> tuple[float, np.ndarray]:
        """By how much the images of some cells' hoppings differ from what is there, and the flat places."""
        size = len(op.mixing)
        h_rab = self._h_rab[chosen].conj() if op.is_antiunitary else self._h_rab[chosen]
        right = (h_rab.reshape(-1, size) @ op.mixing.conj().T).reshape(h_rab.shape)
        turned_rab = np.tensordot(op.mixing, right, (1, 1)).swapaxes(0, 1)
        # Orbitals that are mixed have one shift, so each image has that of any orbital that goes into it.
        shifts = cell_labels(op.shifts[np.abs(op.mixing).argmax(axis=1)])
        steps, step_ab = np.unique(shifts[:, None] - shifts, return_inverse=True)
        labels = cell_labels(self._cells[chosen] @ op.rotation.T)[:, None] + steps
        slots = np.minimum(np.searchsorted(self._labels, labels), len(self._labels) - 1)
        slots[self._labels[slots] != labels] = len(self._labels)
        places = slots[:, step_ab.reshape(size, size)] * size**2 + np.arange(size**2).reshape(size, size)
        differences = turned_rab - self._h_rab.ravel()[places]
        return math.sqrt((differences.real**2 + differences.imag**2).max()), places

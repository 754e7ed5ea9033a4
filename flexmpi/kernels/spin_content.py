"""How a state is shared between spin 0 and spin 1, at ω = ±πT.

a pair               φ = (φ_0 + d·σ) iσy
a particle and hole  φ =  φ_0 + m·σ
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_MOSTLY = 0.9  # of the vector part along one direction, for it to have that direction
_PRESENT = 1e-6  # the weight below which a vector part is noise


class SpinContent(NamedTuple):
    weights: list[float]  # of 1, σx, σy and σz
    direction: list[float] | None  # of d or m, unless it has none or turns with k or with the orbitals

    @classmethod
    def of(cls, parts: np.ndarray) -> SpinContent:
        """From φ[μ, ...]."""
        flat = parts.reshape(4, -1)
        overlaps = (flat @ flat.conj().T).real / (np.vdot(flat, flat).real or 1)
        return cls(overlaps.diagonal().tolist(), _main_direction(overlaps[1:, 1:]))

    @property
    def is_mostly_vector(self) -> bool:
        """A triplet rather than a singlet, or magnetic rather than of the density."""
        scalar_weight, *_ = self.weights
        return scalar_weight < 0.5


def _main_direction(overlaps_ij: np.ndarray) -> list[float] | None:
    """The principal axis of Re ⟨d_i conj d_j⟩, with its largest component positive."""
    weights, axes = np.linalg.eigh(overlaps_ij)
    if not weights.max() > max(_MOSTLY * weights.sum(), _PRESENT):
        return None
    axis = axes[:, -1]
    largest = np.abs(axis).round(6).argmax()  # of equal ones the first, whatever the rounding
    direction = (axis * np.sign(axis[largest])).round(9)
    return (direction + 0.0).tolist()  # adding zero turns -0.0 into 0.0

"""How a state is shared between spin 0 and spin 1, at ω = ±πT.

a pair               φ = (φ_0 + d·σ) iσy
a particle and hole  φ =  φ_0 + m·σ
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_MOSTLY = 0.9  # of the vector part along one direction, for it to have that direction
_PRESENT = 1e-6


class SpinContent(NamedTuple):
    weights: list[float]  # of 1, σx, σy and σz
    direction: list[float] | None  # of d or m, unless it has none or turns with k or with the orbitals

    @classmethod
    def of(cls, parts: np.ndarray) -> SpinContent:
        """From φ[μ, ...]."""
        flat = parts.reshape(4, -1)
        overlaps = (flat @ flat.conj().T).real / (np.vdot(flat, flat).real or 1)
        sizes, axes = np.linalg.eigh(overlaps[1:, 1:])
        direction = (axes[:, 2] * np.sign(axes[np.abs(axes[:, 2]).round(6).argmax(), 2])).round(9) + 0.0
        has_one = sizes[2] > max(_MOSTLY * sizes.sum(), _PRESENT)
        return cls(overlaps.diagonal().tolist(), direction.tolist() if has_one else None)

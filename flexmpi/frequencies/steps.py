"""The step between frequencies and times. Even and odd parts go apart, and each by a real matrix:

x(±τ) = C [x(ω) + x(-ω)] ∓ i S [x(ω) - x(-ω)]        and back likewise, with ± i
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class Step(Protocol):
    """One direction of a transform of the last axis."""

    @property
    def shape(self) -> tuple[int, int]:
        """The length of the axis before and after."""

    @property
    def complex_type(self) -> type:
        """The precision in which it works."""

    def __call__(self, even_and_odd: np.ndarray, out: np.ndarray) -> None:
        """Both are real, with the axes [even or odd, row, last]."""


@dataclass(frozen=True)
class MatrixStep:
    both: np.ndarray  # [C or S, from, to]

    @classmethod
    def keeping(cls, length: int) -> MatrixStep:
        """A step that stays in frequency, and gives the real and imaginary combinations of the two signs."""
        return cls(np.array([np.eye(length) / 2] * 2))

    @property
    def shape(self) -> tuple[int, int]:
        return self.both.shape[1], self.both.shape[2]

    @property
    def complex_type(self) -> type:
        return np.complex64 if self.both.dtype == np.float32 else np.complex128

    def in_single_precision(self) -> MatrixStep:
        return MatrixStep(self.both.astype(np.float32))

    def __call__(self, even_and_odd: np.ndarray, out: np.ndarray) -> None:
        np.matmul(even_and_odd, self.both, out=out)

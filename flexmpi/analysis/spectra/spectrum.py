"""A quantity on the real axis, with what is known of its accuracy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexmpi.errors import InputError

_DISCRETIZATION = 1e-3  # of a value, from the nodes and the quadratures
# A value is determined if its error is under one of these.
_OF_VALUE = 0.3
_OF_PEAK = 0.02

LARGEST_ENERGY = 1e12  # that a user may give; its square is far from overflowing


@dataclass(frozen=True)
class Spectrum:
    """`error` is that of the continuation, and not of the mesh or the theory.

    `by_orbital` has the orbital before the frequency. `values * factor` is in the physical `unit`.
    """

    values: np.ndarray
    error: np.ndarray
    by_orbital: np.ndarray | None = None
    unit: str | None = None
    factor: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def is_determined(self) -> np.ndarray:
        """Whether the error is under 30% of the value, or under 2% of the largest that is so well known."""
        sizes = np.abs(self.values)
        is_known = self.error <= _OF_VALUE * sizes
        return is_known | (self.error <= _OF_PEAK * np.max(sizes * is_known, initial=0))


def total_error(values: np.ndarray, *errors: np.ndarray) -> np.ndarray:
    """Of independent errors, and that of the discretization."""
    return np.sqrt(sum(np.abs(x) ** 2 for x in (_DISCRETIZATION * values, *errors)))


def frequencies(given: Any, name: str) -> np.ndarray:
    try:
        found = np.asarray(given)
        found = found.astype(float) if found.dtype.kind in "iuf" else np.array(np.nan)
    except ValueError:
        found = np.array(np.nan)
    if not found.size or not (np.abs(found) < LARGEST_ENERGY).all():
        raise InputError(f"{name} is a real energy in the model's unit, or an array of them")
    return found

"""The last axis of a wave function: its relative frequencies of one sign, and the way to times and back.

A relative frequency is ω + Ω/2, where particle a carries ω + Ω and particle b carries ω.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from flexmpi.fields.zone import Field
from flexmpi.frequencies.basis import Basis, along_last_axis, both_signs, interpolation
from flexmpi.frequencies.steps import Step

LOWEST = 16  # norms and parities are taken on this many frequencies of each sign


class Axis(ABC):
    omega: np.ndarray  # what `unfolded` holds, ascending
    slots: int  # the length of the axis
    to_time: Step
    from_time: Step
    boson_to_time: Step
    sum_weights: np.ndarray  # T Σ_ω over one sign
    constant: np.ndarray  # where the instantaneous vertex acts
    in_window: np.ndarray  # 1 for the slots that are single frequencies, and 0 for that of the tail
    tail = np.empty(0)  # frequencies that the last slot stands for together
    total = 0.0  # Ω

    @abstractmethod
    def green(self, green: Field, momenta: np.ndarray, signs: np.ndarray, shift: float) -> np.ndarray:
        """G at the signed relative frequencies plus `shift`. Collective."""

    @abstractmethod
    def lowest(self, x_w: np.ndarray, static: np.ndarray) -> np.ndarray:
        """An unfolded x on the LOWEST frequencies of each sign, given its limit at high frequency."""

    def unfolded(self, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        """x on `omega`, from its slots of both signs; or on the middle of it, from the first slots."""
        count = (len(self.omega) + 1) // 2
        first_negative = len(self.omega) % 2  # a relative frequency of zero comes only once
        negative = minus[..., first_negative:count]
        return np.concatenate([negative[..., ::-1], plus[..., :count]], axis=-1)


class SparseAxis(Axis):
    """The sampling frequencies."""

    def __init__(self, basis: Basis) -> None:
        self.omega = both_signs(basis.fermions.omega)
        self.slots = len(basis.fermions.omega)
        self.to_time = basis.fermions.to_time
        self.from_time = basis.fermions.from_time
        self.boson_to_time = basis.bosons.to_time
        self.sum_weights = basis.sum_weights / 2
        self.constant = np.ones(self.slots)
        self.in_window = np.ones(self.slots)
        low = (2 * np.arange(-LOWEST, LOWEST) + 1) * np.pi / basis.beta
        self._to_lowest = interpolation(basis.poles, self.omega, low)

    def green(self, green: Field, momenta: np.ndarray, signs: np.ndarray, shift: float) -> np.ndarray:
        return green.at(green.zone.mesh.signed(momenta, signs))

    def lowest(self, x_w: np.ndarray, static: np.ndarray) -> np.ndarray:
        return along_last_axis(x_w - static[..., None], self._to_lowest) + static[..., None]

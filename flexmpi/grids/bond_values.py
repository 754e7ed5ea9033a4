"""A matrix field on a few bonds at equal times, and a function on bonds as a field. Neither needs an FFT."""

from __future__ import annotations

import numpy as np

from flexmpi.grids.basis import along_last_axis
from flexmpi.grids.zone import Zone
from flexmpi.model.bonds import Bonds


class BondValues:
    """The zone's relations must not lead out of the bonds."""

    def __init__(self, zone: Zone, bonds: Bonds) -> None:
        self.bonds, self._team, relations = bonds, zone.team, zone.relations
        self._size = round(relations.components**0.5)
        self._components = bonds.first * self._size + bonds.second
        self._waves = np.exp(2j * np.pi * zone.k @ bonds.cells.T)
        self._weights = 2 * zone.weights  # each sign of ω has half of the points

        # The sum over the irreducible zone becomes the whole one when it is averaged over the relations.
        cells = bonds.cells @ relations.rotation.swapaxes(1, 2) + relations.shift[:, self._components]
        sources = bonds.numbers(
            *np.divmod(relations.source[:, self._components], self._size), cells[:, :, None]
        )
        factors = (
            relations.factor[:, self._components]
            * np.exp(2j * np.pi * relations.momentum @ bonds.cells.T)[..., None]
        )
        self._mean = np.zeros((len(bonds), 2 * len(bonds)), complex)
        columns = sources + len(bonds) * relations.conjugates[:, None, None]
        np.add.at(self._mean, (np.arange(len(bonds))[:, None], columns), factors / len(relations))

    def __call__(self, x_kabw: np.ndarray, sum_weights: np.ndarray) -> np.ndarray:
        """1/N Σ exp(ik·r) x_ab(k, ω) on each bond, with these weights for the frequencies of either sign."""
        x_kc = along_last_axis(x_kabw, sum_weights + 0j).reshape(len(x_kabw), self._size**2)
        on_wedge = self._team.sum(self._weights @ (self._waves * x_kc.take(self._components, axis=1)))
        return self._mean @ np.concatenate([on_wedge, on_wedge.conj()])

    def as_field(self, x_i: np.ndarray) -> np.ndarray:
        """x[k, a, b]."""
        placed = np.zeros((len(self.bonds), self._size**2), complex)
        placed[np.arange(len(self.bonds)), self._components] = x_i
        return (self._waves @ placed.conj()).conj().reshape(-1, self._size, self._size)

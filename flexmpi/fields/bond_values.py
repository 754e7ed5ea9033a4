"""A matrix field on a few bonds, and a function on bonds as a field. Neither needs an FFT.

x_i = 1/N Σ_k exp(2πi k·r_i) x_ab(k)        for the bond i = (a, b, r)
"""

from __future__ import annotations

import numpy as np

from flexmpi.fields.zone import Zone
from flexmpi.frequencies.basis import along_last_axis
from flexmpi.model.bonds import Bonds


class BondValues:
    """The zone's relations must not lead out of the bonds."""

    def __init__(self, zone: Zone, bonds: Bonds) -> None:
        self.bonds = bonds
        self._zone = zone
        self._size = round(zone.relations.components**0.5)
        self._components = bonds.first * self._size + bonds.second
        self._waves_ki = np.exp(2j * np.pi * zone.k @ bonds.cells.T)
        self._weights_k = 2 * zone.weights  # each sign of ω has half of the points

        # A sum over the irreducible zone becomes the whole one when it is averaged over the relations.
        reverses = zone.relations.reverses_frequency
        self._mean_from_same_sign = self._mean_over(np.flatnonzero(~reverses))
        self._mean_from_other_sign = self._mean_over(np.flatnonzero(reverses))

    def summed(self, x_kabw: np.ndarray, sum_weights: np.ndarray) -> np.ndarray:
        """x[i], summed with these weights over the frequencies of both signs. Collective."""
        x_kc = along_last_axis(x_kabw, sum_weights + 0j).reshape(len(x_kabw), self._size**2)
        x_ki = self._waves_ki * x_kc.take(self._components, axis=1)
        on_wedge = self._zone.team.sum(self._weights_k @ x_ki)
        mean = self._mean_from_same_sign + self._mean_from_other_sign
        return mean @ np.concatenate([on_wedge, on_wedge.conj()])

    def by_frequency(self, x_kabw: np.ndarray) -> np.ndarray:
        """x[sign of ω, i, ω], with the plus sign first. Collective."""
        x_kcw = x_kabw.reshape(len(x_kabw), self._size**2, x_kabw.shape[-1])
        weights_sk = self._weights_k * (self._zone.signs == np.array([[1], [-1]]))
        on_wedge = np.empty((2, len(self.bonds), x_kabw.shape[-1]), complex)
        for i, component in enumerate(self._components):
            on_wedge[:, i] = (weights_sk * self._waves_ki[:, i]) @ x_kcw[:, component]
        on_wedge = self._zone.team.sum(on_wedge)
        both = np.concatenate([on_wedge, on_wedge.conj()], axis=1)
        return self._mean_from_same_sign @ both + self._mean_from_other_sign @ both[::-1]

    def as_field(self, x_i: np.ndarray) -> np.ndarray:
        """x[k, a, b]."""
        placed = np.zeros((len(self.bonds), self._size**2), complex)
        placed[np.arange(len(self.bonds)), self._components] = x_i
        return (self._waves_ki @ placed.conj()).conj().reshape(-1, self._size, self._size)

    def add_to_field(self, x_kabw: np.ndarray, x_siw: np.ndarray) -> None:
        """In place, add the field that has these values on the bonds, shaped as `by_frequency` gives them."""
        sign_k = (self._zone.signs < 0).astype(int)
        for i, (a, b, _) in enumerate(self.bonds.bonds):
            x_kabw[:, a, b] += self._waves_ki[:, i, None].conj() * x_siw[sign_k, i]

    def _mean_over(self, chosen: np.ndarray) -> np.ndarray:
        """The share of some relations in the mean over all, as a matrix on x[i] followed by conj x[i]."""
        bonds = self.bonds
        mean = np.zeros((len(bonds), 2 * len(bonds)), complex)
        if not len(chosen):
            return mean
        relations = self._zone.relations[chosen]
        cells = bonds.cells @ relations.rotation.swapaxes(1, 2) + relations.shift[:, self._components]
        first, second = np.divmod(relations.source[:, self._components], self._size)
        sources = bonds.numbers(first, second, cells[:, :, None])
        columns = sources + len(bonds) * relations.conjugates[:, None, None]
        waves = np.exp(2j * np.pi * relations.momentum @ bonds.cells.T)
        factors = relations.factor[:, self._components] * waves[..., None]
        np.add.at(mean, (np.arange(len(bonds))[:, None], columns), factors / len(self._zone.relations))
        return mean

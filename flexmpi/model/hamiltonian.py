"""A lattice Hamiltonian as plain data. It knows nothing of meshes or solvers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

# Cells always have three components; those beyond the model's dimension are zero.
Cell = tuple[int, int, int]
Site = tuple[int, Cell]  # an orbital in a cell
Bond = tuple[int, int, Cell]  # (a, b, R_a - R_b)
Vector = tuple[float, float, float]

ORIGIN: Cell = (0, 0, 0)
KELVIN_PER_EV = 11604.518121550082


class Shell(NamedTuple):
    """What one entry of the job with a `shell` came to."""

    entry: str
    number: int
    bonds: int
    length: float


def _aside(default: Any = None) -> Any:
    """A field that two equal models may differ in."""
    return field(default=default, compare=False)


@dataclass(frozen=True)
class Model:
    """H = Σ h(a, b, r) c†_a(R + r) c_b(R) + 1/2 Σ v(ij,kl) c†_iσ c†_jσ' c_lσ' c_kσ.

    `hoppings` holds every nonzero h, conjugates included. `interaction` holds every nonzero
    v(ij,kl) whose site i lies in the origin cell, so v(ij,kl) and v(ji,lk) are both there.
    """

    orbitals: tuple[str, ...]
    dimension: int
    filling: float
    hoppings: Mapping[Bond, complex]
    interaction: Mapping[tuple[Site, Site, Site, Site], float]
    # None, "hartree-fock", "fermi-surface", or an energy to subtract from each orbital's level.
    double_counting: str | tuple[float, ...] | None = None
    electron_volts: float | None = None  # the energy unit, where it is known
    lattice: tuple[Vector, Vector, Vector] | None = None  # Cartesian, one vector a row
    positions: tuple[Vector, ...] | None = None  # of the orbitals, in lattice coordinates
    characters: tuple[str, ...] | None = None  # of the orbitals: "s", "px", "dxz", ...
    preset: str | None = None
    mu: float | None = None  # if it is fixed, and the filling follows from it
    sites: tuple[int, ...] | None = _aside()  # for each orbital, the first one on its site
    shells: tuple[Shell, ...] = _aside(())
    # The lattice, positions and characters before any repair. A folder knows its model by these.
    as_written: Mapping[str, Any] | None = _aside()

    @property
    def site_numbers(self) -> np.ndarray:
        if self.sites is None and self.positions is not None:
            return np.array([self.positions.index(position) for position in self.positions])
        return np.array(self.sites or range(len(self.orbitals)))

    @cached_property
    def largest_hopping(self) -> float:
        """Level energies do not count."""
        return max((abs(x) for (a, b, cell), x in self.hoppings.items() if a != b or any(cell)), default=0.0)

    @property
    def is_real(self) -> bool:
        """Whether complex conjugation, which is time reversal here, is a symmetry."""
        return all(complex(value).imag == 0 for value in self.hoppings.values())

    def kelvin(self, temperature: float) -> float | None:
        return None if self.electron_volts is None else temperature * self.electron_volts * KELVIN_PER_EV

    def bloch_hamiltonian(self, k: np.ndarray) -> np.ndarray:
        """H0[k, a, b] = Σ_r exp(-2πi k·r) h(a, b, r), for k[:, 3] in reciprocal lattice vectors."""
        (cells, table), size = self._matrices, len(self.orbitals)
        h_kab = np.empty((len(k), size, size), complex)
        for start in range(0, len(k), 1024):  # a Wannier model has a thousand cells
            phases = np.exp(-2j * np.pi * (k[start : start + 1024] @ cells.T))
            h_kab[start : start + 1024] = np.tensordot(phases, table, 1)
        return h_kab

    @cached_property
    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        index = {cell: n for n, cell in enumerate({cell for _, _, cell in self.hoppings})}
        table = np.zeros((len(index), len(self.orbitals), len(self.orbitals)), complex)
        for (a, b, cell), value in self.hoppings.items():
            table[index[cell], a, b] = value
        return np.array(list(index), float).reshape(-1, 3), table

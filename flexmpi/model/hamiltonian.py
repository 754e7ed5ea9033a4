"""A lattice Hamiltonian as plain data. It knows nothing of meshes or solvers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flexmpi.model.rows import Rows
from flexmpi.model.spin import on_spin_orbitals, with_both_spins

# Cells always have three components; those beyond the model's dimension are zero.
Cell = tuple[int, int, int]
Site = tuple[int, Cell]  # an orbital in a cell
Bond = tuple[int, int, Cell]  # (a, b, R_a - R_b)
Vector = tuple[float, float, float]

ORIGIN: Cell = (0, 0, 0)
NO_OFFSET: Vector = (0.0, 0.0, 0.0)  # of a momentum that lies on the mesh
KELVIN_PER_EV = 11604.518121550082
_MOMENTA_PER_BATCH = 1024  # a Wannier model has a thousand cells, and a phase for each


class Shell(NamedTuple):
    """What one entry of the job with a `shell` came to."""

    entry: str
    number: int
    bonds: int
    length: float


class InteractionPart(NamedTuple):
    """A part of the interaction: `value` times the operator with these elements."""

    value: float
    elements: dict[tuple[Site, Site, Site, Site], float]


def _aside(default: Any = None) -> Any:
    """A field that two equal models may differ in."""
    return field(default=default, compare=False)


@dataclass(frozen=True)
class Model:
    """H = Σ h(a, b, r) c†_a(R + r) c_b(R) + 1/2 Σ v(ij,kl) c†_iσ c†_jσ' c_lσ' c_kσ.

    `hoppings` holds every nonzero h, conjugates included. `interaction` holds every nonzero
    v(ij,kl) whose site i lies in the origin cell, so v(ij,kl) and v(ji,lk) are both there.
    `spin_hoppings` are three more h, with σx, σy and σz between their operators.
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
    spin_hoppings: tuple[Mapping[Bond, complex], ...] | None = None
    sites: tuple[int, ...] | None = _aside()  # for each orbital, the first one on its site
    # Where an orbital went back into its site's cell: for each, the cell in which the job listed it.
    moves: tuple[Cell, ...] | None = _aside()
    shells: tuple[Shell, ...] = _aside(())
    terms: Mapping[str, InteractionPart] | None = _aside()  # by their names in the job
    angstroms: float | None = _aside()  # the lattice's unit of length
    layer_spacing: float | None = _aside()  # in Å, between the copies of a two-dimensional model
    # The lattice, positions and characters before any repair. A folder knows its model by these.
    as_written: Mapping[str, Any] | None = _aside()

    @property
    def site_numbers(self) -> np.ndarray:
        if self.sites is None and self.positions is not None:
            return np.array([self.positions.index(position) for position in self.positions])
        return np.array(self.sites or range(len(self.orbitals)))

    @property
    def has_spin(self) -> bool:
        """Whether spin is an index of G. Otherwise it only doubles each state."""
        return self.spin_hoppings is not None

    @property
    def rows(self) -> Rows:
        """Of the normal state's G."""
        return Rows(len(self.orbitals), self.has_spin)

    @property
    def conserves_sz(self) -> bool:
        return not any((self.spin_hoppings or ())[:2])

    def spin_axis(self, tolerance: float) -> np.ndarray | None:
        """The direction along which all spin terms lie to within an energy, if there is one."""
        if self.conserves_sz:
            return np.eye(3)[2]
        values = np.array(
            [[part.get(bond, 0) for part in self.parts[1:]] for bond in self.strengths], complex
        )
        vectors = np.concatenate([values.real, values.imag])
        axis = np.linalg.svd(vectors, full_matrices=False)[2][0]
        return axis if np.abs(np.cross(vectors, axis)).max() <= tolerance / 2 else None

    @property
    def parts(self) -> tuple[Mapping[Bond, complex], ...]:
        """The hoppings with 1, σx, σy and σz."""
        return (self.hoppings, *(self.spin_hoppings or ({},) * 3))

    def with_parts(self, parts: Sequence[Mapping[Bond, complex]]) -> Model:
        kept = [{bond: value for bond, value in part.items() if value} for part in parts]
        return replace(self, hoppings=kept[0], spin_hoppings=tuple(kept[1:]) if any(kept[1:]) else None)

    @cached_property
    def without_spin(self) -> Model:
        return replace(self, spin_hoppings=None) if self.has_spin else self

    @cached_property
    def with_spin(self) -> Model:
        """With spin as an index, though no term may need it."""
        return self if self.has_spin else replace(self, spin_hoppings=({},) * 3)

    @cached_property
    def unfolded(self) -> Model:
        """Its orbitals are the rows of G: these orbitals, or if spin is an index, the spin-orbitals."""
        if not self.has_spin:
            return self

        def twice(values: Any) -> Any:
            return tuple(x for x in values for _ in "↑↓") if isinstance(values, tuple) else values

        return replace(
            self.without_spin,
            orbitals=tuple(name + arrow for name in self.orbitals for arrow in "↑↓"),
            hoppings=on_spin_orbitals(self.parts),
            interaction=with_both_spins(self.interaction),
            sites=twice(tuple((2 * self.site_numbers).tolist())),
            **{name: twice(getattr(self, name)) for name in ("double_counting", "positions", "characters")},
        )

    @cached_property
    def strengths(self) -> Mapping[Bond, complex]:
        """Each has the size of a bond's hopping, whatever that does to the spin."""
        if not self.has_spin:
            return self.hoppings
        bonds = dict.fromkeys(bond for part in self.parts for bond in part)
        return {bond: math.hypot(*(abs(part.get(bond, 0)) for part in self.parts)) for bond in bonds}

    @cached_property
    def largest_hopping(self) -> float:
        """Level energies do not count."""
        return max((abs(x) for (a, b, cell), x in self.strengths.items() if a != b or any(cell)), default=0.0)

    @property
    def is_real(self) -> bool:
        """Whether time reversal is a symmetry, as complex conjugation and a flip of the spin."""
        is_real = all(complex(value).imag == 0 for value in self.hoppings.values())
        return is_real and all(complex(x).real == 0 for part in self.parts[1:] for x in part.values())

    def kelvin(self, temperature: float) -> float | None:
        return None if self.electron_volts is None else temperature * self.electron_volts * KELVIN_PER_EV

    def bloch_hamiltonian(self, k: np.ndarray) -> np.ndarray:
        """H0[k, a, b] = Σ_r exp(-2πi k·r) h(a, b, r), for k[:, 3] in reciprocal lattice vectors."""
        return _fourier_series(k, *self.unfolded._matrices)

    def bloch_velocities(self, k: np.ndarray, lattice: np.ndarray) -> np.ndarray:
        """v[k, a, b, axis] = ∂H0/∂k along the Cartesian axes, where each bond has its true length.

        No current flows across a plane or a chain, so that part is left out.
        """
        periodic = lattice[: self.dimension]
        lattice = lattice @ np.linalg.pinv(periodic) @ periodic
        cells, table = self.unfolded._matrices
        rows = self.unfolded
        positions = np.array(rows.positions or np.zeros((len(rows.orbitals), 3)))
        bonds = (cells[:, None, None] + positions[:, None] - positions) @ lattice
        return _fourier_series(k, cells, -1j * table[..., None] * bonds)

    def cell_volume(self, lattice: np.ndarray) -> float | None:
        """In Å³, where that is known."""
        periodic = lattice[: self.dimension]
        height = {2: self.layer_spacing, 3: 1.0}.get(self.dimension)
        if self.angstroms is None or height is None:
            return None
        return float(np.sqrt(np.linalg.det(periodic @ periodic.T)) * self.angstroms**self.dimension * height)

    @cached_property
    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        index = {cell: n for n, cell in enumerate({cell for _, _, cell in self.hoppings})}
        table = np.zeros((len(index), len(self.orbitals), len(self.orbitals)), complex)
        for (a, b, cell), value in self.hoppings.items():
            table[index[cell], a, b] = value
        return np.array(list(index), float).reshape(-1, 3), table


def _fourier_series(k: np.ndarray, cells: np.ndarray, table: np.ndarray) -> np.ndarray:
    found = np.empty((len(k), *table.shape[1:]), complex)
    for start in range(0, len(k), _MOMENTA_PER_BATCH):
        batch = slice(start, start + _MOMENTA_PER_BATCH)
        found[batch] = np.tensordot(np.exp(-2j * np.pi * (k[batch] @ cells.T)), table, 1)
    return found

"""A state as a wave exp(iQ·R1) φ(R1 - R2) on the smallest cell of the lattice, and the shape of that φ."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.images import on_shortest_bonds
from flexmpi.kernels.harmonic_weights import harmonic_weights
from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.bond_field import BondField
from flexmpi.symmetry.groups import is_whole
from flexmpi.symmetry.irreps import Irrep, LittleGroup
from flexmpi.symmetry.smallest_cell import UnitCell, own_cell, smallest_cell

_UNIFORM_BONUS = 2.0  # a state on one sublattice has all momenta alike, and is named after its uniform part
_TIE = 0.999  # of the largest weight; the first wave with so much is taken, whatever the rounding
SMALL_Q = 0.13  # up to which a state is still like one at q = 0
_CLEARLY = 2.0  # times the weight of the usual harmonic, for another to give the name
_LEAST_WEIGHT = 0.2  # of a harmonic that gives the name


def form_factor_of(model: Model, q: np.ndarray, phi: np.ndarray, is_pair: bool) -> FormFactor:
    """Of φ[three mesh axes, a, b] at the job's momentum q. In a supercell it is the largest of its waves."""
    cell = smallest_cell(model)
    if not cell.is_smaller:
        return FormFactor(cell, q, phi, is_pair)
    bonds = on_bonds(cell, phi)
    momenta = cell.unfolding.momenta(q)
    weights = np.array([cell.unfolding.unfolded(bonds, momentum, is_pair).weight for momentum in momenta])
    weights[is_whole(momenta).all(axis=1)] *= _UNIFORM_BONUS
    largest = np.argmax(weights >= _TIE * weights.max())
    form = FormFactor(cell, momenta[largest], phi, is_pair)
    # Where the copies differ much, as in a chain of dimers, a staggered state is one of the job's own cell.
    return form if form.is_uniform or cell.is_close else FormFactor(own_cell(model), q, phi, is_pair)


def on_bonds(cell: UnitCell, x: np.ndarray) -> BondField:
    """x[three mesh axes, a, b] on those bonds of the job's cell that are the shortest in `cell`."""
    mesh = x.shape[: cell.model.dimension]
    lattice = cell.unfolding.vectors @ Geometry(cell.model).stretched
    return on_shortest_bonds(lattice, cell.positions, mesh, x.reshape(*mesh, *x.shape[3:]))


@dataclass(frozen=True)
class FormFactor:
    cell: UnitCell
    momentum: np.ndarray  # Q, in that cell's reciprocal lattice vectors
    phi: np.ndarray  # the whole state on the job's mesh, without spin
    is_pair: bool

    @property
    def is_uniform(self) -> bool:
        return bool(is_whole(self.momentum).all())

    @cached_property
    def bonds(self) -> BondField:
        return self.cell.unfolding.unfolded(on_bonds(self.cell, self.phi), self.momentum, self.is_pair)

    def irrep_weights(self, group: LittleGroup) -> np.ndarray:
        """w = (d / |G|) Σ_g conj χ(g) ⟨φ|g φ⟩ / ⟨φ|φ⟩, for each irrep of the little group of Q."""
        overlaps = []
        for op in group.operations:
            phases = np.exp(-2j * np.pi * op.shifts @ self.momentum)
            image = replace(self.bonds, values=phases[:, None] * self.bonds.values)
            image = image.moved(op.rotation, op.shifts).mixed(op.mixing, self.is_pair)
            overlaps.append(self.bonds.overlap(image) / (self.bonds.weight or 1))
        return np.array([x.dimension * np.mean(x.characters.conj() * overlaps).real for x in group.irreps])

    def name_within(self, irrep: Irrep, is_odd: bool | None) -> str | None:
        """The irrep's lowest harmonic, with this parity if it is known; or another that φ clearly is."""
        usual = irrep.familiar if is_odd is None else irrep.lowest_with_parity(is_odd)
        degree = next((x.degree for x in irrep.harmonics if x.name == usual), 0)
        rivals = [name for x in irrep.harmonics if (x.degree - degree) % 2 == 0 for name in x.members]
        if degree == 0 and any(x.name == "d" for x in irrep.harmonics):  # the axes are at an odd angle
            rivals.append("d")
        momentum = self.momentum - np.rint(self.momentum)
        if irrep.dimension > 1 or len(rivals) < 2 or np.abs(momentum).max() > SMALL_Q:
            return usual

        weights = harmonic_weights(self.cell, self.bonds, momentum, rivals)
        first, second = sorted(rivals, key=lambda name: -round(weights[name], 9))[:2]
        usual_ones = (usual or "").split(",")
        to_beat = weights[second] if first in usual_ones else sum(weights.get(name, 0) for name in usual_ones)
        return first if weights[first] > max(_CLEARLY * to_beat, _LEAST_WEIGHT) else usual

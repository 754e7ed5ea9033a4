"""A model on a mesh, shared out over ranks: all that depends neither on temperature nor on the terms of Σ."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flexmpi.fields.mesh import Mesh
from flexmpi.fields.relations import Legs, Relations, every_pair, images_of_bonds
from flexmpi.fields.zone import Zone
from flexmpi.job.spec import Job
from flexmpi.model.bonds import BondBasis, Bonds, on_site_bonds
from flexmpi.model.hamiltonian import NO_OFFSET, ORIGIN, Bond, Cell, Vector
from flexmpi.parallel.team import Team
from flexmpi.problem.equal_times import EqualTimes
from flexmpi.problem.nambu import Condensate, nambu_matrix, nambu_relations
from flexmpi.problem.symmetries import Symmetries
from flexmpi.symmetry.irreps import LittleGroup, little_group
from flexmpi.transforms.transform import Transform

_FLOOR = 1 / 8192  # the lowest temperature that a search for Tc tries, in units of the energy scale
_SAME_OFFSET = 1e-10  # in reciprocal lattice vectors


class Scales(NamedTuple):
    """The energies of a model. They are those of the job's own mesh, whichever stands in for it."""

    band_center: float
    band_width: float
    coupling: float  # a bound on the particle-hole vertices

    @property
    def energy(self) -> float:
        """The band width, unless the bands are flat beside the interaction."""
        return max(self.band_width, self.coupling / 4) or 1.0

    @property
    def hopping(self) -> float:
        """t, if the model were the square lattice. Tolerances on Σ are measured by it."""
        return self.energy / 8

    @property
    def floor(self) -> float:
        return _FLOOR * self.energy


class Problem:
    """What is built on first use is built collectively.

    A `mesh` other than the job's has to have at least its symmetry. `symmetries` and `scales` are found
    unless they are given.
    """

    def __init__(
        self,
        job: Job,
        team: Team,
        mesh: Cell | None = None,
        symmetries: Symmetries | None = None,
        scales: Scales | None = None,
    ) -> None:
        self.job = job
        self.model = job.model
        self.team = team
        self.mesh = Mesh(mesh or job.grid.mesh)
        self.symmetries = symmetries or team.on_root(
            lambda: Symmetries.of(job.model, job.grid.mesh, job.solver.symmetry)
        )
        self.rows = job.model.rows.with_holes() if self.symmetries.condensate else job.model.rows

        self.bonds = self.bond_basis()
        # The orbitals themselves come first, and then the bonds that symmetry turns them into.
        self.sites = self.with_images(on_site_bonds(job.model))
        self.zone = Zone(self._relations_of_green(), self.mesh, team)
        self.h_kab = self.model.bloch_hamiltonian(self.zone.k)
        if self.rows.is_nambu:
            self.h_kab = nambu_matrix(self.h_kab, self.model.bloch_hamiltonian(-self.zone.k))
        self.scales = scales or self._scales()

        self._little_groups: dict[tuple[float, ...], LittleGroup] = {}
        self._equal_times: dict[Bonds, EqualTimes] = {}

    def moved_to(self, mesh: Cell, team: Team) -> Problem:
        """On other ranks, or on another mesh."""
        return Problem(self.job, team, mesh, self.symmetries, self.scales)

    def paired(self, condensate: Condensate) -> Problem:
        """In Nambu space."""
        symmetries = replace(self.symmetries, folding=condensate.operations, condensate=condensate)
        return Problem(self.job, self.team, self.mesh.shape, symmetries, self.scales)

    def with_images(self, bonds: Bonds) -> Bonds:
        """And all that symmetry turns them into."""
        return Bonds(images_of_bonds(self.symmetries.in_use, bonds))

    def bond_basis(self, also: Iterable[Bond] = (), is_pair: bool = False) -> BondBasis:
        """The bonds that the interaction touches, any more, and all that symmetry turns them into."""
        condensate = self.symmetries.condensate
        condensed = condensate.rows if condensate else None
        basis = BondBasis(self.model, also, is_pair, condensed)
        whole = self.with_images(basis)
        return basis if len(whole) == len(basis) else BondBasis(self.model, whole.bonds, is_pair, condensed)

    def equal_times(self, bonds: Bonds) -> EqualTimes:
        """For bonds that hold all of their images."""
        if bonds not in self._equal_times:
            self._equal_times[bonds] = EqualTimes(self.zone, self.rows, bonds)
        return self._equal_times[bonds]

    @cached_property
    def probes(self) -> np.ndarray:
        """P[μ, a, site] with c†_a σ_μ c_a = Σ P ρ(site). Unless spin is an index, there is only μ = 0."""
        matrices = self.rows.spin_matrices
        spins = self.rows.per_orbital
        probes = np.zeros((len(matrices), self.rows.orbitals, len(self.sites)), complex)
        for a, s, t in np.ndindex(self.rows.orbitals, spins, spins):
            site = self.sites.index[spins * a + t, spins * a + s, ORIGIN]
            probes[:, a, site] = matrices[:, s, t]
        return probes

    @property
    def spin_probes(self) -> np.ndarray:
        """Those for x, y and z. Where spin is no index, the spin's own ladder takes the charge's for each."""
        return self.probes[1:] if self.rows.has_spin else np.repeat(self.probes, 3, axis=0)

    @cached_property
    def transform(self) -> Transform:
        """Of G and Σ."""
        are_apart = self.bonds.families[:, None] != self.bonds.families
        return Transform(self.zone, are_apart.shape, vanishes=are_apart.ravel())

    def little_group(self, q: Cell, offset: Vector = NO_OFFSET) -> LittleGroup:
        """Of a point of the mesh. If a pair has an `offset` from it, the operations have to keep that too."""
        momentum = np.divide(q, self.mesh.shape)
        if not any(offset):
            return self.little_group_at(momentum)
        if (*q, *offset) not in self._little_groups:
            operations = self.symmetries.operations
            moved = np.array([op.momentum_rotation for op in operations]) @ offset - offset
            kept = [op for op, x in zip(operations, moved, strict=True) if np.abs(x).max() < _SAME_OFFSET]
            group = little_group(self.model, kept, momentum + offset, self.symmetries.crystal)
            if len(kept) == 1 < len(operations):
                group = replace(group, note="No symmetry keeps this q, so the states have no names.")
            self._little_groups[*q, *offset] = group
        return self._little_groups[*q, *offset]

    def little_group_at(self, q: np.ndarray) -> LittleGroup:
        """Of a momentum in reciprocal lattice vectors."""
        momentum = tuple(q)
        if momentum not in self._little_groups:
            operations, crystal = self.symmetries.operations, self.symmetries.crystal
            self._little_groups[momentum] = little_group(self.model, operations, momentum, crystal)
        return self._little_groups[momentum]

    def _relations_of_green(self) -> Relations:
        if self.symmetries.condensate:
            return nambu_relations(self.symmetries.condensate, self.rows)
        folding = self.symmetries.folding
        legs = Legs.of_orbitals(folding)
        pairs = every_pair(self.rows.size)
        return Relations.of_matrix(folding, legs, legs.conjugated(), pairs).hermitian(pairs)

    def _scales(self) -> Scales:
        levels = np.linalg.eigvalsh(self.h_kab)
        top = self.team.max(levels.max(initial=-np.inf))
        bottom = -self.team.max(-levels.min(initial=np.inf))
        return Scales((top + bottom) / 2, top - bottom, self.bonds.largest_coupling())

"""A model on a mesh, shared out over ranks: everything that does not depend on temperature."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np

from flexmpi.flex.fluctuations import Fluctuations
from flexmpi.flex.nambu import Condensate, nambu_matrix, nambu_relations
from flexmpi.flex.symmetries import Symmetries
from flexmpi.grids.basis import Basis
from flexmpi.grids.mesh import Mesh
from flexmpi.grids.relations import Legs, Relations, every_pair, images_of_bonds
from flexmpi.grids.transform import Transform
from flexmpi.grids.zone import Zone
from flexmpi.job.spec import Job
from flexmpi.model.bonds import BondBasis, Bonds, on_site_bonds
from flexmpi.model.hamiltonian import ORIGIN, Bond, Cell
from flexmpi.model.spin import PAULI
from flexmpi.parallel.team import Team
from flexmpi.symmetry.irreps import LittleGroup, little_group


class Problem:
    """A small `stand_in` mesh takes the symmetry of the job's own, for estimates of its size.

    What is built on first use is built collectively.
    """

    def __init__(self, job: Job, team: Team, stand_in: Cell | None = None) -> None:
        self.model, self.grid, self.solver = job.model, job.grid, job.solver
        self.orbitals = len(job.model.unfolded.orbitals)  # the rows of G
        self.charges = np.ones(
            self.orbitals
        )  # of the rows of its fields, which in a paired state are twice as many
        self.condensate: Condensate | None = None
        self.symmetries = team.on_root(lambda: Symmetries.of(job.model, job.grid.mesh, job.solver.symmetry))
        self.operations = self.symmetries.operations
        self.folding = self.symmetries.folding
        self.reversal = self.symmetries.reversal
        self._little_groups: dict[tuple[float, ...], LittleGroup] = {}
        self.bonds = self._basis_with(set(), False)
        self._bases = [self.bonds, *([self._basis_with(set(), True)] if job.solver.particle_particle else [])]
        # The orbitals themselves come first, and then the bonds that symmetry turns them into.
        self.sites = Bonds(images_of_bonds(self.symmetries.in_use, on_site_bonds(job.model)))
        legs, pairs = Legs.of_orbitals(self.folding), every_pair(self.orbitals)
        self._relations = Relations.of_matrix(self.folding, legs, legs.conjugated(), pairs).hermitian(pairs)
        self._lay_out(stand_in or job.grid.mesh, team)

        levels = np.linalg.eigvalsh(self.h_kab)
        top, bottom = team.max(levels.max(initial=-np.inf)), -team.max(-levels.min(initial=np.inf))
        self.band_center, self.band_width = (top + bottom) / 2, top - bottom
        coupling = self.bonds.largest_coupling()
        self.energy_scale = max(self.band_width, coupling / 4) or 1.0
        self.default_floor = self.energy_scale / 8192  # the lowest temperature that a search for Tc tries
        # Σ at second order reaches three band widths from μ; levels shift by up to the interaction.
        shifts = job.model.double_counting if isinstance(job.model.double_counting, tuple) else (0.0,)
        width = self.band_width + max(shifts) - min(shifts)
        self.omega_max = job.grid.omega_max or (3 * width + 2 * coupling) or 1.0

    def _lay_out(self, shape: Cell, team: Team) -> None:
        self.mesh, self.team = Mesh(shape), team
        self.zone = Zone(self._relations, self.mesh, team)
        self.h_kab = self.model.bloch_hamiltonian(self.zone.k)
        if self.condensate:
            self.h_kab = nambu_matrix(self.h_kab, self.model.bloch_hamiltonian(-self.zone.k))

    @property
    def weight(self) -> float:
        """The states that one row stands for, in a trace."""
        return self.model.spins * self.orbitals / len(self.charges)

    def paired(self, condensate: Condensate) -> Problem:
        """In Nambu space."""
        other = copy.copy(self)
        other.condensate, other.folding = condensate, condensate.operations
        other.charges = np.repeat([1.0, -1.0], self.orbitals)
        other.bonds = other._basis_with(set(), False)
        other._bases, other._relations = [other.bonds], nambu_relations(condensate, self.model.has_spin)
        return other.moved_to(self.mesh.shape, self.team)

    def moved_to(self, shape: Cell, team: Team) -> Problem:
        """On other ranks, or on another mesh with at least the same symmetry."""
        other = copy.copy(self)
        vars(other).clear()
        built = {name for name, value in vars(Problem).items() if isinstance(value, cached_property)}
        vars(other).update({name: value for name, value in vars(self).items() if name not in built})
        other._lay_out(shape, team)
        return other

    def _basis_with(self, more: set[Bond], is_pair: bool) -> BondBasis:
        """The bonds that the interaction touches, any more, and all that symmetry turns them into."""
        condensed = self.condensate.rows if self.condensate else None
        bonds = BondBasis(self.model, more, is_pair, condensed)
        whole = images_of_bonds(self.symmetries.in_use, bonds)
        return bonds if len(whole) == len(bonds) else BondBasis(self.model, whole, is_pair, condensed)

    @cached_property
    def probes(self) -> np.ndarray:
        """P[μ, a, site] with c†_a σ_μ c_a = Σ P ρ(site). Unless spin is an index, there is only μ = 0."""
        matrices, count = PAULI if self.model.has_spin else np.ones((1, 1, 1)), len(self.model.orbitals)
        probes, size = np.zeros((len(matrices), count, len(self.sites)), complex), len(matrices[0])
        for a, s, t in np.ndindex(count, size, size):
            probes[:, a, self.sites.index[size * a + t, size * a + s, ORIGIN]] = matrices[:, s, t]
        return probes

    @cached_property
    def fermions(self) -> Transform:
        """Of G and Σ."""
        apart = self.bonds.families[:, None] != self.bonds.families
        return Transform(self.zone, apart.shape, apart.ravel())

    @cached_property
    def fluctuations(self) -> list[Fluctuations]:
        """Those of a particle and a hole, and then those of a pair if the job has them."""
        return [Fluctuations(bonds, self.fermions, self.folding) for bonds in self._bases]

    @cached_property
    def with_sites(self) -> list[Fluctuations]:
        """The same on bonds that include every orbital's own, which may have no interaction."""
        sites = set(self.sites.bonds)
        return [
            x
            if sites <= set(x.bonds.bonds)
            else Fluctuations(self._basis_with(sites, x.is_pair), self.fermions, self.folding)
            for x in self.fluctuations
        ]

    def little_group(self, q: Cell) -> LittleGroup:
        return self.little_group_at(np.divide(q, self.mesh.shape))

    def little_group_at(self, q: np.ndarray) -> LittleGroup:
        momentum = tuple(q)
        if momentum not in self._little_groups:
            self._little_groups[momentum] = little_group(
                self.model, self.operations, momentum, self.symmetries.crystal
            )
        return self._little_groups[momentum]

    def basis(self, beta: float, accuracy: float) -> Basis:
        return Basis.covering(beta, self.omega_max, accuracy, self.team)

    def green_at(self, g_kabw: np.ndarray, points: Any) -> np.ndarray:
        """G, or any field on orbitals, at points that any rank may hold. Collective."""
        return self.zone.values_at(g_kabw, points)

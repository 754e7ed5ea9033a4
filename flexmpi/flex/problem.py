"""A model on a mesh, shared out over ranks: everything that does not depend on temperature."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from flexmpi.grids.basis import Basis
from flexmpi.grids.mesh import Mesh
from flexmpi.grids.zone import Zone
from flexmpi.job.spec import Job
from flexmpi.model.bonds import BondBasis
from flexmpi.model.hamiltonian import Cell
from flexmpi.parallel.team import Team
from flexmpi.symmetry.groups import on_mesh, permuting
from flexmpi.symmetry.irreps import LittleGroup, little_group
from flexmpi.symmetry.search import space_group

LADDERS = ("density", "magnetic")


class Problem:
    """A small `stand_in` mesh takes the symmetry of the job's own, for estimates of its size."""

    def __init__(self, job: Job, team: Team, stand_in: Cell | None = None) -> None:
        self.model, self.grid, self.solver, self.team = job.model, job.grid, job.solver, team
        self.orbitals = len(job.model.orbitals)
        self.mesh = Mesh(stand_in or job.grid.mesh)
        self.bonds = BondBasis(job.model)
        self._crystal = team.on_root(lambda: space_group(job.model))
        self.operations = on_mesh(self._crystal, job.grid.mesh)
        folding = permuting(self.operations) if job.solver.symmetry else self.operations[:1]
        self.real = job.solver.symmetry and job.model.is_real
        self.zone = Zone(self.mesh, folding, self.real, team)
        self.on_orbitals = self.zone.orbital_action()
        self.on_bonds = self.zone.bond_action(self.bonds)
        self.h_kab = job.model.bloch_hamiltonian(self.zone.k)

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

    @cached_property
    def v_rqij(self) -> np.ndarray:
        return np.array([self.bonds.vertex(kind, self.zone.k) for kind in LADDERS])

    def little_group(self, q: Cell) -> LittleGroup:
        return little_group(self.model, self.operations, np.array(q) / self.mesh.shape, self._crystal)

    def basis(self, beta: float, accuracy: float) -> Basis:
        return Basis.covering(beta, self.omega_max, accuracy, self.team)

    def green_at(self, g_kabw: np.ndarray, points: Any) -> np.ndarray:
        """G, or any field on orbitals, at mesh momenta that any rank may hold. Collective."""
        return self.zone.values_at(g_kabw, self.on_orbitals, points)

    def bubble_at(self, chi_qijw: np.ndarray, points: Any) -> np.ndarray:
        """The same for χ, or any field on bonds."""
        return self.zone.values_at(chi_qijw, self.on_bonds, points)

"""How long the axes of a job's fields are, found without making any of them.

The job is set up on a tiny mesh with the same symmetry, and what is counted there is scaled to its own.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from flexmpi.frequencies.basis import octave_for
from flexmpi.job.spec import Channel, Job
from flexmpi.kernels.sector import reversals_for, rows_for, spins_for
from flexmpi.model.rows import PAIRING
from flexmpi.paired.starts import may_be_triplet
from flexmpi.parallel.team import Team
from flexmpi.problem.nambu import Condensate
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.irreps import LittleGroup
from flexmpi.terms.memory import Extent
from flexmpi.terms.theory import Theory
from flexmpi.transforms.transform import Transform

_STAND_IN = 6  # momenta to an axis, which is enough for the band width
_LINKS_PER_ROW = 9  # of a transform both ways, for each row on the lattice


class Sizes:
    """At the given temperature; by default the lowest that a search for Tc would try."""

    def __init__(self, job: Job, temperature: float | None) -> None:
        self.job = job
        self.shape = job.grid.mesh
        self.momenta = math.prod(self.shape)
        self._is_periodic = np.array(self.shape) > 1
        self.theory = Theory(self._stand_in(job))
        self._problem = self.theory.problem
        self.beta = 1 / (temperature or job.tc.floor or self._problem.scales.floor)
        self.times = _basis_size(octave_for(self.beta, self.theory.omega_max), job.grid.accuracy)
        self.bonds = len(self._problem.bonds)
        self._extents: dict[Transform, Extent] = {}
        self._sectors: dict[Channel, list[float]] = {}

    @cached_property
    def paired_theory(self) -> Theory | None:
        """That of the largest paired state that the job may come to, if it keeps the point group."""
        if self.job.superconducting is None:
            return None
        problem = self._problem
        if may_be_triplet(problem):
            problem = self._stand_in(replace(self.job, model=self.job.model.with_spin))
        operations = problem.symmetries.folding
        families = problem.bonds.families
        joined = np.argwhere(np.ones((len(families),) * 2, bool))
        if problem.rows.has_spin and problem.model.conserves_sz and not may_be_triplet(problem):
            joined = joined[joined.sum(axis=1) % 2 == 1]  # up with down
        return Theory(problem.paired(Condensate(operations, np.ones(len(operations)), joined)))

    def of(self, transform: Transform) -> Extent:
        """Of a field of the stand-in, on the job's own mesh."""
        if transform not in self._extents:
            zone = transform.zone
            points = self._stars(zone.moves.matrix[~zone.relations.reverses_frequency])
            on_lattice = sum(map(self._stars, transform.lattice_symmetries()))
            on_zone = points * zone.relations.components
            folded = on_lattice if zone.relations.is_monomial.all() else on_zone
            links = _LINKS_PER_ROW * on_lattice + on_zone
            self._extents[transform] = Extent(points, on_zone, folded, on_lattice, links)
        return self._extents[transform]

    def sectors(self, channel: Channel) -> list[float]:
        """The points of each one's zone. A scan is judged by its momenta without symmetry."""
        if channel not in self._sectors:
            problem = self._problem
            halves = len(reversals_for(problem, channel))
            signs = (1 if channel.kind in PAIRING else 2) * self.repeats(channel) / halves
            points = [signs * self.momenta * share for share in self._shares_of_zone(channel)]
            kernels = len(problem.rows.kernels_of(channel.kind))
            self._sectors[channel] = points * halves * kernels * len(spins_for(problem, channel))
        return self._sectors[channel]

    def repeats(self, channel: Channel) -> int:
        """How often a wave function holds each value. At q = 0, reversal folds what inversion has."""
        group = None if any(channel.q or ()) else self._group(channel)
        if group and any((op.rotation.diagonal()[self._is_periodic] == -1).all() for op in group.operations):
            return len(reversals_for(self._problem, channel))
        return 1

    def _stand_in(self, job: Job) -> Problem:
        n0, n1, n2 = (_STAND_IN if n > 1 else 1 for n in self.shape)
        return Problem(job, Team(), mesh=(n0, n1, n2))

    def _group(self, channel: Channel) -> LittleGroup | None:
        if channel.q is None or not channel.is_on_mesh:
            return None
        return self._problem.little_group_at(np.divide(channel.q, self.shape))

    def _shares_of_zone(self, channel: Channel) -> list[float]:
        """The part of the mesh that is irreducible in the sector of each irrep."""
        problem, group = self._problem, self._group(channel)
        if group is None or channel.max_displacement is not None:
            return [1.0]
        # An irreducible zone is larger than 1 / |G| of the mesh, by its edges.
        edges = (
            self.of(problem.transform).points / self.momenta * self._distinct(problem.zone.relations.rotation)
        )
        acting = self._distinct(np.array([op.rotation for op in group.operations])) / len(group.operations)
        rows = rows_for(problem, replace(channel, symmetry=None), group)
        return [min(1, edges / (len(row.members) * acting)) for _, row in rows]

    def _distinct(self, rotations: np.ndarray) -> int:
        """How many of them differ along the axes that have a mesh."""
        periodic = np.outer(self._is_periodic, self._is_periodic)
        return len({(rotation * periodic).tobytes() for rotation in rotations})

    def _stars(self, rotations: np.ndarray) -> float:
        """Burnside's count: the mean number of points that an operation leaves in place."""
        moves = (rotations - np.eye(3)) * np.outer(self._is_periodic, self._is_periodic)
        # Points, lines or planes stay in place: two for each axis that is reversed, or else about one.
        moved_axes = np.linalg.matrix_rank(moves)
        reversed_axes = (moves.diagonal(0, 1, 2) == -2).sum(axis=1)
        dimension = max(1, self._is_periodic.sum())
        return float(np.mean(2.0**reversed_axes * self.momenta ** (1 - moved_axes / dimension)))


def _basis_size(octave: int, accuracy: float) -> int:
    """A fit to sparse-ir's sizes, good to 2 for octaves 4 to 20 and 3 to 12 digits."""
    digits = -math.log10(accuracy)
    return 2 * round((0.669 * octave * digits - 0.17 * octave - 2.27 * digits + 10.4) / 2)

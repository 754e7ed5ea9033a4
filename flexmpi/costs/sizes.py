"""How long the axes of a job's fields are, found without making any of them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexmpi.flex.problem import Problem
from flexmpi.grids.basis import octave_for
from flexmpi.grids.transform import Transform
from flexmpi.job.spec import PAIRING, Channel, Job
from flexmpi.kernels.kernel import kernel_kinds
from flexmpi.kernels.sector import reversals_for, rows_for, spins_for
from flexmpi.parallel.team import Team
from flexmpi.symmetry.irreps import LittleGroup

_STAND_IN = 6  # momenta to an axis, which is enough for the band width


class Extent(NamedTuple):
    """The rows of a field, each of which holds its frequencies or times of one sign."""

    points: float  # of its irreducible zone
    on_zone: float
    on_lattice: float
    leaders: int  # strands that are kept, each with a table of the whole mesh


class Sizes:
    """At the given temperature; by default the lowest that a search for Tc would try."""

    def __init__(self, job: Job, temperature: float | None) -> None:
        self.shape, self.momenta = job.grid.mesh, math.prod(job.grid.mesh)
        n0, n1, n2 = (_STAND_IN if n > 1 else 1 for n in self.shape)
        self._small = small = Problem(job, Team(), stand_in=(n0, n1, n2))
        self.beta = 1 / (temperature or job.tc.floor or small.default_floor)
        self.times = _basis_size(octave_for(self.beta, small.omega_max), job.grid.accuracy)
        self.orbitals, self.bonds = small.orbitals, len(small.bonds)
        self.pairs = sum(len(x.bonds.pairs) for x in small.fluctuations)
        self.fermions = self._extent(small.fermions)
        self.bosons = Extent(
            *map(sum, zip(*(self._extent(x.transform) for x in small.fluctuations), strict=True))
        )
        self._sectors: dict[Channel, list[float]] = {}

    def sectors(self, channel: Channel) -> list[float]:
        """The points of each one's zone. A scan is judged by its momenta without symmetry."""
        if channel not in self._sectors:
            halves = len(reversals_for(self._small, channel))
            signs = (1 if channel.kind in PAIRING else 2) * self.repeats(channel) / halves
            group = self._group(channel)
            is_whole = group is None or channel.max_displacement is not None
            sizes = (
                [1]
                if is_whole or not group
                else [
                    len(row.members)
                    for _, row in rows_for(self._small, replace(channel, symmetry=None), group)
                ]
            )
            edges = self.fermions.points / self.momenta * self._distinct(self._small.zone.relations.rotation)
            acting = (
                1 if group is None else self._distinct(np.array([op.rotation for op in group.operations]))
            )
            share = acting / (len(group.operations) if group else 1)
            self._sectors[channel] = [signs * self.momenta * min(1, edges / (size * share)) for size in sizes]
            kernels = len(kernel_kinds(self._small.model, channel.kind))
            self._sectors[channel] *= halves * kernels * len(spins_for(self._small, channel))
        return self._sectors[channel]

    def repeats(self, channel: Channel) -> int:
        """How often a wave function holds each value. At q = 0, reversal folds what inversion has."""
        group, axes = None if any(channel.q or ()) else self._group(channel), np.array(self.shape) > 1
        if group and any((op.rotation.diagonal()[axes] == -1).all() for op in group.operations):
            return len(reversals_for(self._small, channel))
        return 1

    def _group(self, channel: Channel) -> LittleGroup | None:
        return self._small.little_group_at(np.divide(channel.q, self.shape)) if channel.q else None

    def _extent(self, transform: Transform) -> Extent:
        zone, strands = transform.zone, transform.strands
        is_plus = ~zone.relations.reverses_frequency
        points = self._orbits(zone.moves.matrix[is_plus])
        leaders = np.searchsorted(strands.leaders, np.unique(transform.cells.strands))
        on_lattice = sum(self._orbits(strands.relations.rotation[strands.keeps[n]]) for n in leaders)
        return Extent(points, points * zone.relations.components, on_lattice, len(strands.leaders))

    def _distinct(self, rotations: np.ndarray) -> int:
        axes = np.array(self.shape) > 1
        return len({(rotation * np.outer(axes, axes)).tobytes() for rotation in rotations})

    def _orbits(self, rotations: np.ndarray) -> float:
        """Burnside's count: the mean number of points that an operation leaves in place."""
        axes = np.array(self.shape) > 1
        moves = (rotations - np.eye(3)) * np.outer(axes, axes)
        # Points, lines or planes stay in place: two for each axis that is reversed, or else about one.
        moved, reversed_axes = np.linalg.matrix_rank(moves), (moves.diagonal(0, 1, 2) == -2).sum(axis=1)
        return float(np.mean(2.0**reversed_axes * self.momenta ** (1 - moved / max(1, axes.sum()))))


def _basis_size(octave: int, accuracy: float) -> int:
    """A fit to sparse-ir's sizes, good to 2 for octaves 4 to 20 and 3 to 12 digits."""
    digits = -math.log10(accuracy)
    return 2 * round((0.669 * octave * digits - 0.17 * octave - 2.27 * digits + 10.4) / 2)

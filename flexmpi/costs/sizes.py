"""How long the axes of a job's fields are, found without making any of them."""

from __future__ import annotations

import math

import numpy as np

from flexmpi.flex.problem import Problem
from flexmpi.grids import products
from flexmpi.grids.basis import octave_for
from flexmpi.grids.layouts import Seat, seats
from flexmpi.grids.planes import most_slabs
from flexmpi.job.spec import Job
from flexmpi.parallel.team import Team

_STAND_IN = 6  # momenta to an axis, which is enough for the band width


class Sizes:
    """At the given temperature; by default the lowest that a search for Tc would try."""

    def __init__(self, job: Job, temperature: float | None) -> None:
        self.shape = job.grid.mesh
        n0, n1, n2 = (_STAND_IN if n > 1 else 1 for n in self.shape)
        small = Problem(job, Team(), stand_in=(n0, n1, n2))
        self.beta = 1 / (temperature or job.tc.floor or small.default_floor)
        self.times = _basis_size(octave_for(self.beta, small.omega_max), job.grid.accuracy)
        self.orbitals, self.bonds, self.real = small.orbitals, len(small.bonds), small.real
        self.pairs = sum(len(block) ** 2 for block in small.bonds.blocks)
        self.distinct_pairs = _distinct_pairs(small)
        self.reach, self.operations = products.reach(small.bonds), len(small.zone.operations)
        self.momenta = math.prod(self.shape)
        self.irreducible = _irreducible(small, self.momenta)

    def seats(self, slices: int, unit: int, ranks: int) -> list[Seat]:
        return seats(slices // unit, unit, ranks, most_slabs(self.shape))

    def on_lattice(self, slices: int, unit: int, ranks: int) -> int:
        """Cells times slices on the busiest rank, with its halo."""
        rows = self.shape[0]
        return (self.momenta // rows) * max(
            len(seat.slices) * min(rows, len(seat.part(rows)) + 2 * self.reach)
            for seat in self.seats(slices, unit, ranks)
        )


def _basis_size(octave: int, accuracy: float) -> int:
    """A fit to sparse-ir's sizes, good to 2 for octaves 4 to 20 and 3 to 12 digits."""
    digits = -math.log10(accuracy)
    return 2 * round((0.669 * octave * digits - 0.17 * octave - 2.27 * digits + 10.4) / 2)


def _irreducible(small: Problem, momenta: int) -> int:
    """Burnside's count: the mean number of momenta that an operation leaves in place."""
    mesh, zone, fixed = small.mesh, small.zone, []
    axes = np.array(mesh.shape) > 1
    for op, reverses in zip(zone.operations, zone.reverses, strict=True):
        rotation = (-1 if reverses else 1) * op.momentum_rotation
        # Points, lines or planes stay in place, and grow with the mesh as their dimension says.
        moved = np.linalg.matrix_rank((rotation - np.eye(3)) * np.outer(axes, axes)) / max(1, axes.sum())
        fixed.append(
            np.sum(mesh.rotated(rotation) == np.arange(mesh.size)) * (momenta / mesh.size) ** (1 - moved)
        )
    return math.ceil(np.mean(fixed))


def _distinct_pairs(small: Problem) -> int:
    """The same count for pairs of bonds, under symmetry and transposition."""
    fixed = 0
    for image in small.on_bonds.image:
        for block in small.bonds.blocks:
            fixed += np.sum(image[block] == block) ** 2
            fixed += np.sum((image[image[block]] == block) & np.isin(image[block], block))
    return int(fixed) // (2 * len(small.on_bonds.image))

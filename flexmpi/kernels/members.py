"""The members of a level, as the eigensolver and symmetry give them, and how the little group mixes them.

A sector holds one row of an irrep. The other rows are its *partners*: the same eigenvector, turned by some
operations. They are not stored, but turned as they are read.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexmpi.fields.zone import Field, Zone
from flexmpi.kernels.left import LeftVectors
from flexmpi.kernels.levels import Level
from flexmpi.kernels.sector import Sector
from flexmpi.kernels.vectors import overlaps
from flexmpi.problem.axis import Axis
from flexmpi.symmetry.induction import EVERYTHING, Row, matrices_of


@dataclass(frozen=True)
class Member:
    """An eigenvector of a sector, turned by the inverse of an operation of the little group."""

    sector: Sector
    operation: int  # its number in that group; 0 is the identity
    phi: Field
    static: Field  # the limit of φ at high frequency, as a field with one frequency
    residual: float
    left: Field | None
    left_residual: float | None

    @property
    def is_partner(self) -> bool:
        """Or else it is the eigenvector as it was found."""
        return self.operation != 0


def members_of(sector: Sector, level: Level, left: LeftVectors | None = None) -> list[Member]:
    """Each eigenvector of a level, followed by its partners. Collective."""
    members = []
    for n, residual in enumerate(level.residuals(sector.zone.team)):
        phi = Field(sector.zone, sector.wave_function(level.vectors[n]))
        static = sector.static_part(phi.values, level.value)
        psi = Field(sector.zone, left.psi_mkabw[n]) if left else None
        left_residual = left.residual if left else None
        members += [
            Member(sector, g, phi, static, residual, psi, left_residual) for g in sector.space.row.partners
        ]
    return members


def on_lowest_frequencies(axis: Axis, phi: Field, static: Field) -> np.ndarray:
    """φ[point, a, b, ω] on the lowest Matsubara frequencies of both signs."""
    return axis.lowest(axis.unfolded(phi.values, phi.zone.reflected(phi.values)), static.values[..., 0])


class Multiplet:
    """The orthonormal members of one level. All its methods are collective."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        self.space = members[0].sector.space
        self.vertex = members[0].sector.vertex
        self.group = self.space.group
        self.is_by_irreps = members[0].sector.irrep is not None  # or else its sectors use no symmetry

    @cached_property
    def whole_zone(self) -> Zone:
        """It has no point operations, and so holds any combination of members."""
        return self.space.like(EVERYTHING).zone

    def values_at(self, member: Member, field: Field, points: np.ndarray) -> np.ndarray:
        """One of a member's fields, turned as the member is."""
        if not member.is_partner:
            return field.at(points)
        return self._turning.right_side(member.operation, field.at, points)

    @cached_property
    def d_gmn(self) -> np.ndarray:
        """The matrix of each operation of the little group among the members."""
        return self._from_irreps() if self.is_by_irreps else self._from_overlaps()

    @cached_property
    def p_rmn(self) -> np.ndarray:
        """The projector on each irrep: P_r = dim_r / |G| Σ_g conj χ_r(g) D(g)."""
        order = len(self.group.operations)
        weights_rg = [irrep.dimension / order * np.conj(irrep.characters) for irrep in self.group.irreps]
        return np.tensordot(np.reshape(weights_rg, (-1, order)), self.d_gmn, 1)

    @cached_property
    def _turning(self) -> Zone:
        """Its relations are the inverse operations of the whole little group."""
        every_operation = np.arange(len(self.group.operations))
        characters = np.ones(len(every_operation))
        row = Row(members=every_operation, characters=characters, partners=EVERYTHING.partners)
        return self.space.like(row).zone

    def _from_irreps(self) -> np.ndarray:
        """Each eigenvector and its partners make a block, which group theory gives."""
        size = len(self.members)
        d_gmn = np.zeros((len(self.group.operations), size, size), complex)
        for first, member in enumerate(self.members):
            if not member.is_partner:
                block = matrices_of(member.sector.space.row, self.group)
                places = slice(first, first + block.shape[1])
                d_gmn[:, places, places] = block
        return d_gmn

    def _from_overlaps(self) -> np.ndarray:
        """D(g)_mn = ⟨D(g)⁻¹ φ_m | φ_n⟩."""
        zone = self.whole_zone
        weights = zone.weights[:, None, None, None]
        kets = np.array([(member.phi.at(zone.points) * weights).ravel() for member in self.members])
        matrices = []
        for g in range(len(self.group.operations)):
            bras = [
                self._turning.right_side(g, member.phi.at, zone.points).ravel() for member in self.members
            ]
            matrices.append(overlaps(zone.team, np.array(bras), kets))
        return np.array(matrices)

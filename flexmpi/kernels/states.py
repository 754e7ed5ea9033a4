"""Eigenvectors as results: their partners, a fixed basis in each level, a fixed norm and phase, and names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexmpi.grids.zone import Field, Zone
from flexmpi.job.spec import PAIRING
from flexmpi.kernels.frequencies import Axis
from flexmpi.kernels.naming import names_of
from flexmpi.kernels.search import Level, norm, overlaps
from flexmpi.kernels.sector import Sector, mask_breaks_symmetry
from flexmpi.kernels.spin_content import SpinContent
from flexmpi.model.spin import pauli_components
from flexmpi.symmetry.induction import EVERYTHING, Row, matrices_of

_PURE = 1 - 1e-4  # the weight in one representation that earns its name


@dataclass(frozen=True)
class State:
    """Each field lies on the irreducible zone of the operations that keep the state, up to a factor."""

    value: complex
    residual: float
    multiplicity: int
    even_weight: float
    symmetry: str | None
    familiar: str | None
    nearest_symmetry: str | None
    symmetry_weight: float | None
    order_weights: dict[str, float] | None  # of a particle and a hole
    phi: Field
    static: Field  # with one slot
    row: Row  # those operations and factors
    spin: SpinContent | None = None
    left: Field | None = None
    left_residual: float | None = None


@dataclass(frozen=True)
class Member:
    """An eigenvector of a sector, turned by the inverse of an operation of the little group."""

    sector: Sector
    phi: Field  # with its limit at high frequency as one more slot
    residual: float
    operation: int
    left: Field | None
    left_residual: float | None


def members_of(sector: Sector, level: Level, left: tuple[np.ndarray, float] | None = None) -> list[Member]:
    members = []
    for n, (vector, image) in enumerate(zip(level.vectors, level.images, strict=True)):
        phi, residual = (
            sector.with_static(vector, level.value),
            norm(sector.zone.team, image - level.value * vector),
        )
        psi, left_residual = (Field(sector.zone, left[0][n]), left[1]) if left else (None, None)
        members += [Member(sector, phi, residual, g, psi, left_residual) for g in sector.space.row.partners]
    return members


def on_lowest_frequencies(axis: Axis, phi: Field) -> np.ndarray:
    """φ[point, a, b, ω] on the lowest frequencies of both signs, from a member's field."""
    return axis.lowest(axis.unfolded(phi.values, phi.zone.reflected(phi.values)), phi.values[..., -1])


def even_weight_and_length(axis: Axis, phi: Field) -> tuple[float, float]:
    """On the lowest frequencies, where the length is the root of the mean of Σ_ab |φ_ab|²."""
    lowest = on_lowest_frequencies(axis, phi)
    whole, even = (
        phi.zone.mean(np.sum(np.abs(x) ** 2, axis=(1, 2, 3)))
        for x in (lowest, (lowest + lowest[..., ::-1]) / 2)
    )
    return float(even / (whole or 1)), float(np.sqrt(whole / lowest.shape[3]))


class Multiplet:
    """The orthonormal members of one level. Rank 0 has them on the whole mesh at their first frequencies."""

    def __init__(self, members: Sequence[Member]) -> None:
        self._members, kernel = members, members[0].sector.kernel
        self._vertex, self._axis, self._team, self._space = (
            kernel.vertex,
            kernel.axis,
            kernel.team,
            kernel.space,
        )
        self._group, self._mesh = kernel.space.group, kernel.space.zone.mesh
        self._is_by_irreps = members[0].sector.irrep is not None
        points = np.arange(2 * self._mesh.size * self._team.is_root)
        self._first = np.array(
            [
                self._at(m, Field(m.phi.zone, m.phi.values[..., : min(2, self._axis.slots)]), points)
                for m in members
            ]
        )

    @cached_property
    def _turning(self) -> Zone:
        """Its relations are the inverse operations of the whole little group."""
        everything = np.arange(len(self._group.operations))
        return self._space.like(Row(everything, np.ones(len(everything)), everything[:1])).zone

    @cached_property
    def _whole(self) -> Zone:
        """It holds members of any sector."""
        return self._space.like(EVERYTHING).zone

    def _at(self, member: Member, field: Field, points: np.ndarray) -> np.ndarray:
        if not member.operation:
            return field.at(points)
        return self._turning.right_side(member.operation, field.at, points)

    @cached_property
    def d_gmn(self) -> np.ndarray:
        """The matrices of the operations."""
        if self._is_by_irreps:  # the partners of each eigenvector follow each other
            d_gmn = np.zeros((len(self._group.operations), *(len(self._members),) * 2), complex)
            for n in (n for n, member in enumerate(self._members) if not member.operation):
                block = matrices_of(self._members[n].sector.space.row, self._group)
                d_gmn[:, n : n + block.shape[1], n : n + block.shape[1]] = block
            return d_gmn
        zone, fields = self._whole, [Field(m.phi.zone, m.phi.values[..., :-1]) for m in self._members]
        kets = np.array([(x.at(zone.points) * zone.weights[:, None, None, None]).ravel() for x in fields])
        return np.array(
            [
                overlaps(
                    self._team,
                    np.array([self._turning.right_side(g, x.at, zone.points).ravel() for x in fields]),
                    kets,
                )
                for g in range(len(self._group.operations))
            ]
        )

    @cached_property
    def p_rmn(self) -> np.ndarray:
        """The projectors on the irreps."""
        weights = [x.dimension * np.conj(x.characters) / len(x.characters) for x in self._group.irreps]
        return np.tensordot(np.reshape(weights, (len(weights), len(self.d_gmn))), self.d_gmn, 1)

    def states(self, value: complex) -> list[State]:
        d_gmn, p_rmn = self.d_gmn, self.p_rmn
        basis = self._team.on_root(
            lambda: _fixed_basis(self._group.cartesian, d_gmn, p_rmn, self._spin_overlaps())
        )
        states = [self._state(value, column) for column in basis.T]
        if self._vertex.kind == self._vertex.channel.kind or self._space.problem.model.has_spin:
            return states
        units = np.eye(4)[1:] if self._vertex.copies == 3 else np.eye(4)[:1]
        return [replace(state, spin=SpinContent.of(unit)) for state in states for unit in units]

    def _spin_overlaps(self) -> list[np.ndarray]:
        """Among the members, of their parts with 1, σz and σx."""
        if not self._space.problem.model.has_spin:
            return []
        parts = pauli_components(self._first[..., 0], self._space.kind in PAIRING).reshape(
            4, len(self._first), -1
        )
        return [x.conj() @ x.T * (len(x) / (np.vdot(parts, parts).real or 1)) for x in parts[[0, 3, 1]]]

    def _state(self, value: complex, column: np.ndarray) -> State:
        row, (phi, psi) = self._on_own_zone(column)
        even_weight, length = even_weight_and_length(self._axis, phi)
        first = np.tensordot(column, self._first, 1)
        first = self._axis.unfolded(*np.split(first, 2))
        factor = self._team.on_root(lambda: _phase(first.reshape(*self._mesh.shape, *first.shape[1:]))) / (
            length or 1.0
        )
        weights = [float((column.conj() @ p @ column).real) for p in self.p_rmn]
        nearest = self._group.irreps[int(np.argmax(weights))] if weights else None
        named = (
            nearest
            if nearest and max(weights) > _PURE and not mask_breaks_symmetry(self._vertex, self._group)
            else None
        )
        names = names_of(self._vertex.solution, self._space, factor * first, named, even_weight > 0.5)
        used = [member for member, amount in zip(self._members, column, strict=True) if abs(amount) > 1e-9]
        return State(
            value=value,
            residual=max(member.residual for member in used),
            multiplicity=len(self._members),
            even_weight=even_weight,
            symmetry=named.name if named else None,
            familiar=names.familiar,
            order_weights=names.order_weights,
            nearest_symmetry=nearest.name if nearest else None,
            symmetry_weight=max(weights) if nearest else None,
            phi=Field(phi.zone, factor * phi.values[..., :-1]),
            static=Field(phi.zone, factor * phi.values[..., -1:]),
            row=row,
            spin=names.spin,
            left=psi and Field(psi.zone, psi.values / np.conj(factor)),
            left_residual=psi and max(member.left_residual or 0.0 for member in used),
        )

    def _on_own_zone(self, column: np.ndarray) -> tuple[Row, tuple[Field, Field | None]]:
        """A combination of the members, and the same of their left vectors."""
        row, zone = self._space.row, self._space.zone
        if self._is_by_irreps and len(column) > 1:
            d_gmn = self.d_gmn
            factors = self._team.on_root(lambda: np.einsum("m,gmn,n->g", column.conj(), d_gmn, column))
            kept = np.flatnonzero(np.abs(factors) > 1 - 1e-10)
            row = Row(kept, factors[kept] / np.abs(factors[kept]), kept[:1])
            zone = self._space.like(row).zone
        elif len(column) > 1:
            zone = self._whole

        def combined(fields: list[Field]) -> Field:
            parts = (
                amount * self._at(m, x, zone.points)
                for amount, m, x in zip(column, self._members, fields, strict=True)
            )
            return Field(zone, sum(parts, np.zeros(1)))

        lefts = [member.left for member in self._members if member.left]
        return row, (combined([member.phi for member in self._members]), combined(lefts) if lefts else None)


def _fixed_basis(
    cartesian: np.ndarray, d_gmn: np.ndarray, p_rmn: np.ndarray, spins: list[np.ndarray]
) -> np.ndarray:
    """Members with one representation each, one parity under each axial mirror, and one spin."""
    rotations = cartesian.round(2)
    order = np.argsort(np.count_nonzero(rotations * (1 - np.eye(3)), axis=(1, 2)), kind="stable")
    commuting: list[np.ndarray] = []
    for candidate in [*p_rmn, *(d_gmn[g] + d_gmn[g].conj().T for g in order), *spins]:
        splits = np.ptp(np.linalg.eigvalsh(candidate)) > 1e-3
        if splits and all(np.abs(candidate @ m - m @ candidate).max() < 1e-3 for m in commuting):
            commuting.append(candidate)
    total = sum((m / np.sqrt(n + 2) ** 3 for n, m in enumerate(commuting)), np.zeros(d_gmn.shape[1:]))
    return np.linalg.eigh(total)[1]


def _phase(first: np.ndarray) -> complex:
    """Makes φ(ΔR, ω) real, or else equal to conj φ(ΔR, -ω) as in Eq. 60, or else real at its peak."""
    count = first.shape[-1]
    phi = np.fft.ifftn(first[..., [(count + 1) // 2 % count, max(count // 2 - 1, 0)]], axes=(0, 1, 2))
    # The first large component, with the first lattice axis running fastest.
    ordered = phi.transpose(5, 3, 4, 2, 1, 0).ravel()
    peak = ordered[np.argmax(np.abs(ordered) >= 0.93 * np.abs(ordered).max())]
    for mirrored in (phi, phi[..., ::-1]):
        square = np.sum(phi * mirrored)
        if abs(square) > (1 - 1e-6) * np.vdot(phi, phi).real:
            factor = np.exp(-0.5j * np.angle(square))
            turned = factor * peak
            return factor * np.sign(turned.real if 2 * abs(turned.real) > abs(turned.imag) else turned.imag)
    return np.exp(-1j * np.angle(peak))

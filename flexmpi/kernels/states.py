"""Eigenvectors as results. The members of a level get a fixed basis, a fixed norm and phase, and names.

None of these may depend on the eigensolver's random start, on the ranks or on the use of symmetry.
docs/equations.md states the conventions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flexmpi.fields.zone import Field, Zone
from flexmpi.kernels.members import Member, Multiplet, on_lowest_frequencies
from flexmpi.kernels.naming import names_of
from flexmpi.kernels.sector import mask_breaks_symmetry
from flexmpi.kernels.spin_content import SpinContent
from flexmpi.problem.axis import Axis
from flexmpi.symmetry.induction import Row
from flexmpi.symmetry.irreps import Irrep

_PURE = 1 - 1e-4  # the weight in one representation that earns its name
_NOISE = 1e-3  # in matrices among members, which are known only as well as the eigenvectors are
_NEGLIGIBLE = 1e-9  # a member's amount in a combination
_LARGE = 0.93  # of the largest component of φ; the first that is so large sets the sign


@dataclass(frozen=True)
class NamedState:
    """Each field lies on the irreducible zone of the operations that keep the state, up to a factor."""

    value: complex
    residual: float
    multiplicity: int
    even_weight: float  # the share of |φ|² that is even in frequency
    symmetry: str | None
    familiar: str | None
    nearest_symmetry: str | None
    symmetry_weight: float | None  # its share in the nearest
    order_weights: dict[str, float] | None  # of a particle and a hole
    phi: Field
    static: Field  # the limit of φ at high frequency
    row: Row  # those operations and factors
    spin: SpinContent | None = None
    is_staggered: bool = False  # at q = 0 in a supercell, but not in the smallest cell
    left: Field | None = None
    left_residual: float | None = None


class _Combination(NamedTuple):
    """Of the members of a level, on the zone of the operations in `row`."""

    row: Row
    phi: Field
    static: Field
    left: Field | None


def named_states(members: Sequence[Member], value: complex) -> list[NamedState]:
    """The states of one level of one kernel. Collective."""
    multiplet = Multiplet(members)
    vertex = members[0].sector.vertex
    lowest_mkabw = np.array([_lowest_on_root(multiplet, member) for member in members])
    labels = _Labels(multiplet.d_gmn, multiplet.p_rmn)
    basis = multiplet.space.problem.team.on_root(lambda: _fixed_basis(multiplet, labels, lowest_mkabw))
    states = [
        _named(multiplet, value, amounts, np.tensordot(amounts, lowest_mkabw, 1)) for amounts in basis.T
    ]
    if not vertex.is_narrower_than_channel:
        return states
    # The kernel knows nothing of the spin's direction, so a state of spin 1 comes along x, y and z.
    scalar, *vectors = np.eye(4)
    spins = vectors if vertex.copies == len(vectors) else [scalar]
    return [replace(state, spin=SpinContent.of(spin)) for state in states for spin in spins]


def even_weight_and_length(axis: Axis, phi: Field, static: Field) -> tuple[float, float]:
    """On the lowest frequencies, where the length is the root of the mean of Σ_ab |φ_ab|². Collective."""
    lowest = on_lowest_frequencies(axis, phi, static)
    even_part = (lowest + lowest[..., ::-1]) / 2
    whole = phi.zone.mean(np.sum(np.abs(lowest) ** 2, axis=(1, 2, 3)))
    even = phi.zone.mean(np.sum(np.abs(even_part) ** 2, axis=(1, 2, 3)))
    return float(even / (whole or 1)), float(np.sqrt(whole / lowest.shape[-1]))


def _lowest_on_root(multiplet: Multiplet, member: Member) -> np.ndarray:
    """φ[k, a, b, ω] on the whole mesh, at its two lowest frequencies of each sign. Other ranks get no k."""
    axis = member.sector.vertex.axis
    mesh, team = member.phi.zone.mesh, member.phi.zone.team
    lowest = Field(member.phi.zone, member.phi.values[..., :2])
    points = np.arange(2 * mesh.size if team.is_root else 0)
    positive, negative = np.split(multiplet.values_at(member, lowest, points), 2)
    return axis.unfolded(positive, negative)


class _Labels(NamedTuple):
    """Matrices among the members that take all ranks to find."""

    operations_gmn: np.ndarray
    projectors_rmn: np.ndarray


def _fixed_basis(multiplet: Multiplet, labels: _Labels, lowest_mkabw: np.ndarray) -> np.ndarray:
    """Combinations of the members, one to a column, that are eigenvectors of as many labels as commute.

    By their rank the labels are the irrep, the parity under each operation with the axial ones first, the
    spin, and the parity in frequency.
    """
    off_diagonal = multiplet.group.cartesian.round(2) * (1 - np.eye(3))
    axial_first = np.argsort(np.count_nonzero(off_diagonal, axis=(1, 2)), kind="stable")
    parities = [d + d.conj().T for d in labels.operations_gmn[axial_first]]
    candidates = [*labels.projectors_rmn, *parities, *_weights_of_parts(multiplet, lowest_mkabw)]

    commuting: list[np.ndarray] = []
    for candidate in candidates:
        tells_apart = np.ptp(np.linalg.eigvalsh(candidate)) > _NOISE
        if tells_apart and all(np.abs(candidate @ x - x @ candidate).max() < _NOISE for x in commuting):
            commuting.append(candidate)
    # With factors of irrational ratios, the sum is degenerate only where all of them are.
    total = np.zeros(labels.operations_gmn.shape[1:], complex)
    for rank, label in enumerate(commuting):
        total += label / np.sqrt(rank + 2) ** 3
    _, combinations = np.linalg.eigh(total)
    return combinations


def _weights_of_parts(multiplet: Multiplet, lowest_mkabw: np.ndarray) -> list[np.ndarray]:
    """The overlaps among the members of their parts with 1, σz and σx, and of those even in frequency."""
    rows = multiplet.space.problem.rows
    count = len(lowest_mkabw)
    parts = []
    if rows.has_spin:
        scalar, along_x, _, along_z = rows.spin_parts(
            np.moveaxis(lowest_mkabw, -1, 1), multiplet.space.is_pair
        )
        parts += [np.sqrt(2) * scalar, np.sqrt(2) * along_z, np.sqrt(2) * along_x]
    parts.append((lowest_mkabw + lowest_mkabw[..., ::-1]) / 2)
    mean_square = np.vdot(lowest_mkabw, lowest_mkabw).real / count or 1.0
    flat_parts = (part.reshape(count, -1) for part in parts)
    return [part.conj() @ part.T / mean_square for part in flat_parts]


def _named(multiplet: Multiplet, value: complex, amounts: np.ndarray, lowest_kabw: np.ndarray) -> NamedState:
    """One combination of the members, with its norm, its phase and its names."""
    space = multiplet.space
    vertex = multiplet.members[0].sector.vertex
    row, phi, static, left = _combined(multiplet, amounts)
    even_weight, length = even_weight_and_length(vertex.axis, phi, static)
    phase = space.problem.team.on_root(lambda: _phase(space.problem.mesh.shape, lowest_kabw))
    factor = phase / (length or 1.0)

    nearest, weight = _nearest_irrep(multiplet, amounts)
    is_pure = weight is not None and weight > _PURE and not mask_breaks_symmetry(vertex, space.group)
    irrep = nearest if is_pure else None
    names = names_of(vertex.solution, space, factor * lowest_kabw, irrep, even_weight > 0.5)

    used = [member for member, x in zip(multiplet.members, amounts, strict=True) if abs(x) > _NEGLIGIBLE]
    return NamedState(
        value=value,
        residual=max(member.residual for member in used),
        multiplicity=len(multiplet.members),
        even_weight=even_weight,
        symmetry=irrep.name if irrep else None,
        familiar=names.familiar,
        nearest_symmetry=nearest.name if nearest else None,
        symmetry_weight=weight,
        order_weights=names.order_weights,
        phi=Field(phi.zone, factor * phi.values),
        static=Field(static.zone, factor * static.values),
        row=row,
        spin=names.spin,
        is_staggered=names.is_staggered,
        left=Field(left.zone, left.values / np.conj(factor)) if left else None,  # so that ⟨ψ|φ⟩ stays 1
        left_residual=max(member.left_residual or 0.0 for member in used) if left else None,
    )


def _nearest_irrep(multiplet: Multiplet, amounts: np.ndarray) -> tuple[Irrep | None, float | None]:
    """The one that holds most of a combination, and its share. A group of one operation has none."""
    if not multiplet.group.irreps:
        return None, None
    weights = np.einsum("m,rmn,n->r", amounts.conj(), multiplet.p_rmn, amounts).real
    return multiplet.group.irreps[weights.argmax()], float(weights.max())


def _combined(multiplet: Multiplet, amounts: np.ndarray) -> _Combination:
    """Σ_m amount_m φ_m, and the same of the members' other fields."""
    row, zone = _symmetry_of(multiplet, amounts)

    def total(field_of: Callable[[Member], Field | None]) -> Field:
        values = np.zeros(1, complex)
        for amount, member in zip(amounts, multiplet.members, strict=True):
            field = field_of(member)
            assert field is not None
            values = values + amount * multiplet.values_at(member, field, zone.points)
        return Field(zone, values)

    left = total(lambda member: member.left) if multiplet.members[0].left else None
    return _Combination(row, total(lambda member: member.phi), total(lambda member: member.static), left)


def _symmetry_of(multiplet: Multiplet, amounts: np.ndarray) -> tuple[Row, Zone]:
    """The operations that multiply a combination by a factor, and their irreducible zone."""
    space = multiplet.space
    if len(amounts) == 1:
        return space.row, space.zone
    if not multiplet.is_by_irreps:
        return space.row, multiplet.whole_zone
    d_gmn = multiplet.d_gmn
    factors = space.problem.team.on_root(lambda: np.einsum("m,gmn,n->g", amounts.conj(), d_gmn, amounts))
    kept = np.flatnonzero(np.abs(factors) > 1 - 1e-10)
    row = Row(members=kept, characters=factors[kept] / np.abs(factors[kept]), partners=kept[:1])
    return row, space.like(row).zone


def _phase(mesh: Sequence[int], lowest_kabw: np.ndarray) -> complex:
    """Makes φ(ΔR, ω) real, or else equal to conj φ(ΔR, -ω) as in Eq. 60, or else real at its peak."""
    count = lowest_kabw.shape[-1]
    above_zero = (count + 1) // 2 % count
    below_zero = max(count // 2 - 1, 0)
    phi_kabs = lowest_kabw[..., [above_zero, below_zero]]
    phi = np.fft.ifftn(phi_kabs.reshape(*mesh, *phi_kabs.shape[1:]), axes=(0, 1, 2))

    in_order = np.einsum("xyzabs->sabzyx", phi).ravel()  # the first lattice axis runs fastest
    peak = in_order[np.argmax(np.abs(in_order) >= _LARGE * np.abs(in_order).max())]
    for partner in (phi, phi[..., ::-1]):
        square = np.sum(phi * partner)
        if abs(square) > (1 - 1e-6) * np.vdot(phi, phi).real:  # the partner is conj φ, up to a phase
            factor = np.exp(-0.5j * np.angle(square))
            turned = factor * peak
            return factor * np.sign(turned.real if 2 * abs(turned.real) > abs(turned.imag) else turned.imag)
    return np.exp(-1j * np.angle(peak))

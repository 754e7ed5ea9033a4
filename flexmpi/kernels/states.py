"""Eigenvectors as results: each state of a level with its wave function, its symmetry and its names.

A *level* is all the eigenvectors with one eigenvalue, and each of those is a *member* of it. A `Multiplet`
holds them together with the matrices D(g) by which the operations mix them. The states are fixed combinations
of the members. A `Row` is a set of operations, each with the factor by which it multiplies a wave function.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flexmpi.fields.zone import Field, Zone
from flexmpi.kernels.conventions import fixed_basis, fixed_phase, state_norm
from flexmpi.kernels.members import Member, Multiplet
from flexmpi.kernels.naming import names_of
from flexmpi.kernels.sector import mask_breaks_symmetry
from flexmpi.kernels.spin_content import SpinContent
from flexmpi.parallel.batches import in_batches
from flexmpi.symmetry.induction import EVERYTHING, Row
from flexmpi.symmetry.irreps import Irrep

_PURE = 1 - 1e-4  # the weight in one representation that earns its name
_NEGLIGIBLE = 1e-9  # a member's amount in a combination
_UNCHANGED = 1 - 1e-10  # |⟨φ|D(g)|φ⟩| of an operation that only multiplies φ by a factor
_FREQUENCIES_GATHERED = 2  # of each sign: the lowest alone may be zero, where nothing is odd
_MOMENTA_AT_ONCE = 2048


@dataclass(frozen=True)
class NamedState:
    """Each field lies on the irreducible zone of the operations that keep the state, up to a factor."""

    value: complex  # λ
    residual: float  # |Kφ - λφ| / |φ|
    multiplicity: int  # of its level
    even_weight: float  # the share of |φ|² that is even in frequency
    symmetry: str | None  # the name of its irrep, if it lies in one
    familiar: str | None  # such as "d_x²−y²"
    nearest_symmetry: str | None  # the irrep that holds most of it
    symmetry_weight: float | None  # its share in the nearest
    order_weights: dict[str, float] | None  # of a particle and a hole: on sites, on bonds and in currents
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
    lowest_mkabw = _lowest_on_root(multiplet)
    states = []
    for amounts in fixed_basis(multiplet, lowest_mkabw).T:
        lowest_kabw = np.tensordot(amounts, lowest_mkabw, 1) if len(members) > 1 else lowest_mkabw[0]
        states.append(_named(multiplet, value, amounts, lowest_kabw))
    if not multiplet.vertex.is_narrower_than_channel:
        return states

    # The channel asks for both spin 0 and spin 1, and this kernel has one of the two. It knows nothing of the
    # spin's direction, so a state of spin 1 stands for three copies: along x, y and z.
    scalar, *vectors = np.eye(4)
    spins = vectors if multiplet.vertex.copies == len(vectors) else [scalar]
    return [replace(state, spin=SpinContent.of(spin)) for state in states for spin in spins]


def _lowest_on_root(multiplet: Multiplet) -> np.ndarray:
    """φ[member, k, a, b, ω] on the whole mesh, at its lowest frequencies of both signs. Other ranks get no k.

    The basis of a level, and the phase and the name of each state, are decided from this.
    """
    zone = multiplet.space.zone
    axis = multiplet.vertex.axis
    fields = [Field(x.phi.zone, x.phi.values[..., :_FREQUENCIES_GATHERED].copy()) for x in multiplet.members]
    at_a_point = axis.unfolded(fields[0].values[:0], fields[0].values[:0]).shape[1:]
    momenta = np.arange(zone.mesh.size if zone.team.is_root else 0)
    lowest_mkabw = np.empty((len(fields), len(momenta), *at_a_point), complex)
    for member, field, lowest_kabw in zip(multiplet.members, fields, lowest_mkabw, strict=True):
        for batch in in_batches(zone.mesh.size, _MOMENTA_AT_ONCE):
            points = np.concatenate([momenta[batch], momenta[batch] + zone.mesh.size])
            positive, negative = np.split(multiplet.values_at(member, field, points), 2)
            lowest_kabw[batch] = axis.unfolded(positive, negative)
    return lowest_mkabw


def _named(multiplet: Multiplet, value: complex, amounts: np.ndarray, lowest_kabw: np.ndarray) -> NamedState:
    """The state Σ_m amount_m φ_m, with its norm, its phase and its names."""
    space = multiplet.space
    vertex = multiplet.vertex
    row, phi, static, left = _combined(multiplet, amounts)
    length, even_weight = state_norm(vertex.axis, phi, static)
    phase = space.problem.team.on_root(lambda: fixed_phase(space.problem.mesh.shape, lowest_kabw))
    factor = phase / (length or 1.0)

    nearest, weight = _nearest_irrep(multiplet, amounts)
    is_pure = weight is not None and weight > _PURE and not mask_breaks_symmetry(vertex, space.group)
    irrep = nearest if is_pure else None
    lowest_kabw *= factor
    names = names_of(vertex.solution, space, lowest_kabw, irrep, is_even=even_weight > 0.5)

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
    """The irrep r with the largest weight ⟨φ|P_r|φ⟩, and that weight. A group of one operation has none."""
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

    has_left = multiplet.members[0].left is not None
    return _Combination(
        row=row,
        phi=total(lambda member: member.phi),
        static=total(lambda member: member.static),
        left=total(lambda member: member.left) if has_left else None,
    )


def _symmetry_of(multiplet: Multiplet, amounts: np.ndarray) -> tuple[Row, Zone]:
    """The operations that multiply a combination by a factor, and their irreducible zone."""
    space = multiplet.space
    if len(amounts) == 1:  # a lone member keeps the symmetry of its sector
        return space.row, space.zone
    if not multiplet.is_by_irreps:  # it was solved without symmetry, so none is used to store it
        return space.row, multiplet.whole_zone
    d_gmn = multiplet.d_gmn  # D(g) between the members m and n
    factors = space.problem.team.on_root(lambda: np.einsum("m,gmn,n->g", amounts.conj(), d_gmn, amounts))
    kept = np.flatnonzero(np.abs(factors) > _UNCHANGED)
    # The combination is one state, so it has no partners but itself.
    row = Row(members=kept, characters=factors[kept] / np.abs(factors[kept]), partners=EVERYTHING.partners)
    return row, space.like(row).zone

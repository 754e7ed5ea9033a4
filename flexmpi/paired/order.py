"""The symmetry of a pair potential, judged at ω = ±πT. It is held on the whole mesh, by one rank."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from flexmpi.fields.relations import Legs, Relations, every_pair
from flexmpi.fields.zone import Zone
from flexmpi.model.hamiltonian import ORIGIN
from flexmpi.parallel.team import Team
from flexmpi.problem.nambu import Condensate
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.harmonics import POINTS, value_of
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.smallest_cell import smallest_cell

# Overlaps of two states that count as one.
_SAME = 1 - 1e-6  # where the equations are to rely on it
_ALIKE = 0.999  # where it only names a state, or saves a start

_PRESENT = 1e-9  # of the largest element of Δ
_NOISE = 1e-3  # in matrices and amounts among the members of a level
_TURNS_ALIKE = 0.02  # the difference between the matrices of a member and of its harmonic
_WORTH_TELLING = 1e-6  # the weight of a representation


def matrices(problem: Problem, operations: Sequence[Operation], deltas: np.ndarray) -> np.ndarray:
    """⟨m| D(g)⁻¹ |n⟩ as [g, m, n], among Δ[m, point, a, b] that are each brought to length 1."""
    identity = problem.symmetries.operations[0]
    with_identity = [identity, *operations]  # relations begin with it
    legs = Legs.of_orbitals(with_identity)
    relations = Relations.of_matrix(with_identity, legs, legs, every_pair(problem.rows.particles))
    zone = Zone(relations, problem.mesh, Team())
    points = np.arange(2 * problem.mesh.size)

    units = [delta[..., None] / np.linalg.norm(delta) for delta in deltas]
    bras = np.reshape(units, (len(units), -1)).conj()
    d_gmn = []
    for g in range(1, len(with_identity)):
        columns = [bras @ zone.right_side(g, unit.__getitem__, points).ravel() for unit in units]
        d_gmn.append(np.transpose(columns))
    return np.array(d_gmn)


def _overlaps(problem: Problem, operations: Sequence[Operation], delta: np.ndarray) -> np.ndarray:
    """⟨Δ| D(g)⁻¹ |Δ⟩ / ⟨Δ|Δ⟩ for each operation."""
    return matrices(problem, operations, delta[None])[:, 0, 0]


def _with_time_reversed(problem: Problem, operations: Sequence[Operation]) -> list[Operation]:
    """The operations, each followed by time reversal. There are none if the model lacks that."""
    reversal = problem.symmetries.reversal
    return [reversal.after(op) for op in operations] if reversal else []


def condensate_of(problem: Problem, delta: np.ndarray) -> Condensate:
    overlaps = _overlaps(problem, problem.symmetries.folding, delta)
    kept = np.flatnonzero(np.abs(overlaps) > _SAME)
    largest_ab = np.abs(delta).max(axis=0)
    return Condensate(
        operations=[problem.symmetries.folding[g] for g in kept],
        phases=np.exp(-1j * np.angle(overlaps[kept])),
        rows=np.argwhere(largest_ab > _PRESENT * largest_ab.max()),
    )


def combinations(problem: Problem, deltas: np.ndarray) -> list[np.ndarray]:
    """Of the members of a level: those that some operation singles out, and of equivalent ones the first.

    Each is a stationary point of the free energy, whatever its terms of higher order.
    """
    unitary = problem.symmetries.operations
    operations = unitary + _with_time_reversed(problem, unitary)
    d_gmn = matrices(problem, operations, deltas)
    members = np.eye(len(deltas))

    found = [vector for d in d_gmn[: len(unitary)] for vector in _simple_eigenvectors(d)]
    if not found:  # no symmetry makes this level, so none tells what to try
        first, second, *_ = members
        found = [*members, first + second, first + 1j * second]
    elif smallest_cell(problem.model).is_smaller:
        # The shape of a supercell may have lost the turn that makes a chiral state.
        found += [first + 1j * second for first, second in itertools.combinations(members, 2)]

    distinct: list[np.ndarray] = []
    for v in sorted(map(_with_standard_phase, found), key=_simplicity):
        images = [d @ (v.conj() if op.is_antiunitary else v) for op, d in zip(operations, d_gmn, strict=True)]
        if not distinct or np.abs(np.conj(distinct) @ np.transpose(images)).max() < _ALIKE:
            distinct.append(v)
    return distinct


def _simple_eigenvectors(matrix: np.ndarray) -> list[np.ndarray]:
    """Those whose eigenvalue is not degenerate."""
    values, vectors = np.linalg.eig(matrix)
    multiplicities = (np.abs(values[:, None] - values) < _NOISE).sum(axis=1)
    return list(vectors.T[multiplicities == 1])


def _with_standard_phase(amounts: np.ndarray) -> np.ndarray:
    """With length 1, and the first amount that is present positive."""
    amounts = amounts / np.linalg.norm(amounts)
    first = np.argmax(np.abs(amounts) > _NOISE)
    return amounts * np.exp(-1j * np.angle(amounts[first]))


def _simplicity(amounts: np.ndarray) -> tuple[float, ...]:
    """An order that does not depend on rounding: by the number of members, and then by their amounts."""
    members = np.sum(np.abs(amounts) > _NOISE)
    rounded = np.concatenate([np.abs(amounts), amounts.real, amounts.imag]).round(3)
    return (members, *-rounded)


def partner_names(problem: Problem, deltas: np.ndarray, familiar: str | None) -> list[str | None]:
    """For each member of a level, the harmonic of its name that turns as it does, if there is one."""
    group = problem.little_group(ORIGIN)
    names = next((x.members for irrep in group.irreps for x in irrep.harmonics if x.name == familiar), ())
    if len(names) != len(deltas):
        return [None] * len(deltas)

    # The diagonals of D(g), as [g, harmonic] and as [g, member].
    turned = np.array([value_of(name, POINTS @ group.cartesian) for name in names]).transpose(1, 2, 0)
    unturned = turned[0]
    of_harmonics = (np.linalg.pinv(unturned) @ turned).diagonal(0, 1, 2).real
    of_members = matrices(problem, group.operations, deltas).diagonal(0, 1, 2).real

    def name_of(diagonal: np.ndarray) -> str | None:
        for name, other in zip(names, of_harmonics.T, strict=True):
            if np.allclose(diagonal, other, atol=_TURNS_ALIKE):
                return name
        return None

    return [name_of(diagonal) for diagonal in of_members.T]


def described(problem: Problem, delta: np.ndarray) -> dict[str, object]:
    """Its weight in each representation, (d / |G|) Σ_g χ(g) ⟨Δ|D(g)⁻¹|Δ⟩, and which symmetries it breaks."""
    group = problem.little_group(ORIGIN)
    overlaps = _overlaps(problem, group.operations, delta)
    weights = {x.name: float(x.dimension * np.mean(x.characters * overlaps).real) for x in group.irreps}
    by_weight = sorted(weights, key=lambda name: -weights[name])

    breaks_time_reversal = None  # unless the model has it
    is_kept = np.abs(overlaps) > _ALIKE
    if problem.symmetries.reversal:
        (reversed_overlap,) = _overlaps(problem, [problem.symmetries.reversal], delta)
        breaks_time_reversal = bool(abs(reversed_overlap) < _ALIKE)
        # A chiral state loses only the mirrors, and keeps those in company with time reversal.
        is_kept |= np.abs(_overlaps(problem, _with_time_reversed(problem, group.operations), delta)) > _ALIKE
    _, *spin_terms = problem.model.parts
    if problem.rows.has_spin and not any(spin_terms):  # d may turn freely, so only its size tells
        is_kept = _keeps_size(problem, group.operations, delta)

    is_rotation = np.linalg.det(group.cartesian) > 0
    return {
        "symmetry_weights": {name: weights[name] for name in by_weight if weights[name] > _WORTH_TELLING},
        "breaks_time_reversal": breaks_time_reversal,
        "is_nematic": not is_kept[is_rotation].all(),
    }


def _keeps_size(problem: Problem, operations: Sequence[Operation], delta: np.ndarray) -> np.ndarray:
    """For each operation, whether it leaves Σ_ab |Δ_ab(k)|² as it is."""
    sizes_k = np.sum(np.abs(delta[: problem.mesh.size]) ** 2, axis=(1, 2))
    turned_gk = [sizes_k[problem.mesh.rotated(op.momentum_rotation)] for op in operations]
    return np.abs(turned_gk - sizes_k).max(axis=1) < _NOISE * sizes_k.max()

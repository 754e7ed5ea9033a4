"""The symmetry of a pair potential, judged at ω = ±πT. It is held on the whole mesh, by one rank."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from flexmpi.fields.relations import Legs, Relations, every_pair
from flexmpi.fields.zone import Zone
from flexmpi.parallel.team import Team
from flexmpi.problem.nambu import Condensate
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.harmonics import POINTS, value_of
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.smallest_cell import smallest_cell

SAME = 1 - 1e-6  # the overlap of two states that are one
_PRESENT = 1e-9


def matrices(problem: Problem, operations: Sequence[Operation], deltas: np.ndarray) -> np.ndarray:
    """⟨m| D(g)⁻¹ |n⟩ as [g, m, n], among Δ[m, point, a, b] that are each brought to length 1."""
    operations = [problem.symmetries.operations[0], *operations]  # relations begin with the identity
    legs, points = Legs.of_orbitals(operations), np.arange(2 * problem.mesh.size)
    zone = Zone(
        Relations.of_matrix(operations, legs, legs, every_pair(problem.rows.particles)), problem.mesh, Team()
    )
    units = [x[..., None] / np.linalg.norm(x) for x in deltas]
    bras = np.reshape(units, (len(units), -1)).conj()
    return np.array(
        [
            np.transpose([bras @ zone.right_side(g, x.__getitem__, points).ravel() for x in units])
            for g in range(1, len(operations))
        ]
    )


def condensate_of(problem: Problem, delta: np.ndarray) -> Condensate:
    overlaps = matrices(problem, problem.symmetries.folding, delta[None])[:, 0, 0]
    kept, sizes = np.flatnonzero(np.abs(overlaps) > SAME), np.abs(delta).max(axis=0)
    return Condensate(
        [problem.symmetries.folding[g] for g in kept],
        np.exp(-1j * np.angle(overlaps[kept])),
        np.argwhere(sizes > _PRESENT * sizes.max()),
    )


def combinations(problem: Problem, deltas: np.ndarray) -> list[np.ndarray]:
    """Of the members of a level: those that some operation singles out, and of equivalent ones the first.

    Each is a stationary point of the free energy, whatever its terms of higher order.
    """
    operations = problem.symmetries.operations + [
        problem.symmetries.reversal.after(op)
        for op in problem.symmetries.operations
        if problem.symmetries.reversal
    ]
    d_gmn, size = matrices(problem, operations, deltas), len(deltas)
    found = []
    for d in d_gmn[: len(problem.symmetries.operations)]:
        values, vectors = np.linalg.eig(d)
        is_single = (np.abs(values[:, None] - values) < 1e-3).sum(axis=1) == 1
        found += list(vectors.T[is_single])
    if not found:  # no symmetry makes this level, so none tells what to try
        found = [*np.eye(size), *(np.eye(size)[0] + x * np.eye(size)[1] for x in (1, 1j))]
    elif smallest_cell(problem.model).is_smaller:
        # The shape of a supercell may have lost the turn that makes a chiral state.
        found += [first + 1j * second for first, second in itertools.combinations(np.eye(size), 2)]
    distinct: list[np.ndarray] = []
    for v in sorted(map(_with_standard_phase, found), key=_simplicity):
        images = [d @ (v.conj() if op.is_antiunitary else v) for op, d in zip(operations, d_gmn, strict=True)]
        if not distinct or np.abs(np.conj(distinct) @ np.transpose(images)).max() < 0.999:
            distinct.append(v)
    return distinct


def partner_names(problem: Problem, deltas: np.ndarray, familiar: str | None) -> list[str | None]:
    """For each member of a level, the harmonic of its name that turns as it does, if there is one."""
    group = problem.little_group((0, 0, 0))
    names = next((x.members for irrep in group.irreps for x in irrep.harmonics if x.name == familiar), ())
    if len(names) != len(deltas):
        return [None] * len(deltas)
    values = np.array([value_of(name, POINTS @ group.cartesian) for name in names]).transpose(1, 2, 0)
    theirs = (np.linalg.pinv(values[0]) @ values).diagonal(0, 1, 2).real
    ours = matrices(problem, group.operations, deltas).diagonal(0, 1, 2).real
    return [
        next(
            (x for x, other in zip(names, theirs.T, strict=True) if np.allclose(own, other, atol=0.02)), None
        )
        for own in ours.T
    ]


def described(problem: Problem, delta: np.ndarray) -> dict[str, object]:
    """Its weight in each representation, and which symmetries it breaks."""
    group = problem.little_group((0, 0, 0))
    overlaps = matrices(problem, group.operations, delta[None])[:, 0, 0]
    weights = {x.name: float(x.dimension * np.mean(x.characters * overlaps).real) for x in group.irreps}
    breaks = problem.symmetries.reversal and bool(
        abs(matrices(problem, [problem.symmetries.reversal], delta[None]).item()) < 0.999
    )
    # A chiral state loses only the mirrors, and keeps those in company with time reversal.
    is_kept = np.abs(overlaps) > 0.999
    if problem.symmetries.reversal:
        reversed_ones = [problem.symmetries.reversal.after(op) for op in group.operations]
        is_kept |= np.abs(matrices(problem, reversed_ones, delta[None])[:, 0, 0]) > 0.999
    if problem.rows.has_spin and not any(
        problem.model.parts[1:]
    ):  # d may turn freely, so only its size tells
        sizes = np.sum(np.abs(delta[: problem.mesh.size]) ** 2, axis=(1, 2))
        turned = [sizes[problem.mesh.rotated(op.momentum_rotation)] for op in group.operations]
        is_kept = np.abs(turned - sizes).max(axis=1) < 1e-3 * sizes.max()
    return {
        "symmetry_weights": {name: x for name, x in sorted(weights.items(), key=lambda x: -x[1]) if x > 1e-6},
        "breaks_time_reversal": breaks,
        "is_nematic": not is_kept[np.linalg.det(group.cartesian) > 0].all(),
    }


def _with_standard_phase(v: np.ndarray) -> np.ndarray:
    v = v / np.linalg.norm(v)
    return v * np.exp(-1j * np.angle(v[np.argmax(np.abs(v) > 1e-3)]))


def _simplicity(v: np.ndarray) -> tuple[float, ...]:
    """An order that does not depend on rounding."""
    return (np.sum(np.abs(v) > 1e-3), *(-np.concatenate([np.abs(v), v.real, v.imag]).round(3)))

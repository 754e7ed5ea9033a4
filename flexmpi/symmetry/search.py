"""The symmetry operations of a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.geometry import claimed_operations
from flexmpi.symmetry.groups import generated, largest_group
from flexmpi.symmetry.matching import Matcher
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.origin import centred
from flexmpi.symmetry.rotations import hopping_metric, keeping_bands, keeping_metric, mirror
from flexmpi.symmetry.terms import Invariance

_METRIC_SLACK = 0.2  # wide, since the metric of noisy hoppings only proposes rotations
_last_searched: list[tuple[Model, list[Operation]]] = []


def space_group(model: Model) -> list[Operation]:
    """The exact operations. The estimate of a job, the job and its figures share one search."""
    unfilled = replace(model, filling=0.0)
    if not _last_searched or _last_searched[0][0] != unfilled:
        _last_searched[:] = [(unfilled, find_operations(model))]
    return _last_searched[0][1]


def find_operations(model: Model, tolerance: float = 0.0) -> list[Operation]:
    """The space group modulo translations and a global sign: one operation a rotation, identity first.

    Each keeps the interaction and the double counting, and changes no hopping by more than `tolerance`.
    """
    invariance = Invariance(model, tolerance)
    metric, matcher = hopping_metric(invariance), Matcher(invariance)
    rotations = keeping_bands(invariance, keeping_metric(metric, model.dimension, _METRIC_SLACK))

    def completed(start: list[Operation]) -> list[Operation]:
        group = largest_group(start, rotations, matcher.matches, invariance.holds, model.dimension)
        for axis in range(model.dimension, 3):
            group = _with_inner_mirror(group, axis, matcher, invariance)
        return group

    trivial = [Operation.identity(len(model.orbitals))]
    group = completed(_confirmed(invariance, metric) if model.characters or model.positions else trivial)
    if len(group) < len(rotations) and (model.characters or model.positions):
        # Characters in another sign convention than the hoppings' can lead into a smaller group.
        group = max(group, completed(trivial), key=len)
    return centred(group)


def _confirmed(invariance: Invariance, metric: np.ndarray) -> list[Operation]:
    """The group of those claims of the geometry that the Hamiltonian bears out."""
    by_rotation: dict[bytes, list[Operation]] = {}
    for op in claimed_operations(invariance.model, metric):
        by_rotation.setdefault(op.rotation.tobytes(), []).append(op)
    rotations = [listed[0].rotation for listed in by_rotation.values()]
    trivial = [Operation.identity(len(invariance.model.orbitals))]
    return largest_group(trivial, rotations, lambda w: by_rotation[w.tobytes()], invariance.holds)


def _with_inner_mirror(
    group: list[Operation], axis: int, matcher: Matcher, invariance: Invariance
) -> list[Operation]:
    """Add a symmetry that turns no cell, such as the exchange of two layers, as the mirror of an axis."""
    if any(op.rotation[axis, axis] < 0 for op in group):
        return group
    model = invariance.model
    orbitals = np.arange(len(model.orbitals))
    inner = [op for op in group if (op.rotation == np.eye(3))[: model.dimension].all()]
    for op in sorted(matcher.matches(mirror(axis)), key=lambda op: np.sum(op.image == orbitals)):
        # Where characters are given, they alone say which orbitals are odd.
        if any(map(op.acts_like, inner)) or (model.characters and (op.image == orbitals).all()):
            continue
        larger = generated(group[0], [op, *group[1:]])
        if larger and all(invariance.holds(g) for g in larger if g.rotation[axis, axis] < 0):
            return larger
    return group

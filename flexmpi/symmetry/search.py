"""The symmetry operations of a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.claims import claimed_operations
from flexmpi.symmetry.geometry import allows
from flexmpi.symmetry.groups import beyond, generated, largest_group
from flexmpi.symmetry.matching import Matcher
from flexmpi.symmetry.mixing import Mixer, made_exact
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.origin import centred
from flexmpi.symmetry.rotations import hopping_metric, keeping_bands, keeping_metric, mirror
from flexmpi.symmetry.terms import Invariance

Candidates = Callable[[np.ndarray], list[Operation]]

_METRIC_SLACK = 0.2  # wide, since the metric of noisy hoppings only proposes rotations
_last_searched: list[tuple[Model, list[Operation]]] = []


def space_group(model: Model) -> list[Operation]:
    """The exact operations. The estimate of a job, the job and its figures share one search."""
    unfilled = replace(model, filling=0.0)
    if not _last_searched or _last_searched[0][0] != unfilled:
        _last_searched[:] = [(unfilled, find_operations(model))]
    return _last_searched[0][1]


def find_operations(model: Model, tolerance: float = 0.0, with_interaction: bool = False) -> list[Operation]:
    """The space group modulo translations and a global sign: one operation a rotation, identity first.

    Each keeps the geometry, the interaction and the double counting, and changes no hopping by more than
    `tolerance`.
    """
    invariance = Invariance(model, tolerance, with_interaction)
    metric, matcher, rotations = (
        hopping_metric(invariance),
        Matcher(invariance),
        possible_rotations(invariance),
    )

    def completed(start: list[Operation], candidates: Candidates) -> list[Operation]:
        flipped = partial(_with_flips, model, candidates)
        group = largest_group(start, rotations, flipped, invariance.holds, model.dimension)
        for axis in range(model.dimension, 3):
            group = _with_inner_mirror(group, axis, matcher, invariance)
        return group

    def is_whole(group: list[Operation]) -> bool:
        return not len(beyond(group, rotations, model.dimension))

    trivial, has_claims = [Operation.identity(len(model.orbitals))], model.characters or model.positions
    group = completed(_confirmed(invariance, metric) if has_claims else trivial, matcher.matches)
    if not is_whole(group) and has_claims:
        # Characters in another sign convention than the hoppings' can lead into a smaller group.
        group = max(group, completed(trivial, matcher.matches), key=len)
    if not is_whole(group) and len(model.orbitals) > 1:
        mixer = Mixer(invariance)
        for start in (group, trivial):
            if not is_whole(group) and len(mixed := completed(start, mixer.matches)) > len(group):
                group = made_exact(mixed)
    return centred(group)


def possible_rotations(invariance: Invariance) -> np.ndarray:
    """Those that keep the bands, and the lattice if there is one."""
    model, identity = invariance.model, Operation.identity(len(invariance.model.orbitals))
    if model.lattice:
        rotations = keeping_metric(np.inner(model.lattice, model.lattice), model.dimension, 0.01)
    else:
        metrics = (hopping_metric(invariance, on_one_site) for on_one_site in (False, True))
        rotations = np.concatenate([keeping_metric(x, model.dimension, _METRIC_SLACK) for x in metrics])
        rotations = rotations[np.sort(np.unique(rotations, axis=0, return_index=True)[1])]
    bare = replace(model, positions=None)
    return keeping_bands(
        invariance, rotations[[allows(bare, replace(identity, rotation=w)) for w in rotations]]
    )


def _with_flips(model: Model, candidates: Candidates, rotation: np.ndarray) -> list[Operation]:
    """In a buckled plane, an operation may have to turn the heights over too."""
    flips = product(
        *((1,) if axis < model.dimension or not model.positions else (1, -1) for axis in range(3))
    )
    return [replace(op, rotation=op.rotation * flip) for op, flip in product(candidates(rotation), flips)]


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

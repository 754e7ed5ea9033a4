"""The symmetry operations of a model."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.claims import claimed_operations
from flexmpi.symmetry.geometry import allows, is_mere_translation
from flexmpi.symmetry.groups import beyond, generated, largest_group
from flexmpi.symmetry.matching import Matcher
from flexmpi.symmetry.mixing import Mixer, in_phase, made_exact
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.origin import centred
from flexmpi.symmetry.rotations import flips_beyond, hopping_metric, keeping_bands, keeping_metric, mirror
from flexmpi.symmetry.spin_rotations import Rule, SpinRotations, unturned, without_field
from flexmpi.symmetry.terms import Invariance

Candidates = Callable[[np.ndarray], list[Operation]]

_METRIC_SLACK = 0.2  # wide, since the metric of noisy hoppings only proposes rotations
# A model is searched with and without its spin terms, and so is its smallest cell.
_last_searched: deque[tuple[Model, list[Operation]]] = deque(maxlen=5)


def space_group(model: Model) -> list[Operation]:
    """The exact operations. The estimate of a job, the job and its figures share one search."""
    unfilled = replace(model, filling=0.0)
    for searched, operations in _last_searched:
        if searched == unfilled:
            return operations
    operations = find_operations(model)
    _last_searched.appendleft((unfilled, operations))
    return operations


def find_operations(
    model: Model,
    tolerance: float = 0.0,
    with_interaction: bool = False,
    is_hasty: bool = False,
    mixer: type[Mixer] = Mixer,
) -> list[Operation]:
    """The space group modulo translations and a global phase: one operation a rotation, identity first.

    Each keeps the geometry, the interaction and the double counting, and changes no hopping by more than
    `tolerance`. Where that is about as large as the noise, a hasty search may settle for a smaller group.
    """
    search = _Search(Invariance(model, tolerance, with_interaction), is_hasty, mixer)
    return centred(search.with_spin() if model.has_spin else search.group(unturned))


def may_have(model: Model, rotation: np.ndarray, tolerance: float) -> bool:
    """False if no action on the orbitals completes the rotation. That is told sooner than a whole group."""
    invariance = Invariance(model, tolerance)
    periodic = np.s_[: model.dimension]
    within = np.eye(3, dtype=int)
    within[periodic] = rotation[periodic]

    def candidates() -> Iterator[Operation]:
        yield from Matcher(invariance).matches(within)
        yield from Mixer(invariance).matches(within)
        claims = claimed_operations(model, hopping_metric(invariance))
        yield from (op for op in claims if (op.rotation[periodic] == within[periodic]).all())

    return not all(invariance.arrays.plain_changes.exceed(op, tolerance) for op in candidates())


def time_reversal(
    model: Model, operations: Sequence[Operation], mixer: type[Mixer] = Mixer
) -> Operation | None:
    """An antiunitary symmetry that moves no cell and commutes with these. It may turn the spin as well."""
    plain = replace(operations[0], is_antiunitary=True)
    if model.is_real:
        return plain
    invariance = Invariance(model)
    rule = SpinRotations(invariance, plain.rotation[None]).fitted if model.has_spin else unturned
    for op in map(rule, [plain, *mixer(invariance).matches(plain.rotation, is_antiunitary=True)]):
        commutes = all(op.after(g).acts_like(g.after(op)) for g in operations)
        if commutes and op.after(op).acts_like(operations[0]) and invariance.holds(op):
            return op
    return None


class _Search:
    def __init__(self, invariance: Invariance, is_hasty: bool, mixer: type[Mixer]) -> None:
        self._mixer = mixer
        self._largest_group = partial(largest_group, holds=invariance.holds, is_hasty=is_hasty)
        self._invariance = invariance
        self._model = invariance.model
        self._metric = hopping_metric(invariance)
        self._rotations = possible_rotations(invariance)
        self._trivial = [Operation.identity(len(self._model.orbitals))]
        self._permuting = _remembered(Matcher(invariance).matches)

    @cached_property
    def _mixing(self) -> Candidates:
        return _remembered(self._mixer(self._invariance).matches)

    def with_spin(self) -> list[Operation]:
        """Of the rules for the spin, the plainest that gives as many rotations as any."""
        model = self._model
        spin = SpinRotations(self._invariance, self._rotations)
        best = self._trivial
        if spin.axis is not None:
            best = self.group(unturned)
            if self._is_whole(best):
                return best
        best = max(best, self.group(spin.with_space, is_axial=True), key=self._reach)
        if self._is_whole(best):
            return best
        fitted = self.group(spin.fitted)
        # Time reversal makes the bands even, which a turn of the spin can pass off as a rotation.
        by_reversal = 2 if model.is_real else 1
        if self._reach(fitted) <= by_reversal * self._reach(best):
            return best
        if self._is_enlarged_by_field(fitted):
            return max(best, self.group(unturned), key=self._reach)
        return made_exact(fitted)

    def _is_enlarged_by_field(self, group: list[Operation]) -> bool:
        """Whether it has such a rotation only because a field hides time reversal. A field adds none."""
        model = self._model
        periodic = np.s_[: self._model.dimension]
        free = without_field(model)
        if model.is_real or not free.is_real:
            return False
        without = find_operations(free, self._invariance.tolerance, mixer=self._mixer)
        had = {op.rotation[periodic].tobytes() for op in without}
        return any(op.rotation[periodic].tobytes() not in had for op in group)

    def group(self, rule: Rule, is_axial: bool = False) -> list[Operation]:
        """From the geometry's claims, then from permutations of orbitals, and last from their mixings.

        `is_axial` says that the rule turns the spin with space.
        """
        has_claims = bool(self._model.characters or self._model.positions)
        completed = partial(self._completed, rule, is_axial)
        confirmed = self._confirmed(rule, is_axial) if has_claims else self._trivial
        group = completed(confirmed, self._permuting)
        if has_claims and not self._is_whole(group):
            # Characters in another sign convention than the hoppings' can lead into a smaller group.
            group = max(group, completed(self._trivial, self._permuting), key=len)
        if len(self._model.orbitals) == 1:
            return group

        for start in (group, self._trivial):
            if self._is_whole(group):
                break
            mixed = completed(start, self._mixing)
            if len(mixed) > len(group):
                group = self._in_phase(made_exact(mixed)) or group
        return group

    def _is_whole(self, group: list[Operation]) -> bool:
        """Whether it has every rotation that the lattice and the bands allow."""
        return not len(beyond(group, self._rotations, self._model.dimension))

    def _reach(self, group: list[Operation]) -> int:
        """How many different rotations of the cells it has."""
        return len({op.rotation[: self._model.dimension].tobytes() for op in group})

    def _in_phase(self, group: list[Operation]) -> list[Operation] | None:
        if all(np.isrealobj(op.mixing) for op in group):
            return group
        reversal = time_reversal(self._model.without_spin, [replace(op, spin=None) for op in group])
        return in_phase(group, (reversal or group[0]).mixing)

    def _completed(
        self, rule: Rule, is_axial: bool, start: list[Operation], candidates: Candidates
    ) -> list[Operation]:
        model = self._model
        # In a buckled plane an operation may have to turn the heights over too, and so may one on the spin.
        may_flip = is_axial or model.positions
        flips = flips_beyond(model.dimension if may_flip else 3)

        def flipped(rotation: np.ndarray) -> list[Operation]:
            return [
                rule(replace(op, rotation=op.rotation * x)) for op, x in product(candidates(rotation), flips)
            ]

        group = self._largest_group(start, self._rotations, flipped, axes=model.dimension)
        for axis in range(model.dimension, 3):
            group = self._with_inner_mirror(group, axis, rule)
        return group

    def _confirmed(self, rule: Rule, is_axial: bool) -> list[Operation]:
        """The group of those claims of the geometry that the Hamiltonian bears out."""
        by_rotation: dict[bytes, list[Operation]] = {}
        for op in claimed_operations(self._model, self._metric, is_axial):
            by_rotation.setdefault(op.rotation.tobytes(), []).append(rule(op))
        rotations = [listed[0].rotation for listed in by_rotation.values()]
        return self._largest_group(self._trivial, rotations, lambda w: by_rotation[w.tobytes()])

    def _with_inner_mirror(self, group: list[Operation], axis: int, rule: Rule) -> list[Operation]:
        """Add a symmetry that turns no cell, such as the exchange of two layers, as the mirror of an axis."""
        model = self._model
        orbitals = np.arange(len(self._model.orbitals))
        inner = [op for op in group if (op.rotation == np.eye(3))[: model.dimension].all()]
        if any(op.rotation[axis, axis] < 0 for op in (inner if model.has_spin else group)):
            return group
        candidates = [rule(op) for op in self._permuting(mirror(axis))]
        candidates.sort(key=lambda op: np.sum(op.image == orbitals))  # those that move most come first
        for op in candidates:
            # Where characters are given, they alone say which orbitals are odd.
            if any(map(op.acts_like, inner)) or (model.characters and (op.image == orbitals).all()):
                continue
            if is_mere_translation(model, op):
                continue
            larger = generated(group[0], [op, *group[1:]])
            if larger and all(self._invariance.holds(g) for g in larger if g.rotation[axis, axis] < 0):
                return larger
        return group


def _remembered(candidates: Candidates) -> Candidates:
    known: dict[bytes, list[Operation]] = {}

    def remembering(rotation: np.ndarray) -> list[Operation]:
        if (key := rotation.tobytes()) not in known:
            known[key] = candidates(rotation)
        return known[key]

    return remembering


def possible_rotations(invariance: Invariance) -> np.ndarray:
    """Those that keep the bands, and the lattice if there is one."""
    model = invariance.model
    identity = Operation.identity(len(invariance.model.orbitals))
    if model.lattice:
        rotations = keeping_metric(np.inner(model.lattice, model.lattice), model.dimension, 0.01)
    else:
        metrics = [hopping_metric(invariance), hopping_metric(invariance, on_one_site=True)]
        rotations = np.concatenate([keeping_metric(x, model.dimension, _METRIC_SLACK) for x in metrics])
        _, first_of_each = np.unique(rotations, axis=0, return_index=True)
        rotations = rotations[np.sort(first_of_each)]
    lattice_alone = replace(model, positions=None)
    is_allowed = [allows(lattice_alone, replace(identity, rotation=rotation)) for rotation in rotations]
    return keeping_bands(invariance, rotations[is_allowed])

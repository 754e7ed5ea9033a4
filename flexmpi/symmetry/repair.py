"""Restore the symmetry that noise took from a model, or tell how much it would take."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.model.terms import partners
from flexmpi.symmetry.groups import beyond
from flexmpi.symmetry.irreps import little_group
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.search import find_operations, may_have, possible_rotations, space_group
from flexmpi.symmetry.terms import NOISE, ROUNDING, Invariance, TermTable, arrays_of


class MissedGroup(NamedTuple):
    name: str
    deviation: float  # the largest change of a term under any of its operations
    tolerance: float  # a round one that restores it


def symmetrize(model: Model, tolerance: float, with_interaction: bool = False) -> tuple[Model, float]:
    """Average the terms over the operations that hold within an energy; also the largest change."""
    operations, reversal = _larger_group(model, tolerance, with_interaction), _near_reversal(model, tolerance)
    if operations is None and not reversal:
        return model, 0.0
    operations = operations or space_group(model)[:1]
    mean = hoppings = arrays_of(model).of_rows
    for group in filter(None, [operations, reversal]):
        mean = mean.averaged([op.unfolded(model) for op in group])
    if model.has_spin:
        parts = mean.as_matrices(2 * len(model.orbitals)).pauli_parts()
        model = model.with_parts([part.as_bonds() for part in parts])
    else:
        model = replace(model, hoppings=mean.as_bonds())
    change = mean.plus(hoppings, -1).largest
    if with_interaction and model.interaction:
        mean = (interaction := TermTable.of_interaction(model)).averaged(operations)
        sites = (
            [(a, tuple(r)) for a, r in zip(*x, strict=True)]
            for x in zip(mean.orbitals.tolist(), mean.cells.tolist(), strict=True)
        )
        elements = {
            x: value
            for each, value in zip(sites, mean.values.real.tolist(), strict=True)
            for x in partners(each)
        }
        model, change = replace(model, interaction=elements), max(change, mean.plus(interaction, -1).largest)
    return model, change


def _near_reversal(model: Model, tolerance: float) -> list[Operation]:
    """The group of time reversal, if noise keeps a model with spin from it."""
    identity = Operation.identity(len(model.orbitals))
    reversal = replace(identity, is_antiunitary=True)
    is_near = model.has_spin and not model.is_real and Invariance(model, tolerance).holds(reversal)
    return [identity, reversal] if is_near else []


def missed_group(model: Model, with_interaction: bool = False) -> MissedGroup | None:
    """It only serves a warning, so its search is hasty."""
    noise = NOISE * model.largest_hopping
    if not len(beyond(space_group(model), possible_rotations(Invariance(model, noise)), model.dimension)):
        return None
    if (operations := _larger_group(model, noise, with_interaction, is_hasty=True)) is None:
        return None
    deviation = float(_deviations(model, operations, with_interaction).max())
    digit = 10.0 ** math.floor(math.log10(deviation))
    tolerance = float(f"{digit * math.ceil(1.05 * deviation / digit):.1g}")
    while tolerance < noise and len(find_operations(model, tolerance, with_interaction)) < len(operations):
        tolerance *= 2
    return MissedGroup(little_group(model, operations, (0, 0, 0)).name, deviation, tolerance)


def _larger_group(
    model: Model, tolerance: float, with_interaction: bool, is_hasty: bool = False
) -> list[Operation] | None:
    """That within the tolerance, unless the exact one is as large."""
    operations = find_operations(model, tolerance, with_interaction, is_hasty)
    if _moves(model, space_group(model)) >= _moves(model, operations):
        return None
    # Hoppings below the tolerance do not fix the orbitals' signs, and a wrong sign would erase them.
    while True:
        deviations = _deviations(model, operations, with_interaction)
        tolerance = deviations.max() / 3
        worst = operations[deviations.argmax()]
        if tolerance <= ROUNDING * model.largest_hopping or not may_have(model, worst.rotation, tolerance):
            return operations
        closer = find_operations(model, tolerance, with_interaction, is_hasty)
        if _moves(model, closer) < _moves(model, operations):
            return operations
        operations = closer


def _deviations(model: Model, operations: list[Operation], with_interaction: bool) -> np.ndarray:
    """The largest change of a term under each."""
    on_rows = [op.unfolded(model) for op in operations]
    changes = np.array([arrays_of(model).row_changes.largest(op) for op in on_rows])
    if with_interaction and model.interaction:
        interaction = TermTable.of_interaction(model.unfolded)
        changes = np.maximum(changes, [interaction.change_by(op) for op in on_rows])
    return changes


def _moves(model: Model, operations: list[Operation]) -> int:
    """How many operations differ by more than signs. To enforce a mere sign would only erase hoppings."""
    return len({(op.rotation[: model.dimension].tobytes(), op.image.tobytes()) for op in operations})

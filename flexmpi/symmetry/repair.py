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
    larger = _larger_group(model, tolerance, with_interaction)
    reversal = _near_reversal(model, tolerance)
    if larger is None and not reversal:
        return model, 0.0
    operations = larger or space_group(model)[:1]

    hoppings = arrays_of(model).of_rows
    mean = hoppings.averaged([op.unfolded(model) for op in operations])
    if reversal:
        mean = mean.averaged([op.unfolded(model) for op in reversal])
    model = _with_hoppings(model, mean)
    change = mean.plus(hoppings, -1).largest

    if with_interaction and model.interaction:
        interaction = TermTable.of_interaction(model)
        mean = interaction.averaged(operations)
        model = _with_interaction(model, mean)
        change = max(change, mean.plus(interaction, -1).largest)
    return model, change


def _with_hoppings(model: Model, between_rows: TermTable) -> Model:
    if not model.has_spin:
        return replace(model, hoppings=between_rows.as_bonds())
    parts = between_rows.as_matrices(2 * len(model.orbitals)).pauli_parts()
    return model.with_parts([part.as_bonds() for part in parts])


def _with_interaction(model: Model, terms: TermTable) -> Model:
    elements = {}
    for orbitals, cells, value in zip(
        terms.orbitals.tolist(), terms.cells.tolist(), terms.values, strict=True
    ):
        sites = [(a, (x, y, z)) for a, (x, y, z) in zip(orbitals, cells, strict=True)]
        for element in partners(sites):
            elements[element] = float(value.real)
    return replace(model, interaction=elements)


def _near_reversal(model: Model, tolerance: float) -> list[Operation]:
    """The group of time reversal, if noise keeps a model with spin from it."""
    identity = Operation.identity(len(model.orbitals))
    reversal = replace(identity, is_antiunitary=True)
    is_near = model.has_spin and not model.is_real and Invariance(model, tolerance).holds(reversal)
    return [identity, reversal] if is_near else []


def missed_group(model: Model, with_interaction: bool = False) -> MissedGroup | None:
    """It only serves a warning, so its search is hasty."""
    noise = NOISE * model.largest_hopping
    within_noise = possible_rotations(Invariance(model, noise))
    if not len(beyond(space_group(model), within_noise, model.dimension)):
        return None
    operations = _larger_group(model, noise, with_interaction, is_hasty=True)
    if operations is None:
        return None
    deviation = float(_deviations(model, operations, with_interaction).max())
    tolerance = _rounded_up(deviation)
    while tolerance < noise and len(find_operations(model, tolerance, with_interaction)) < len(operations):
        tolerance *= 2
    return MissedGroup(little_group(model, operations, (0, 0, 0)).name, deviation, tolerance)


def _rounded_up(energy: float) -> float:
    """To one digit, with a margin."""
    digit = 10.0 ** math.floor(math.log10(energy))
    return float(f"{digit * math.ceil(1.05 * energy / digit):.1g}")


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

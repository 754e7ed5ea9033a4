"""Restore the symmetry that rounding took from the hoppings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.search import find_operations, space_group
from flexmpi.symmetry.terms import ROUNDING, Terms


def symmetrize(model: Model, tolerance: float) -> tuple[Model, float]:
    """Average the hoppings over the operations that hold within an energy; also the largest change."""
    operations = find_operations(model, tolerance)
    if _moves(model, space_group(model)) >= _moves(model, operations):
        return model, 0.0
    # Hoppings below the tolerance do not fix the orbitals' signs, and a wrong sign would erase them.
    hoppings = Terms.of_bonds(model.hoppings)
    while tolerance > ROUNDING * hoppings.largest:
        tolerance /= 10
        closer = find_operations(model, tolerance)
        if _moves(model, closer) < _moves(model, operations):
            break
        operations = closer

    mean = Terms.of_bonds({})
    for op in operations:
        mean = mean.plus(hoppings.moved(op), 1 / len(operations))
    parts = np.array([mean.values.real, mean.values.imag])
    real, imaginary = np.where(np.abs(parts) > 1e-14 * mean.largest, parts, 0).tolist()
    rows = zip(mean.orbitals.tolist(), mean.cells[:, 0].tolist(), real, imaginary, strict=True)
    table = {(a, b, (x, y, z)): complex(re, im) for (a, b), (x, y, z), re, im in rows if re or im}
    return replace(model, hoppings=table), mean.plus(hoppings, -1).largest


def _moves(model: Model, operations: list[Operation]) -> int:
    """How many operations differ by more than signs. To enforce a mere sign would only erase hoppings."""
    return len({(op.rotation[: model.dimension].tobytes(), op.image.tobytes()) for op in operations})

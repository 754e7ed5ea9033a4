"""A model's symmetry in one line, for logs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.claims import claimed_operations
from flexmpi.symmetry.irreps import little_group
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.rotations import hopping_metric
from flexmpi.symmetry.search import space_group
from flexmpi.symmetry.terms import Invariance


def describe(model: Model, operations: Sequence[Operation]) -> str:
    """Such as "D4h (8 operations)". The operations may be a subgroup, such as that of a mesh."""
    line = "no symmetry"
    if len(operations) > 1:
        line = f"{little_group(model, operations, (0, 0, 0)).name} ({len(operations)} operations)"
    remark = lacking(model)
    return f"{line}; {remark}" if remark else line


def has_other_signs(model: Model) -> bool:
    """Whether the hoppings have rotations which fail with the orbitals taken as their characters say."""
    model = model.without_spin
    invariance = Invariance(model)
    claimed = claimed_operations(model, hopping_metric(invariance))
    implied = _rotations(claimed, model.dimension)
    held = _rotations(filter(invariance.holds, claimed), model.dimension)
    found = _rotations(space_group(model), model.dimension)
    return bool((implied & found) - held)


def lacking(model: Model) -> str | None:
    """Where the Hamiltonian has less symmetry than its geometry. Spin terms are meant to lower it."""
    model = model.without_spin
    if not (model.lattice or model.characters):
        return None
    invariance = Invariance(model)
    claimed = claimed_operations(model, hopping_metric(invariance))
    if model.characters:
        source = "positions and characters imply"
        implied = _rotations(claimed, 3)
        held = _rotations(filter(invariance.holds, claimed), 3)
    else:  # any action on the orbitals will do
        source = "lattice implies"
        implied = _rotations(claimed, model.dimension)
        held = _rotations(space_group(model), model.dimension)
    if not implied - held:
        return None
    return f"the Hamiltonian lacks {len(implied - held)} of the {len(implied)} operations that the {source}"


def _rotations(operations: Iterable[Operation], axes: int) -> set[bytes]:
    """Those that differ along the first so many axes."""
    return {op.rotation[:axes, :axes].tobytes() for op in operations}

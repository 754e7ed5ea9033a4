"""A model's symmetry in one line, for logs."""

from __future__ import annotations

from collections.abc import Sequence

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
    return "; ".join(filter(None, [line, lacking(model)]))


def has_other_signs(model: Model) -> bool:
    """Whether the hoppings have rotations which fail with the orbitals taken as their characters say."""
    invariance, axes = Invariance(model := model.without_spin), model.dimension
    claimed = claimed_operations(model, hopping_metric(invariance))
    implied, held, found = (
        {op.rotation[:axes, :axes].tobytes() for op in ops}
        for ops in (claimed, filter(invariance.holds, claimed), space_group(model))
    )
    return bool(implied & found - held)


def lacking(model: Model) -> str | None:
    """Where the Hamiltonian has less symmetry than its geometry. Spin terms are meant to lower it."""
    model = model.without_spin
    if not (model.lattice or model.characters):
        return None
    invariance = Invariance(model)
    claimed = claimed_operations(model, hopping_metric(invariance))
    if model.characters:
        source, axes, kept = "positions and characters imply", 3, list(filter(invariance.holds, claimed))
    else:  # any action on the orbitals will do
        source, axes, kept = "lattice implies", model.dimension, space_group(model)
    implied, held = ({op.rotation[:axes, :axes].tobytes() for op in ops} for ops in (claimed, kept))
    if not implied - held:
        return None
    return f"the Hamiltonian lacks {len(implied - held)} of the {len(implied)} operations that the {source}"

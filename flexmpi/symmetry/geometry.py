"""What a model's lattice and sites allow. A group never exceeds that, whatever the hoppings say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.groups import is_whole
from flexmpi.symmetry.harmonics import harmonic_of, rotation_matrix
from flexmpi.symmetry.operation import Operation

_NEGLIGIBLE = 1e-9  # of the largest hopping
_LATTICE_SLACK = 2e-3  # of squared lengths
_POSITION_SLACK = 0.01  # in the shortest lattice vector
_REACHED = 0.1  # the amplitude from which an orbital counts as going into another


def allows(model: Model, op: Operation) -> bool:
    """Positions count up to lattice vectors, so that one typed in the wrong cell costs no symmetry."""
    lattice = np.array(model.lattice or np.eye(3))
    periodic = np.s_[: model.dimension, : model.dimension]
    metric = (lattice @ lattice.T)[periodic]
    turn = op.rotation[periodic]
    scale = np.sqrt(np.outer(metric.diagonal(), metric.diagonal()))
    if model.lattice and (np.abs(turn.T @ metric @ turn - metric) > _LATTICE_SLACK * scale).any():
        return False
    if not model.positions:
        return True

    # All orbitals have to reach their images by one translation.
    positions = np.array(model.positions)
    to, source = np.nonzero(np.abs(op.mixing) > _REACHED)
    offsets = positions[source] @ op.rotation.T - positions[to]
    offsets -= offsets[0]
    offsets -= np.rint(offsets) * (np.arange(3) < model.dimension)
    shortest = scale.min() ** 0.5
    return bool(np.linalg.norm(offsets @ lattice, axis=1).max() < _POSITION_SLACK * shortest)


def is_mere_translation(model: Model, op: Operation) -> bool:
    """Whether an operation that turns no cell moves the orbitals by a part of one, and turns no height over.

    That is a translation of a smaller cell, as between the two sites of a Néel state, and no mirror.
    """
    moves_by_a_fraction = not is_whole(op.shifts.mean(axis=0)).all()
    return moves_by_a_fraction and allows(model, replace(op, rotation=np.eye(3, dtype=int)))


def idle_mirrors(model: Model, operations: Sequence[Operation], everywhere: bool = False) -> np.ndarray:
    """The rotations, identity first, that only reverse axes beyond the model's dimension and change no state.

    They belong to the group's name if the geometry has them, or `everywhere`.
    """
    idle = np.eye(3, dtype=int)[None]
    lattice = np.array(model.lattice or np.eye(3))
    spins = {op.spin_rotation.round(3).tobytes() for op in operations if op.turns_spin}
    if len(spins) > 1 or model.spin_axis(_NEGLIGIBLE * model.largest_hopping) is None:
        return idle  # the spin turns with space, so a mirror is an operation, or no symmetry
    for axis in range(model.dimension, 3):
        mirror = np.diag(np.where(np.arange(3) == axis, -1, 1))
        cartesian = lattice.T @ mirror @ np.linalg.inv(lattice.T)
        parities = [
            rotation_matrix(n, cartesian)[m, m] for n, m in map(harmonic_of, set(model.characters or "s"))
        ]
        moving_no_orbital = replace(Operation.identity(len(model.orbitals)), rotation=mirror)
        is_idle = allows(model, moving_no_orbital) and np.ptp(parities) < 1e-3
        if (is_idle or everywhere) and all(op.rotation[axis, axis] == 1 for op in operations):
            idle = np.concatenate([idle, idle @ mirror])
    return idle

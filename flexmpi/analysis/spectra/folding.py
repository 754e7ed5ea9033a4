"""Sums over a mesh from its irreducible momenta, of which each rank takes a share.

Only rotations and time reversal fold it. The other relations of the solver would reverse a real frequency.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from flexmpi.fields.mesh import Mesh
from flexmpi.model.hamiltonian import Cell, Model
from flexmpi.parallel.team import Team
from flexmpi.symmetry.groups import on_mesh
from flexmpi.symmetry.operation import Operation

_COARSE = 0.25  # the change from half the mesh to the whole, from which on it is told
_SHORTEST_HALVED = 4  # points along an axis
_ABSENT = 1e-9  # the weight of a direction
_SAME_PLACE = 1e-9  # in lattice vectors
_ROUNDED_PLACE = 1e-4  # likewise, for positions that are given to a few digits


class Folding:
    """`half_weights` are those of a mesh with every second point along each long axis."""

    def __init__(self, operations: Sequence[Operation], shape: Cell, team: Team) -> None:
        self.operations = on_mesh(operations, shape)
        self.team = team
        mesh = Mesh(shape)
        turns = [
            -op.momentum_rotation if op.is_antiunitary else op.momentum_rotation for op in self.operations
        ]
        first_of_star = np.arange(mesh.size)
        for turn in np.unique(turns, axis=0):
            first_of_star = np.minimum(first_of_star, mesh.rotated(turn))
        own = np.unique(first_of_star)[team.rank :: team.size]
        self.k = mesh.k_of(own)

        def weights_of(is_counted: np.ndarray) -> np.ndarray:
            return np.bincount(first_of_star, is_counted / is_counted.sum())[own]

        strides = np.where(np.array(shape) >= _SHORTEST_HALVED, 2, 1)
        self.weights = weights_of(np.ones(mesh.size))
        self.half_weights = weights_of(~(mesh.steps_of(np.arange(mesh.size)) % strides).any(axis=1))

    def diagonal(self, local_abw: np.ndarray) -> np.ndarray:
        """The whole mesh's x[a, ω], from the weighted sum of a Hermitian field over these momenta."""
        mixings = (op.mixing for op in self.operations)
        return np.mean([np.einsum("ba,bcw,ca->aw", u.conj(), local_abw, u).real for u in mixings], axis=0)

    def directions(self, lattice: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """At most three Cartesian vectors, whose squares stand for those of all images of the direction."""
        images = np.array(
            [direction @ np.linalg.inv(lattice) @ op.rotation.T @ lattice for op in self.operations]
        )
        values, vectors = np.linalg.eigh(images.T @ images / len(images))
        return (vectors * np.sqrt(np.abs(values))).T[values > _ABSENT]


def keeping_positions(operations: Sequence[Operation], model: Model) -> list[Operation]:
    """Those that keep the velocities. Where a job gives no positions, the hoppings can have more."""
    rows = model.unfolded
    places = np.array(rows.positions or np.zeros((len(rows.orbitals), 3)))
    moves = [
        (places[op.image] + op.shifts - places @ op.rotation.T)[:, : model.dimension] for op in operations
    ]
    misfits = [np.ptp(x, axis=0).max() for x in moves]
    if max(misfits) < _ROUNDED_PLACE:
        return list(operations)
    return [op for op, misfit in zip(operations, misfits, strict=True) if misfit < _SAME_PLACE]


def mesh_notes(whole: np.ndarray, halved: np.ndarray, what: str) -> Iterator[str]:
    change = np.abs(whole - halved).max() / (np.abs(whole).max() or 1.0)
    if change > _COARSE:
        yield f"with half as many momenta on each axis, {what} changes by {change:.0%}: try a finer mesh"

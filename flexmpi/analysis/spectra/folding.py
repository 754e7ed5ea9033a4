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

_COARSE = 0.25


class Folding:
    """`weights` has two rows: for the mesh, and for every second of its points along each long axis."""

    def __init__(self, operations: Sequence[Operation], shape: Cell, team: Team) -> None:
        self.operations, self.team, mesh = on_mesh(operations, shape), team, Mesh(shape)
        turns = np.unique(
            [op.momentum_rotation * (-1) ** op.is_antiunitary for op in self.operations], axis=0
        )
        least = np.arange(mesh.size)
        for turn in turns:
            least = np.minimum(least, mesh.rotated(turn))
        own = np.unique(least)[team.rank :: team.size]
        is_kept = ~(mesh.steps_of(np.arange(mesh.size)) % np.where(np.array(shape) > 3, 2, 1)).any(axis=1)
        self.k = mesh.k_of(own)
        self.weights = np.array([np.bincount(least, x / x.sum())[own] for x in (np.ones(mesh.size), is_kept)])

    def diagonal(self, local_abw: np.ndarray) -> np.ndarray:
        """The whole mesh's x[a, ω], from the weighted sum of a Hermitian field over these momenta."""
        return np.mean(
            [
                np.einsum("ba,bcw,ca->aw", op.mixing.conj(), local_abw, op.mixing).real
                for op in self.operations
            ],
            axis=0,
        )

    def directions(self, lattice: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """At most three Cartesian vectors, whose squares stand for those of all images of the direction."""
        images = np.array(
            [direction @ np.linalg.inv(lattice) @ op.rotation.T @ lattice for op in self.operations]
        )
        values, vectors = np.linalg.eigh(images.T @ images / len(images))
        return (vectors * np.sqrt(np.abs(values))).T[values > 1e-9]


def keeping_positions(operations: Sequence[Operation], model: Model) -> list[Operation]:
    """Those that keep the velocities. Where a job gives no positions, the hoppings can have more."""
    rows = model.unfolded
    places = np.array(rows.positions or np.zeros((len(rows.orbitals), 3)))
    moves = [
        (places[op.image] + op.shifts - places @ op.rotation.T)[:, : model.dimension] for op in operations
    ]
    misfits = [np.ptp(x, axis=0).max() for x in moves]
    return [op for op, x in zip(operations, misfits, strict=True) if max(misfits) < 1e-4 or x < 1e-9]


def mesh_notes(whole: np.ndarray, halved: np.ndarray, what: str) -> Iterator[str]:
    if (change := np.abs(whole - halved).max() / (np.abs(whole).max() or 1.0)) > _COARSE:
        yield (f"with half as many momenta on each axis, {what} changes by {change:.0%}: try a finer mesh")

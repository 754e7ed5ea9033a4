"""The irreducible zone, and how symmetry carries a matrix field from it to the whole mesh.

An operation sends index i (an orbital or a bond) to image[i], with a sign and a shift t_i:

    X[image i, image j](k') = sign_i sign_j exp(-ik'·(t_i - t_j)) X[i, j](k)

Time reversal, for real models, adds X(-k) = X(k)ᵀ.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexmpi.grids.mesh import Mesh
from flexmpi.model.bonds import BondBasis
from flexmpi.parallel.team import Team
from flexmpi.symmetry.operation import Operation


@dataclass(frozen=True)
class Action:
    """What each operation of a zone does to orbitals, or to bonds."""

    image: np.ndarray  # [operation, i]
    sign: np.ndarray
    shift: np.ndarray  # [operation, i, 3]

    @property
    def source(self) -> np.ndarray:
        return np.argsort(self.image, axis=1)


class Ownership:
    """Momenta dealt out to ranks in whole orbits, so that symmetry needs no communication."""

    def __init__(self, images: np.ndarray, team: Team) -> None:
        self.representative = images.min(axis=0)
        self.irreducible, self.orbit, self.orbit_size = np.unique(
            self.representative, return_inverse=True, return_counts=True
        )
        self.owner = self.orbit % team.size


class Zone:
    """Each rank holds every team.size-th irreducible momentum."""

    def __init__(self, mesh: Mesh, operations: Sequence[Operation], time_reversal: bool, team: Team) -> None:
        self.mesh, self.team, self.time_reversal = mesh, team, time_reversal
        directions = (1, -1) if time_reversal else (1,)
        self.operations = list(operations) * len(directions)
        self.reverses = np.repeat(directions, len(operations)) < 0
        images = np.array([mesh.rotated(d * op.momentum_rotation) for d in directions for op in operations])
        self.ownership = Ownership(images, team)
        self.points = self.ownership.irreducible[team.rank :: team.size]
        self.k = mesh.k[self.points]
        self.weights = self.ownership.orbit_size[team.rank :: team.size] / mesh.size
        self.images = images[:, self.ownership.irreducible]
        # An operation that reaches each momentum from its representative.
        self.reached_by = np.argmax(images[:, self.ownership.representative] == np.arange(mesh.size), axis=0)

    def orbital_action(self) -> Action:
        mixing = np.array([op.mixing for op in self.operations])
        shifts = np.array([op.shifts for op in self.operations])
        return Action(np.abs(mixing).argmax(axis=1), np.rint(mixing.sum(axis=1)), shifts)

    def bond_action(self, bonds: BondBasis) -> Action:
        orbitals, a, b = self.orbital_action(), bonds.first, bonds.second
        image = []
        for op, to in zip(self.operations, orbitals.image, strict=True):
            cells = bonds.cells @ op.rotation.T + op.shifts[a] - op.shifts[b]
            image.append([bonds.index[to[i], to[j], tuple(r)] for i, j, r in zip(a, b, cells, strict=True)])
        return Action(np.array(image), orbitals.sign[:, a] * orbitals.sign[:, b], orbitals.shift[:, a])

    def phases(self, action: Action, operations: np.ndarray, points: np.ndarray) -> np.ndarray:
        """p[n, i] such that X[i, j](points[n]) = p_i conj(p_j) X[source i, source j](representative).

        After time reversal, the sources change places.
        """
        rows, source = operations[:, None], action.source[operations]
        angle = np.einsum("nix,nx->ni", action.shift[rows, source], self.mesh.k[points])
        return action.sign[rows, source] * np.exp(-2j * np.pi * angle)

    def values_at(self, x_kijw: np.ndarray, action: Action, points: np.ndarray) -> np.ndarray:
        """The field at any momenta of the mesh, whichever ranks hold them. Collective."""
        orbit, operations = self.ownership.orbit[points], self.reached_by[points]
        needed, where = np.unique(orbit, return_inverse=True)
        held = self.team.fetch(x_kijw, needed % self.team.size, needed // self.team.size)
        source = action.source[operations]
        rows, columns = source[:, :, None], source[:, None, :]
        swap = self.reverses[operations][:, None, None]
        values = held[where[:, None, None], np.where(swap, columns, rows), np.where(swap, rows, columns)]
        phases = self.phases(action, operations, points)
        values *= (phases[:, :, None] * phases[:, None, :].conj())[..., None]
        return values

    def mean(self, x_k: np.ndarray) -> np.ndarray:
        """The average over the mesh of a quantity that symmetry leaves unchanged."""
        return self.team.sum(np.tensordot(self.weights, x_k, 1))

"""A model's lattice and its zone in true geometry."""

from __future__ import annotations

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.frame import cartesian_lattice, stretched_lattice
from flexmpi.symmetry.point_group import UPWARD, PointGroup
from flexmpi.symmetry.rotations import keeping_metric, neighbours, reduction
from flexmpi.symmetry.search import space_group

_Z = np.array([0.0, 0.0, 1.0])
_ON_BOUNDARY = 1e-4  # of a reciprocal vector; lattices are typed with few digits
_LAYERED = 2  # how many times longer the third stretched vector is than the second, in a layered crystal


class Geometry:
    """Vectors are rows, in the job's Cartesian frame. Lengths are in units of a, and momenta in π/a.

    `a` is the edge of a cubic crystal's cube, and otherwise the shortest lattice vector seen along `axis`.
    """

    def __init__(self, model: Model) -> None:
        self.dimension = model.dimension
        lattice = cartesian_lattice(model, space_group(model))
        periodic = lattice[: self.dimension]
        cube_edge = None
        if self.dimension == 3:
            self.axis, cube_edge = _main_axis(model, lattice)
        else:
            self.axis = _normal(periodic)
        self.a = cube_edge or _shortest_across(periodic, self.axis)  # in the job's unit of length
        self.lattice = lattice / self.a
        self.reciprocal = np.eye(3, self.dimension) @ np.linalg.pinv(periodic).T * 2 * self.a
        self.positions = np.array(model.positions or np.zeros((len(model.orbitals), 3)), float)
        self.stretched = stretched_lattice(self.lattice, model) if self.dimension == 3 else self.lattice
        b = self.reciprocal[: self.dimension]
        self._cells = neighbours(self.dimension)[1:] @ reduction(b) @ np.eye(self.dimension, 3)
        self.walls = self._cells @ self.reciprocal  # the zone is where k·G ≤ G²/2 for each of these

    def reduced(self, cartesian: np.ndarray) -> np.ndarray:
        """A momentum in π/a, in reciprocal lattice vectors."""
        return cartesian @ self.lattice.T / 2 * (np.arange(3) < self.dimension)

    def in_first_zone(self, k: np.ndarray) -> np.ndarray:
        """One momentum in reciprocal lattice vectors. On the boundary it stays where it is."""
        while True:
            along_walls = self.walls @ (k @ self.reciprocal) / (self.walls**2).sum(axis=1)
            if not along_walls.max() > 0.5 + _ON_BOUNDARY:
                return k
            k = k - self._cells[along_walls.argmax()]


def _normal(periodic: np.ndarray) -> np.ndarray:
    """To a plane or a chain, as near to z as can be."""
    across = np.eye(3) - np.linalg.pinv(periodic) @ periodic
    normal = across[2 - np.argmax(across.diagonal()[::-1].round(9))]
    return normal / np.linalg.norm(normal)


def _main_axis(model: Model, lattice: np.ndarray) -> tuple[np.ndarray, float | None]:
    """The direction from which a crystal shows its symmetry, and the edge of its cube if it has one."""
    of_lattice = keeping_metric(lattice @ lattice.T, 3, 1e-3)
    held = {op.rotation.tobytes() for op in space_group(model)}
    of_model = of_lattice[[rotation.tobytes() in held for rotation in of_lattice]]
    for rotations in (of_model, of_lattice):
        group = PointGroup(rotations, lattice)
        if group.main_order > 2 or group.cubic:
            main = np.flatnonzero(group.orders == group.main_order)
            best = main[np.abs(group.axes[main] @ UPWARD).argmax()]
            edge = float(np.linalg.norm(group.axis_vectors[best])) if group.cubic else None
            return group.axes[best] * np.sign(group.axes[best] @ UPWARD), edge
    # With no such axis: across the layers if there are any, or else along the lattice's own z.
    stretched = stretched_lattice(lattice, model)
    first, second, third = sorted(reduction(stretched).tolist(), key=lambda n: np.linalg.norm(n @ stretched))
    is_layered = np.linalg.norm(third @ stretched) > _LAYERED * np.linalg.norm(second @ stretched)
    return (_normal(np.array([first, second]) @ lattice) if is_layered else _Z), None


def _shortest_across(periodic: np.ndarray, axis: np.ndarray) -> float:
    """The shortest lattice vector normal to the axis; failing that, the shortest of all."""
    vectors = neighbours(len(periodic))[1:] @ reduction(periodic) @ periodic
    lengths = np.linalg.norm(vectors, axis=1)
    across = np.abs(vectors @ axis) < 1e-3 * lengths
    return float(lengths[across].min() if across.any() else lengths.min())

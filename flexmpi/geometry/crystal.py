"""A model's lattice and its zone in true geometry."""

from __future__ import annotations

from itertools import product

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.point_group import PointGroup
from flexmpi.symmetry.rotations import hopping_metric, keeping_metric
from flexmpi.symmetry.search import space_group
from flexmpi.symmetry.terms import Invariance

_LAYER_SPACING = 3  # times what it was; only the look of a figure depends on it
_Z = np.array([0.0, 0.0, 1.0])


class Geometry:
    """Vectors are rows, in the job's Cartesian frame. Lengths are in units of a, and momenta in π/a.

    `a` is the edge of a cubic crystal's cube, and otherwise the shortest lattice vector seen along `axis`.
    """

    def __init__(self, model: Model) -> None:
        self.dimension = model.dimension
        lattice = np.array(model.lattice, float) if model.lattice else _guessed_lattice(model)
        periodic = lattice[: self.dimension]
        self.axis, cube = _main_axis(model, lattice) if self.dimension == 3 else (_normal(periodic), None)
        self.a = cube or _shortest_across(periodic, self.axis)  # in the job's unit of length
        self.lattice = lattice / self.a
        self.reciprocal = np.eye(3, self.dimension) @ np.linalg.pinv(periodic).T * 2 * self.a
        self.positions = np.array(model.positions or np.zeros((len(model.orbitals), 3)), float)
        self.stretched = _stretched(self.lattice, model) if self.dimension == 3 else self.lattice
        b = self.reciprocal[: self.dimension]
        self._cells = neighbours(self.dimension)[1:] @ reduction(b) @ np.eye(self.dimension, 3)
        self.walls = self._cells @ self.reciprocal  # the zone is where k·G ≤ G²/2 for each of these

    def reduced(self, cartesian: np.ndarray) -> np.ndarray:
        """A momentum in π/a, in reciprocal lattice vectors."""
        return cartesian @ self.lattice.T / 2 * (np.arange(3) < self.dimension)

    def in_first_zone(self, k: np.ndarray) -> np.ndarray:
        """One momentum in reciprocal lattice vectors. On the boundary it stays where it is."""
        while (beyond := self.walls @ (k @ self.reciprocal) / (self.walls**2).sum(axis=1)).max() > 0.5001:
            k = k - self._cells[beyond.argmax()]
        return k


def _normal(periodic: np.ndarray) -> np.ndarray:
    """To a plane or a chain, as near to z as can be."""
    across = np.eye(3) - np.linalg.pinv(periodic) @ periodic
    normal = across[2 - np.argmax(across.diagonal()[::-1].round(9))]
    return normal / np.linalg.norm(normal)


def _main_axis(model: Model, lattice: np.ndarray) -> tuple[np.ndarray, float | None]:
    """The direction from which a crystal shows its symmetry, and the edge of its cube if it has one."""
    of_lattice = keeping_metric(lattice @ lattice.T, 3, 1e-3)
    held = {op.rotation.tobytes() for op in space_group(model)}
    for rotations in (of_lattice[[w.tobytes() in held for w in of_lattice]], of_lattice):
        group = PointGroup(rotations, lattice)
        order = (4 if 4 in group.orders else 2) if group.cubic else group.orders.max()
        if order > 2 or group.cubic:
            main = np.flatnonzero(group.orders == order)
            best = main[np.abs(group.axes[main] @ (1e-4, 1e-2, 1)).argmax()]
            edge = float(np.linalg.norm(group.axis_vectors[best])) if group.cubic else None
            return group.axes[best] * np.sign(group.axes[best] @ (1e-4, 1e-2, 1)), edge
    # With no such axis: across the layers if there are any, or else along the lattice's own z.
    stretched = _stretched(lattice, model)
    first, second, third = sorted(reduction(stretched).tolist(), key=lambda n: np.linalg.norm(n @ stretched))
    is_layered = np.linalg.norm(third @ stretched) > 2 * np.linalg.norm(second @ stretched)
    return (_normal(np.array([first, second]) @ lattice) if is_layered else _Z), None


def _shortest_across(periodic: np.ndarray, axis: np.ndarray) -> float:
    """The shortest lattice vector normal to the axis; failing that, the shortest of all."""
    vectors = neighbours(len(periodic))[1:] @ reduction(periodic) @ periodic
    lengths = np.linalg.norm(vectors, axis=1)
    across = np.abs(vectors @ axis) < 1e-3 * lengths
    return float(lengths[across].min() if across.any() else lengths.min())


def neighbours(dimension: int) -> np.ndarray:
    return np.array(list(product((0, 1, -1), repeat=dimension)))


def reduction(basis: np.ndarray) -> np.ndarray:
    """The integer matrix that turns a basis into one of shortest vectors."""
    change, shortened = np.eye(len(basis), dtype=int), len(basis) > 1
    while shortened:
        shortened = False
        for n in range(len(basis)):
            vector, others = change[n] @ basis, np.delete(change, n, axis=0)
            nearest = np.rint(vector @ np.linalg.pinv(others @ basis)).astype(int)
            trials = change[n] - (nearest + neighbours(len(others))) @ others
            squares = ((trials @ basis) ** 2).sum(axis=1)
            if squares.min() < (1 - 1e-9) * (vector @ vector):
                change[n], shortened = trials[squares.argmin()], True
    return change


def _guessed_lattice(model: Model) -> np.ndarray:
    """For a job that gives none: the unit cube, sheared until the model's symmetries are rotations.

    A slanted cell of a layered crystal is then laid with its layers level.
    """
    metric = np.mean([op.rotation.T @ op.rotation for op in space_group(model)], axis=0)
    lattice = _upright(np.linalg.cholesky(metric), model.dimension)
    if metric[2, :2].any():
        stretched = _stretched(lattice, model)
        factors = np.linalg.norm(np.linalg.solve(lattice, stretched), axis=0)
        if factors[2] > 2 * factors[1]:
            x, y, _ = min(reduction(stretched) @ stretched, key=lambda vector: vector @ vector)
            turn = np.array([[x, -y, 0], [y, x, 0], [0, 0, 0]]) / np.hypot(x, y) + np.diag(
                [0, 0, _LAYER_SPACING]
            )
            return stretched / factors @ turn
    return lattice


def _stretched(lattice: np.ndarray, model: Model) -> np.ndarray:
    """Up to ten times longer where hopping is weak, since correlations fall off faster that way."""
    inverse = np.linalg.inv(lattice)
    squares, axes = np.linalg.eigh(inverse @ hopping_metric(Invariance(model, 0.0)) @ inverse.T)
    return lattice @ axes * np.sqrt(np.minimum(squares / squares[0], 100))


def _upright(lattice: np.ndarray, dimension: int) -> np.ndarray:
    """Turned so that a3 lies along z and a1 in the xz plane; a chain lies along x."""
    order = [0, 1, 2] if dimension < 3 else [2, 0, 1]
    turned = np.empty((3, 3))
    turned[np.ix_(order, order)] = np.linalg.cholesky(lattice[order] @ lattice[order].T)
    return turned

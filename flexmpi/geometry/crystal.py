"""A model's lattice and its zone in true geometry, seen from above the plane of b1 and b2."""

from __future__ import annotations

from itertools import product

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.rotations import hopping_metric
from flexmpi.symmetry.search import space_group
from flexmpi.symmetry.terms import Invariance

_LAYER_SPACING = 3  # times what it was; only the look of a figure depends on it


class Geometry:
    """Vectors are rows, in a Cartesian frame whose z is the line of sight.

    That frame is the job's own, unless the plane of b1 and b2 is steeper than 45° in it (`turned`).
    Lengths are in units of the shortest lattice vector in that view, and momenta in π over it.
    """

    def __init__(self, model: Model) -> None:
        self.dimension = model.dimension
        lattice = np.array(model.lattice, float) if model.lattice else _guessed_lattice(model)
        steep = 2 * lattice[2, 2] ** 2 < lattice[2] @ lattice[2]
        self.turned = bool(steep or (self.dimension == 1 and lattice[0, 1:].any()))
        if self.turned:
            lattice = _upright(lattice, self.dimension)
        seen = np.linalg.inv(np.linalg.inv(lattice).T[:2, :2]).T[: self.dimension]
        self.lattice = lattice / np.linalg.norm(reduction(seen) @ seen, axis=1).min()
        self.reciprocal = 2 * np.linalg.inv(self.lattice).T
        self.positions = np.array(model.positions or np.zeros((len(model.orbitals), 3)), float)
        self.stretched = _stretched(self.lattice, model) if self.dimension == 3 else self.lattice

    def corners(self) -> np.ndarray:
        """Of the zone of the plane, [corner, xy], anticlockwise."""
        plane = self.reciprocal[:2, :2]
        u, v = reduction(plane) @ plane
        v = -v if u @ v > 0 else v
        rectangular = abs(u @ v) < 1e-4 * (u @ u)
        g = np.array([u, v, -u, -v, *([] if rectangular else [u + v, -u - v])])
        g = g[np.argsort(np.arctan2(g[:, 1], g[:, 0]).round(6) % (2 * np.pi))]
        edges = np.stack([g, np.roll(g, -1, axis=0)], axis=1)
        return np.linalg.solve(edges, (edges**2).sum(axis=2, keepdims=True) / 2)[..., 0]

    def top(self) -> float:
        """The kz at which the line of sight through Γ leaves the zone."""
        g = neighbours(3) @ reduction(self.reciprocal) @ self.reciprocal
        g = g[g[:, 2] > 1e-9]
        return float(((g**2).sum(axis=1) / (2 * g[:, 2])).min())

    def in_mesh_plane(self, xy: np.ndarray) -> np.ndarray:
        """The momenta with k3 = 0, in reciprocal lattice vectors, that are seen at xy[..., 2]."""
        return xy @ np.linalg.inv(self.reciprocal[:2, :2]) @ np.eye(2, 3)

    def at_height(self, xy: np.ndarray, kz: float) -> np.ndarray:
        """The same in a level plane, with kz as a fraction of the top of the zone."""
        k = (xy @ np.eye(2, 3) + [0, 0, kz * self.top()]) @ self.lattice.T / 2
        return k * (np.arange(3) < self.dimension)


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

"""The momenta of a pair with total momentum Q, shared out over ranks.

φ(12) = exp(iQ·R1) φ(R1 - R2) is kept as φ[k, a, b, ω], where particle a carries k + Q.
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.problem import Problem
from flexmpi.grids import products
from flexmpi.grids.planes import LatticeTransform, Planes
from flexmpi.grids.zone import Ownership
from flexmpi.model.hamiltonian import Cell


class PairSpace:
    """With each k, a rank holds -k - Q and their images under the little group of Q."""

    def __init__(self, problem: Problem, q: Cell) -> None:
        mesh, team = problem.mesh, problem.team
        self.problem, self.mesh, self.team = problem, mesh, team
        self.q = np.array(q) / mesh.shape
        self.group = problem.little_group(q)
        rotated = np.array([mesh.rotated(op.momentum_rotation) for op in self.group.operations])
        opposite = mesh.index(-mesh.points - q)
        self.owner = Ownership(np.concatenate([rotated, opposite[rotated]]), team).owner
        self.points = np.flatnonzero(self.owner == team.rank)
        self.k = mesh.k[self.points]
        self.raised = mesh.index(mesh.points[self.points] + q)
        self.partner = np.searchsorted(self.points, opposite[self.points])
        self._rotated = np.searchsorted(self.points, rotated[:, self.points])

    def lattice(self, slices: int, unit: int = 1) -> LatticeTransform:
        reach = products.reach(self.problem.bonds)
        planes = Planes(self.mesh, self.team, slices, unit=unit, real=False, reach=reach)
        return LatticeTransform(planes, self.owner)

    def exchanged(self, x_kabw: np.ndarray) -> np.ndarray:
        """x_ba(-k - Q): the two particles trade places, but not frequencies."""
        return x_kabw[self.partner].swapaxes(1, 2)

    def transformed(self, n: int, x_kabw: np.ndarray) -> np.ndarray:
        """D(g) x for the group's n-th operation: x(gk) becomes A(gk + Q) x(k) A(gk)†.

        Here A(k) = mixing · diag(exp(-ik·shifts)).
        """
        operation, image = self.group.operations[n], self._rotated[n]
        first, second = (np.exp(-2j * np.pi * (self.k[image] + q) @ operation.shifts.T) for q in (self.q, 0))
        moved = np.empty(x_kabw.shape, complex)
        moved[image] = x_kabw * (first[:, :, None] * second[:, None, :].conj())[..., None]
        if np.array_equal(operation.mixing, np.eye(len(operation.mixing))):
            return moved
        both = np.kron(operation.mixing, operation.mixing)
        flat = moved.view(float).reshape(len(moved), len(both), 2 * moved.shape[3])
        return (both @ flat).view(complex).reshape(moved.shape)

    def combination(self, weights: np.ndarray, x_kabw: np.ndarray) -> np.ndarray:
        """Σ_g weights[g] D(g) x."""
        total = np.zeros(x_kabw.shape, complex)
        for n in np.flatnonzero(np.abs(weights) > 1e-12):
            total += weights[n] * self.transformed(int(n), x_kabw)
        return total

    def values_at(self, x_k: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The rows of any momenta, whichever ranks hold them. Collective."""
        by_owner = np.argsort(self.owner, kind="stable")
        places = np.argsort(by_owner) - np.searchsorted(self.owner[by_owner], self.owner)
        return self.team.fetch(x_k, self.owner[points], places[points])

    def everywhere(self, x_k: np.ndarray) -> np.ndarray:
        """A small field over the whole mesh, on every rank."""
        whole = np.zeros((self.mesh.size, *x_k.shape[1:]), complex)
        whole[self.points] = x_k
        return self.team.sum(whole)

"""A pair's leading eigenvalue as a smooth function of its momentum: its peak, and its curvature there.

Momenta are vectors x along orthonormal axes that span the periodic directions, in units of 1/a.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution
from flexmpi.geometry.crystal import Geometry
from flexmpi.job.spec import Channel
from flexmpi.kernels.eigenproblem import Eigenproblem, EqualStates
from flexmpi.kernels.kernel import vertices_of
from flexmpi.kernels.sector import ProductCounter
from flexmpi.model.hamiltonian import ORIGIN, Cell

_TOLERANCE = 1e-8  # of the eigenvalues, whose differences are small
_LEAST_GAIN = 1e-7  # in λ, of a step that counts as uphill
# These are in steps of the mesh.
_DIFFERENCE = 0.1  # for derivatives: far below a step, on which scale λ varies only if the mesh is too coarse
_SHORTEST_STEP = 1e-3
_ON_AXIS = 0.01  # so near to a line or a plane of symmetry, a momentum is put on it

_MOST_STEPS = 60
_DECIMALS = 9  # of a momentum in reciprocal lattice vectors
_SAME_GAIN = 0.25  # the share by which two samplings may differ in the height of a peak that they resolve


class Derivatives(NamedTuple):
    gradient: np.ndarray
    hessian: np.ndarray


class BestMomentum(NamedTuple):
    q: np.ndarray  # [3], in reciprocal lattice vectors
    gain: float  # λ there, less that at q = 0
    other_gain: float  # the same with the particles' momenta halfway between those of the mesh

    @property
    def is_resolved(self) -> bool:
        return abs(self.gain - self.other_gain) <= _SAME_GAIN * self.gain

    @property
    def doubt(self) -> str:
        return (
            f"the mesh is too coarse to place the best q: λ there exceeds that at q = 0 by {self.gain:.2g}, "
            f"but by {self.other_gain:.2g} on a mesh that is moved by half a step"
        )


class Dispersion:
    """λ(x). The particles carry ±k + q/2, with k on the mesh moved by half of `anchor`.

    All methods are collective, and give the same numbers on every rank.
    """

    def __init__(
        self, solution: Solution, channel: Channel, observer: Observer, anchor: Cell = ORIGIN
    ) -> None:
        problem = solution.problem
        self._solution = solution
        self._channel = replace(channel, q=anchor, symmetry=None, count=1, left=False)
        self._observer = observer
        self._anchor = anchor
        self._on_root = problem.team.on_root
        self._shape = np.array(problem.mesh.shape)
        self._is_sampled = self._shape > 1
        self._values: dict[tuple[float, ...], float] = {}

        lattice = self._on_root(lambda: Geometry(problem.model).lattice) * self._is_sampled[:, None]
        self.axes = self._on_root(lambda: np.linalg.qr(lattice[self._is_sampled].T)[0].T)  # Cartesian rows
        self._to_q = self._on_root(lambda: lattice @ self.axes.T / (2 * np.pi))
        self._from_q = self._on_root(lambda: np.linalg.pinv(self._to_q))
        # Along each axis, the distance over which some component of q grows by one step of the mesh.
        self._steps = 1 / np.abs(self._shape[:, None] * self._to_q).max(axis=0)
        operations = problem.symmetries.operations if anchor == ORIGIN else problem.symmetries.operations[:1]
        self._rotations = np.array([op.momentum_rotation for op in operations])

    def __call__(self, x: np.ndarray) -> float:
        q = self.q_of(x)
        same_for_star = max(map(tuple, (self._rotations @ q).round(_DECIMALS).tolist()))
        if same_for_star not in self._values:
            level = self.level_at(q, whole=False)
            self._values[same_for_star] = self._on_root(lambda: level.value.real)
        return self._values[same_for_star]

    def q_of(self, x: np.ndarray) -> np.ndarray:
        return self._on_root(lambda: self._to_q @ x)

    def x_of(self, q: np.ndarray) -> np.ndarray:
        return self._on_root(lambda: self._from_q @ q)

    def level_at(self, q: np.ndarray, whole: bool = True) -> EqualStates:
        """The leading one."""
        channel = replace(self._channel, offset=tuple((q - self._anchor / self._shape).tolist()))
        tolerance = min(_TOLERANCE, self._solution.problem.job.solver.eigen_tolerance)
        counter = ProductCounter(channel.kind, self._observer)
        eigenproblem = Eigenproblem(vertices_of(self._solution, channel), self._anchor, tolerance, counter)
        return eigenproblem.leading(1, whole)[0]

    def sampled_between(self) -> Dispersion:
        """With k halfway between the points of the mesh. The mesh's leading error then has the other sign."""
        x, y, z = (self._is_sampled + np.array(self._anchor)).tolist()
        return Dispersion(self._solution, self._channel, self._observer, anchor=(x, y, z))

    def derivatives(self, x: np.ndarray) -> Derivatives:
        """By central differences."""
        lengths = _DIFFERENCE * self._steps
        steps = np.diag(lengths)

        def second_difference(step: np.ndarray) -> float:
            return self(x + step) + self(x - step) - 2 * self(x)

        first = np.array([self(x + step) - self(x - step) for step in steps]) / 2
        second = np.diag([second_difference(step) for step in steps])
        for i, j in combinations(range(len(steps)), 2):
            mixed = second_difference(steps[i] + steps[j]) - second_difference(steps[i] - steps[j])
            second[i, j] = second[j, i] = mixed / 4
        return Derivatives(first / lengths, second / np.outer(lengths, lengths))

    def highest_peak(self) -> BestMomentum:
        """Uphill from the best of q = 0 and some momenta along the axes and the diagonal of the zone."""
        directions = [*np.eye(3)[self._is_sampled], self._is_sampled]
        doublings = int(np.log2(self._shape.max()))
        best = np.zeros(len(self.axes))
        for direction in directions:
            for length in 0.5 ** np.arange(doublings, 0, -1):
                x = self.x_of(length * direction)
                if self(x) > self(best) + _LEAST_GAIN:
                    best = x
        return self.peak_above(best)

    def peak_above(self, start: np.ndarray) -> BestMomentum:
        """By Newton's method, with steps no longer than one of the mesh."""
        x = start
        for _ in range(_MOST_STEPS):
            higher = self._uphill_from(x)
            if higher is None:
                break
            x = higher
        else:
            raise NotConverged(f"the peak of λ(q) was not reached in {_MOST_STEPS} steps")
        q = self.q_of(x).round(_DECIMALS + 3) + 0.0  # which turns rounding errors and -0.0 into 0.0
        if not q.any():
            return BestMomentum(q, gain=0.0, other_gain=0.0)
        origin = np.zeros_like(x)
        other = self.sampled_between()
        return BestMomentum(q, gain=self(x) - self(origin), other_gain=other(x) - other(origin))

    def _uphill_from(self, x: np.ndarray) -> np.ndarray | None:
        derivatives = self.derivatives(x)
        gradient = derivatives.gradient * self._steps
        hessian = derivatives.hessian * np.outer(self._steps, self._steps)

        def step_within(reach: float) -> np.ndarray:
            return self._on_root(lambda: _newton_step(gradient, hessian, reach))

        step = step_within(1.0)
        while (length := np.abs(step).max()) > _SHORTEST_STEP:
            trial = self._on_symmetry_axis(x + step * self._steps)
            if self(trial) > self(x) + _LEAST_GAIN:
                return trial
            step = step_within(length / 3)
        return None

    def _on_symmetry_axis(self, x: np.ndarray) -> np.ndarray:
        """The mean of the images that lie very near, so that a state there keeps its symmetry."""
        q = self.q_of(x)
        images = self._rotations @ q
        is_near = np.abs((images - q) * self._shape).max(axis=1) < _ON_AXIS
        return self.x_of(images[is_near].mean(axis=0))


def _newton_step(gradient: np.ndarray, hessian: np.ndarray, reach: float) -> np.ndarray:
    """To the top of the parabola along each principal axis; or uphill by `reach`, if that is nearer."""
    curvatures, directions = np.linalg.eigh(hessian)
    slopes = gradient @ directions
    lengths = np.where(slopes < 0, -reach, reach)
    has_top_nearby = np.abs(slopes) < -curvatures * reach
    lengths[has_top_nearby] = -slopes[has_top_nearby] / curvatures[has_top_nearby]
    return directions @ lengths

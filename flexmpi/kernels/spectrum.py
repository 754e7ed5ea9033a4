"""The leading eigenpairs of an operator, each with its full multiplicity.

A Krylov space holds one member of a degenerate level. So what has been found is projected out,
and the search starts afresh, until the next eigenvalue lies clearly lower.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.kernels.krylov import rightmost
from flexmpi.kernels.shell import Operator
from flexmpi.parallel.team import Team

MOST_PASSED_OVER = 64  # states that are found, but not wanted
_ROUGH = 0.01  # the residual, over the last eigenvalue wanted, at which the next one is first judged


@dataclass(frozen=True)
class Level:
    """Orthonormal eigenvectors with one eigenvalue, and their products with the operator."""

    value: complex
    vectors: np.ndarray  # [member, row]
    images: np.ndarray

    def combined(self, weights: np.ndarray) -> Level:
        """With new members Σ_n weights[n, m] member_n."""
        return Level(self.value, weights.T @ self.vectors, weights.T @ self.images)


def overlaps(team: Team, bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
    return team.sum(np.array([[np.vdot(bra, ket) for ket in kets] for bra in bras]))


def norm(team: Team, x: np.ndarray) -> float:
    return float(np.sqrt(team.sum(np.vdot(x, x).real)))


class Spectrum:
    """`fresh_vector` gives a new random start in the operator's domain each time."""

    def __init__(self, operator: Operator, fresh_vector: Callable[[], np.ndarray], tolerance: float) -> None:
        self.tolerance, self._operator, self._fresh_vector = tolerance, operator, fresh_vector
        self._team = operator.team
        self._basis = self._images = np.empty((0, operator.rows), complex)

    @property
    def _rest(self) -> Operator:
        return replace(self._operator, product=lambda x: self._outside(self._operator.product(x)))

    @property
    def resolution(self) -> float:
        """Eigenvalues closer than this count as equal."""
        return 10 * self.tolerance

    def leading(self, count: int, wanted: Callable[[Level], bool], whole_levels: bool = True) -> list[Level]:
        """Levels with at least `count` wanted states, and all others that lie as far to the right."""
        self._find(count, self._start())
        checked = np.inf  # nothing to the right of this is missing
        while True:
            levels = self._levels()
            real_parts = [level.value.real for level in levels if wanted(level) for _ in level.vectors]
            last = real_parts[count - 1] if len(real_parts) >= count else -np.inf
            exhausted = abs(checked) < self.resolution or len(self._basis) >= self._operator.size - 2
            if exhausted or checked < last - self.resolution or (last > -np.inf and not whole_levels):
                break
            if len(self._basis) > count + MOST_PASSED_OVER:
                raise NotConverged(
                    f"only {len(real_parts)} of the first {len(self._basis)} states are as asked for; "
                    "restrict the channel by symmetry, without max_displacement"
                )
            if last == -np.inf:
                checked = self._find(max(count, min(len(self._basis), 12)), self._start())
            else:
                checked = self._check_next(last)
        return [level for level in levels if level.value.real > last - self.resolution]

    def _check_next(self, last: float) -> float:
        """A bound on the rest of the spectrum. The next state is kept if it could reach `last`."""
        rough = max(_ROUGH * abs(last), self.tolerance)
        found = rightmost(self._rest, 1, rough, self._start(), rough=True)
        best = found.values.real.argmax()
        if (bound := found.values[best].real + 5 * rough) < last - self.resolution:
            return bound
        return self._find(1, found.vectors[best])

    def _find(self, count: int, start: np.ndarray) -> float:
        found = rightmost(self._rest, count, self.tolerance, start)
        self.tolerance = found.tolerance
        for vector in found.vectors:
            vector = self._outside(self._outside(vector))
            if (length := norm(self._team, vector)) > 1e-6:
                self._basis = np.vstack([self._basis, vector / length])
                self._images = np.vstack([self._images, self._operator.product(self._basis[-1])])
        return found.values.real.max()

    def _start(self) -> np.ndarray:
        return self._outside(self._fresh_vector())

    def _outside(self, x: np.ndarray) -> np.ndarray:
        return x - overlaps(self._team, self._basis, x[None])[:, 0] @ self._basis if len(self._basis) else x

    def _levels(self) -> list[Level]:
        """The eigenpairs within the invariant subspace found so far, from right to left."""
        small = overlaps(self._team, self._basis, self._images)
        clusters = self._team.on_root(lambda: _clusters(small, self.resolution))
        return [Level(value, self._basis, self._images).combined(weights) for value, weights in clusters]


def _clusters(matrix: np.ndarray, resolution: float) -> list[tuple[complex, np.ndarray]]:
    """Each distinct eigenvalue, with an orthonormal basis of its eigenvectors."""
    values, vectors = np.linalg.eig(matrix)
    left, clusters = np.ones(len(values), bool), []
    while left.any():
        # Of a complex pair, the one with positive imaginary part comes first.
        front = left & (values.real > values.real[left].max() - resolution)
        members = left & (np.abs(values - values[front][values.imag[front].argmax()]) < resolution)
        value = complex(values[members].mean())
        value = complex(value.real) if abs(value.imag) < resolution / 10 else value
        clusters.append((value, np.linalg.qr(vectors[:, members])[0]))
        left &= ~members
    return clusters

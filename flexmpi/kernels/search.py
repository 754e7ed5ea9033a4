"""The rightmost eigenpairs of one operator, found a few at a time.

A Krylov space holds one member of a degenerate level. So what has been found is projected out, and the
search starts afresh. Rough looks are taken at a cheaper, rough form of the operator, where there is one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from flexmpi.kernels.krylov import Found, Interrupted, rightmost
from flexmpi.kernels.shell import Operator
from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import spread

_NEAR_ZERO = 1e-3  # a kernel's eigenvalues crowd towards zero, and below this may not come apart
_ROUGH_ERROR = 2e-4  # no residual of a rough operator counts as smaller


class Domain(Protocol):
    copies: int  # of each eigenvector, by symmetry

    def operator(self) -> Operator: ...

    def fresh_vector(self) -> np.ndarray:
        """A new random start each time."""

    def allowed(self, vector: np.ndarray) -> np.ndarray: ...

    def image(self, vector: np.ndarray) -> np.ndarray:
        """The product, where no stop may come between."""

    def rough(self) -> Domain | None: ...

    def taken_from(self, other: Any, vector: np.ndarray) -> np.ndarray:
        """From its rough form, or into it."""


@dataclass(frozen=True, eq=False)
class Level:
    """Orthonormal eigenvectors of one domain with one eigenvalue, and their products with the operator."""

    value: complex
    vectors: np.ndarray  # [member, row]
    images: np.ndarray
    others: tuple[np.ndarray, ...] = ()  # eigenvectors with this eigenvalue that are not asked for

    def narrowed(self, kept: np.ndarray, others: np.ndarray) -> Level:
        """To some combinations of its members, which are the rows of `kept`."""
        left_out = (*self.others, *(others @ self.vectors))
        return Level(self.value, kept @ self.vectors, kept @ self.images, left_out)

    def residuals(self, team: Team) -> list[float]:
        """|Kφ - λφ| of each member. Collective."""
        pairs = zip(self.vectors, self.images, strict=True)
        return [norm(team, image - self.value * vector) for vector, image in pairs]


def overlaps(team: Team, bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
    return team.sum(np.array([[np.vdot(bra, ket) for ket in kets] for bra in bras]))


def norm(team: Team, x: np.ndarray) -> float:
    return float(np.sqrt(team.sum(np.vdot(x, x).real)))


class Search:
    """An invariant subspace, and an estimate of the rightmost eigenvalue outside it with its residual."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.operator, self._rough = domain, domain.operator(), domain.rough()
        self.team = self.operator.team
        self.basis = self._images = np.empty((0, self.operator.rows), complex)
        self.levels: list[Level] = []
        self.estimate, self.error, self.is_spent = math.inf, math.inf, False
        self.is_in_crowd = False  # of eigenvalues near zero, where each one would take thousands of products
        self._start: tuple[Domain, np.ndarray] | None = None  # the estimate's vector

    @property
    def is_near_zero(self) -> bool:
        return abs(self.estimate) + self.error < _NEAR_ZERO

    def look(self, tolerance: float) -> None:
        least_error = _ROUGH_ERROR * (max(1, abs(self.estimate)) if self.estimate < math.inf else 1)
        domain = self._rough if self._rough and tolerance >= least_error else self.domain
        if found := self._solve(domain, 1, tolerance, rough=True):
            best = found.values.real.argmax()
            self.estimate, self._start = found.values[best].real, (domain, found.vectors[best])
            self.error = max(found.errors[best], least_error * (domain is self._rough))

    def converge(self, count: int, tolerance: float) -> float:
        """Returns the tolerance, which the user's options may have changed."""
        if found := self._solve(self.domain, count, tolerance, rough=False):
            self._keep(found.vectors, tolerance := found.tolerance)
        return tolerance

    def keep_estimate(self, tolerance: float) -> None:
        """As if it had converged. Its residual will show that it has not."""
        if found := self._solve(self.domain, 1, 3 * self.error, rough=True):
            self._keep(found.vectors, tolerance)

    def noted(self) -> tuple[dict[str, Any], list[np.ndarray]]:
        """What is known, with the vectors that `resume` needs."""
        facts = {name: getattr(self, name) for name in ("estimate", "error", "is_spent", "is_in_crowd")}
        facts = {name: value if name.startswith("is_") else str(value) for name, value in facts.items()}
        facts["start"] = self._start and ("sketch" if self._start[0] is self._rough else "own")
        return facts, [*self.basis, *([self._start[1]] if self._start else [])]

    def resume(self, facts: dict[str, Any], vectors: list[np.ndarray], tolerance: float) -> None:
        start = vectors.pop() if facts["start"] else None
        self._keep(vectors, tolerance)
        self.estimate, self.error = float(facts["estimate"]), float(facts["error"])
        self.is_spent, self.is_in_crowd = facts["is_spent"], facts["is_in_crowd"]
        if start is not None:
            self._start = (
                self._rough if self._rough and facts["start"] == "sketch" else self.domain,
                start,
            )

    def _keep(self, vectors: Sequence[np.ndarray], tolerance: float) -> None:
        known = len(self.basis)
        for vector in vectors:
            vector = self.domain.allowed(vector / norm(self.team, vector))
            vector = _outside(self.team, self.basis, _outside(self.team, self.basis, vector))
            # What is nearly known would bring mostly its error. If it is a state, it comes up again.
            if (length := norm(self.team, vector)) > 0.05:
                self.basis = np.vstack([self.basis, vector / length])
                self._images = np.vstack([self._images, self.domain.image(self.basis[-1])])
        self.estimate, self.error, self._start, self.is_spent = (
            math.inf,
            math.inf,
            None,
            len(self.basis) == known,
        )
        if not self.is_spent:
            small = overlaps(self.team, self.basis, self._images)
            clusters = self.team.on_root(lambda: _clusters(small, 10 * tolerance))
            self.levels = [Level(value, mix.T @ self.basis, mix.T @ self._images) for value, mix in clusters]

    def _solve(self, domain: Domain, count: int, tolerance: float, rough: bool) -> Found | None:
        team, operator, known = self.team, domain.operator(), self._basis_in(domain)
        start = _outside(team, known, _outside(team, known, self._start_in(domain)))
        if norm(team, start) < 1e-8:
            self.is_spent = True
            return None
        rest = replace(operator, product=lambda x: _outside(team, known, operator.product(x)))
        try:
            found = rightmost(rest, count, tolerance, start, rough, is_hopeless=self.is_near_zero)
        except Interrupted as cut:
            self._start = (domain, start if cut.start is None else domain.allowed(cut.start))
            raise cut.stop from None
        self.is_in_crowd |= found.was_hard and bool(np.abs(found.values).max() < _NEAR_ZERO)
        return found

    def _start_in(self, domain: Domain) -> np.ndarray:
        if self._start is None:
            # Noise lies mostly where the operator is zero, and would pass for an eigenvector.
            image = domain.image(noise := domain.fresh_vector())
            return image / length if (length := norm(self.team, image)) else noise
        return self._start[1] if self._start[0] is domain else domain.taken_from(*self._start)

    def _basis_in(self, domain: Domain) -> np.ndarray:
        if domain is self.domain or not len(self.basis):
            return self.basis
        vectors = np.array([domain.taken_from(self.domain, vector) for vector in self.basis])
        gram = overlaps(self.team, vectors, vectors)
        sizes, mixtures = self.team.on_root(lambda: np.linalg.eigh(gram))  # rounding chooses among equal ones
        is_kept = sizes > 1e-8 * sizes[-1]
        return (mixtures[:, is_kept] / np.sqrt(sizes[is_kept])).T @ vectors


def _outside(team: Team, basis: np.ndarray, x: np.ndarray) -> np.ndarray:
    if not len(basis):
        return x
    amounts, rest = overlaps(team, basis, x[None])[:, 0], np.empty_like(x)
    spread(
        lambda a, b: np.subtract(x[a:b], amounts @ basis[:, a:b], out=rest[a:b]),
        len(x),
        2 + len(basis),
        1 << 14,
    )
    return rest


def equal_sets(values: np.ndarray, resolution: float) -> list[np.ndarray]:
    """From right to left; of a complex pair, the one with positive imaginary part first."""
    left, sets = np.ones(len(values), bool), []
    while left.any():
        front = left & (values.real > values.real[left].max() - resolution)
        members = left & (np.abs(values - values[front][values.imag[front].argmax()]) < resolution)
        sets.append(np.flatnonzero(members))
        left &= ~members
    return sets


def _clusters(matrix: np.ndarray, resolution: float) -> list[tuple[complex, np.ndarray]]:
    """Each distinct eigenvalue, with an orthonormal basis of its eigenvectors."""
    (values, vectors), clusters = np.linalg.eig(matrix), []
    for members in equal_sets(values, resolution):
        value = complex(values[members].mean())
        value = complex(value.real) if abs(value.imag) < resolution / 10 else value
        clusters.append((value, np.linalg.qr(vectors[:, members])[0]))
    return clusters

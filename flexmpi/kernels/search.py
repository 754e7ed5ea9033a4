"""The rightmost eigenpairs of one operator, found a few at a time.

A Krylov space holds one member of a degenerate level. So what has been found is projected out, and the
search starts afresh. A *look* is a solve to a loose tolerance, which only estimates the next eigenvalue.
It is taken at a cheaper, rough form of the operator, where there is one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from flexmpi.kernels.krylov import Found, Interrupted, rightmost
from flexmpi.kernels.levels import Level, levels_within, resolution_at
from flexmpi.kernels.shell import Operator
from flexmpi.kernels.vectors import norm, orthogonalized, overlaps, projected_out

_NEAR_ZERO = 1e-3  # a kernel's eigenvalues crowd towards zero, and below this may not come apart
_ROUGH_ERROR = 2e-4  # no residual of a rough operator counts as smaller
_NOTHING_LEFT = 1e-8  # of a start, once the known eigenvectors are projected out
_INDEPENDENT = 1e-8  # the least eigenvalue of a matrix of overlaps, over its largest
# The part of a new eigenvector that has to lie outside the known ones. A smaller one is mostly error, and
# if it is a state, it comes up again.
_LEAST_NEW_PART = 0.05

# How a checkpoint says in which form of the operator the start lies. Stored ones have these words.
_IN_ROUGH_FORM = "sketch"
_IN_OWN_FORM = "own"


class Domain(Protocol):
    """An operator with the space that it acts on. A kernel's is a `Sector`."""

    copies: int  # of each eigenvector, by symmetry

    def operator(self) -> Operator: ...

    def fresh_vector(self) -> np.ndarray:
        """A new random start each time."""

    def allowed(self, vector: np.ndarray) -> np.ndarray:
        """The part that lies in the space."""

    def image(self, vector: np.ndarray) -> np.ndarray:
        """The product, where no stop may come between."""

    def rest(self) -> None:
        """It may not be needed again, so it should free what it can."""

    def rough(self) -> Domain | None:
        """A cheaper form with nearly the same eigenvalues."""

    def taken_from(self, other: Any, vector: np.ndarray) -> np.ndarray:
        """A vector from its rough form, or into it."""


class _Start(NamedTuple):
    """Where the next solve begins: the best guess of the next eigenvector."""

    domain: Domain
    vector: np.ndarray


class Search:
    """An invariant subspace, and an estimate of the rightmost eigenvalue outside it."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.operator = domain.operator()
        self.team = self.operator.team
        self._rough = domain.rough()

        self.basis = np.empty((0, self.operator.rows), complex)  # of the subspace, orthonormal
        self._images = self.basis  # their products with the operator
        self.levels: list[Level] = []

        self.estimate = math.inf  # until there has been a look
        self.error = math.inf  # the estimate's residual
        self._start: _Start | None = None
        self.is_spent = False  # it will find no more
        self.is_in_crowd = False  # of eigenvalues near zero, where each one would take thousands of products

    @property
    def has_estimate(self) -> bool:
        return self.estimate < math.inf

    @property
    def is_near_zero(self) -> bool:
        return abs(self.estimate) + self.error < _NEAR_ZERO

    def look(self, tolerance: float) -> None:
        """Estimate the next eigenvalue, to this residual."""
        scale = max(1, abs(self.estimate)) if self.has_estimate else 1
        rough_error = _ROUGH_ERROR * scale
        domain = self._rough if self._rough and tolerance >= rough_error else self.domain
        found = self._solve(domain, 1, tolerance, is_look=True)
        if found is None:
            return
        best = found.values.real.argmax()
        self.estimate = found.values[best].real
        self.error = found.errors[best]
        if domain is self._rough:
            self.error = max(self.error, rough_error)
            domain.rest()  # most searches end with one look
        self._start = _Start(domain, found.vectors[best])

    def converge(self, count: int, tolerance: float) -> float:
        """Find `count` more eigenvectors. Returns the tolerance, which SLEPc's options may have changed."""
        found = self._solve(self.domain, count, tolerance, is_look=False)
        if found is None:
            return tolerance
        self._keep(found.vectors, found.tolerance)
        return found.tolerance

    def keep_estimate(self, tolerance: float) -> None:
        """As if it had converged. Its residual will show that it has not."""
        within_reach = 3 * self.error  # looser than a look that has succeeded
        found = self._solve(self.domain, 1, within_reach, is_look=True)
        if found is not None:
            self._keep(found.vectors, tolerance)

    def noted(self) -> tuple[dict[str, Any], list[np.ndarray]]:
        """What `resume` needs: facts for JSON, and the basis followed by the start, if there is one."""
        facts = {
            "estimate": str(self.estimate),  # JSON has no infinity
            "error": str(self.error),
            "is_spent": self.is_spent,
            "is_in_crowd": self.is_in_crowd,
            "start": None,
        }
        vectors = list(self.basis)
        if self._start is not None:
            facts["start"] = _IN_ROUGH_FORM if self._start.domain is self._rough else _IN_OWN_FORM
            vectors.append(self._start.vector)
        return facts, vectors

    def resume(self, facts: dict[str, Any], vectors: list[np.ndarray], tolerance: float) -> None:
        start = vectors.pop() if facts["start"] else None
        self._keep(vectors, tolerance)
        self.estimate = float(facts["estimate"])
        self.error = float(facts["error"])
        self.is_spent = facts["is_spent"]
        self.is_in_crowd = facts["is_in_crowd"]
        if start is not None:
            domain = self._rough if self._rough and facts["start"] == _IN_ROUGH_FORM else self.domain
            self._start = _Start(domain, start)

    def _keep(self, vectors: Sequence[np.ndarray], tolerance: float) -> None:
        """Add eigenvectors to the subspace. Of the eigenvalue after them nothing is known yet."""
        known = len(self.basis)
        for vector in vectors:
            vector = self.domain.allowed(vector / norm(self.team, vector))
            new_part = orthogonalized(self.team, self.basis, vector)
            length = norm(self.team, new_part)
            if length > _LEAST_NEW_PART:
                self.basis = np.vstack([self.basis, new_part / length])
                self._images = np.vstack([self._images, self.domain.image(self.basis[-1])])
        self.estimate = math.inf
        self.error = math.inf
        self._start = None
        self.is_spent = len(self.basis) == known
        if not self.is_spent:
            self.levels = levels_within(self.team, self.basis, self._images, resolution_at(tolerance))

    def _solve(self, domain: Domain, count: int, tolerance: float, is_look: bool) -> Found | None:
        """The rightmost eigenpairs of (1 - P) K, where P projects on what is known. None if that is all."""
        team = self.team
        operator = domain.operator()
        known = self._basis_in(domain)
        start = orthogonalized(team, known, self._start_in(domain))
        if norm(team, start) < _NOTHING_LEFT:
            self.is_spent = True
            return None

        deflated = replace(operator, product=lambda x: projected_out(team, known, operator.product(x)))
        try:
            found = rightmost(deflated, count, tolerance, start, is_look, is_hopeless=self.is_near_zero)
        except Interrupted as interrupted:
            if interrupted.start is not None:
                start = domain.allowed(interrupted.start)
            self._start = _Start(domain, start)
            raise interrupted.stop from None
        if found.was_hard and np.abs(found.values).max() < _NEAR_ZERO:
            self.is_in_crowd = True
        return found

    def _start_in(self, domain: Domain) -> np.ndarray:
        if self._start is None:
            # Noise lies mostly where the operator is zero, and would pass for an eigenvector.
            noise = domain.fresh_vector()
            image = domain.image(noise)
            length = norm(self.team, image)
            return image / length if length else noise
        if self._start.domain is domain:
            return self._start.vector
        return domain.taken_from(self._start.domain, self._start.vector)

    def _basis_in(self, domain: Domain) -> np.ndarray:
        """The known subspace in either form of the operator, with an orthonormal basis there."""
        if domain is self.domain or not len(self.basis):
            return self.basis
        vectors = np.array([domain.taken_from(self.domain, vector) for vector in self.basis])
        gram = overlaps(self.team, vectors, vectors)
        sizes, mixtures = self.team.on_root(lambda: np.linalg.eigh(gram))  # rounding chooses among equal ones
        is_kept = sizes > _INDEPENDENT * sizes.max()
        return (mixtures[:, is_kept] / np.sqrt(sizes[is_kept])).T @ vectors

"""A level is the eigenvectors of an operator that have one eigenvalue. They are its members."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from flexmpi.kernels.vectors import norm, overlaps
from flexmpi.parallel.team import Team


@dataclass(frozen=True, eq=False)
class Level:
    value: complex
    vectors: np.ndarray  # [member, row], orthonormal
    images: np.ndarray  # their products with the operator
    others: tuple[np.ndarray, ...] = ()  # eigenvectors with this eigenvalue that are not asked for

    def narrowed(self, kept: np.ndarray, others: np.ndarray) -> Level:
        """To some combinations of its members, which are the rows of `kept`."""
        left_out = (*self.others, *(others @ self.vectors))
        return Level(self.value, kept @ self.vectors, kept @ self.images, left_out)

    def residuals(self, team: Team) -> list[float]:
        """|Kφ - λφ| of each member. Collective."""
        pairs = zip(self.vectors, self.images, strict=True)
        return [norm(team, image - self.value * vector) for vector, image in pairs]


def resolution_at(tolerance: float) -> float:
    """Eigenvalues that were found to this tolerance count as equal if they are closer than this."""
    return 10 * tolerance


def levels_within(team: Team, basis: np.ndarray, images: np.ndarray, resolution: float) -> list[Level]:
    """Those of an invariant subspace, from the matrix ⟨m|K|n⟩ in its orthonormal basis. Collective."""
    matrix = overlaps(team, basis, images)
    eigenspaces = team.on_root(lambda: _eigenspaces(matrix, resolution))
    return [Level(value, columns.T @ basis, columns.T @ images) for value, columns in eigenspaces]


def equal_sets(values: np.ndarray, resolution: float) -> list[np.ndarray]:
    """The indices of equal values, by falling real part.

    Of a complex pair, the one with a positive imaginary part comes first.
    """
    sets = []
    remains = np.ones(len(values), bool)
    while remains.any():
        is_rightmost = remains & (values.real > values.real[remains].max() - resolution)
        rightmost = values[is_rightmost]
        first = rightmost[rightmost.imag.argmax()]
        is_member = remains & (np.abs(values - first) < resolution)
        sets.append(np.flatnonzero(is_member))
        remains &= ~is_member
    return sets


def _eigenspaces(matrix: np.ndarray, resolution: float) -> list[tuple[complex, np.ndarray]]:
    """Each distinct eigenvalue, with an orthonormal basis of its eigenvectors as columns."""
    values, vectors = np.linalg.eig(matrix)
    eigenspaces = []
    for members in equal_sets(values, resolution):
        value = complex(values[members].mean())
        if abs(value.imag) < resolution / 10:  # within the tolerance of the real axis
            value = complex(value.real)
        orthonormal, _ = np.linalg.qr(vectors[:, members])
        eigenspaces.append((value, orthonormal))
    return eigenspaces

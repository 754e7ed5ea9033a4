"""Whether a ladder would have diverged on the infinite lattice, from the solution on one mesh.

Self-consistency holds the static fluctuations of a ladder at a certain weight, which grows on cooling,

    I = 1/N Σ_q Σ_n α_n(q)² / (1 - α_n(q))

A mesh can hold any weight in the one point at its peak. In three dimensions the infinite lattice can hold no
more than the integral I_c that it has when the peak of α touches 1. The rest condenses into order, as in a
Bose gas. So the transition lies where the *saturation* I / I_c reaches 1.

On a cubic mesh with its peak on a point, that is where L² (1 - α) does not depend on the edge L. But α(q) is
smooth, and I_c is taken from its interpolation, so that any shape of mesh serves, and a peak between the
points too.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from flexmpi.flex.solution import Solution
from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.images import shortest_images
from flexmpi.model.hamiltonian import Cell
from flexmpi.terms.ladder.branches import LadderBranches

_NEAR_THE_TOP = 0.85  # of the largest α: a branch that stays below this is summed well by any mesh
_SPLINE_POINTS = 48  # along each axis at least, and twice as many as the mesh has
_FIRST_BOXES = 6  # along each axis
_SMOOTH = 1.0  # the most by which 1 - α may vary in a box, relative to itself
_NEGLIGIBLE = 2e-6  # the share of I_c in a box that is not worth dividing
_MOST_DIVISIONS = 60
_MOST_BOXES = 400_000
# Gauss's two points along each axis, in a box with edges of 1 around the origin.
_GAUSS = np.array(list(itertools.product((-1, 1), repeat=3))) / (2 * math.sqrt(3))


def saturation(solution: Solution, branches: LadderBranches) -> float:
    """I / I_c of one of its ladders. Collective."""
    problem = solution.problem
    if branches.peak.alpha <= 0:
        return 0.0
    alpha_qn = branches.at(np.arange(problem.mesh.size if problem.team.is_root else 0))
    return problem.team.on_root(
        lambda: saturation_of(alpha_qn, problem.mesh.shape, Geometry(problem.model).stretched)
    )


def saturation_of(alpha_qn: np.ndarray, mesh: Cell, lattice: np.ndarray) -> float:
    """From α on the whole mesh."""
    alpha_qn = alpha_qn[:, alpha_qn.max(axis=0) > _NEAR_THE_TOP * alpha_qn.max()]
    on_mesh = np.sum(alpha_qn**2 / (1 - alpha_qn)) / len(alpha_qn)

    # Branches that symmetry makes equal are integrated once.
    _, firsts, copies = np.unique(alpha_qn.mean(axis=0).round(9), return_index=True, return_counts=True)
    smooth = [_Interpolated(alpha_qn[:, n].reshape(mesh), lattice) for n in firsts]
    top = max(branch.maximum() for branch in smooth)
    critical = sum(count * _integral(branch, top) for branch, count in zip(smooth, copies, strict=True))
    return float(on_mesh / critical)


class _Interpolated:
    """α at any q. Its Fourier series, which keeps its symmetry, is summed on a fine grid and splined."""

    def __init__(self, alpha_xyz: np.ndarray, lattice: np.ndarray) -> None:
        from scipy import ndimage

        numbers, cells = shortest_images(lattice, alpha_xyz.shape, np.zeros(3))
        terms = (np.fft.ifftn(alpha_xyz).ravel() / np.bincount(numbers))[numbers]
        self._shape = np.maximum(_SPLINE_POINTS, 2 * np.array(alpha_xyz.shape))
        series = np.zeros(self._shape, complex)
        np.add.at(series, tuple((cells % self._shape).T), terms)
        self._on_grid = np.fft.fftn(series).real
        self._spline = ndimage.spline_filter(self._on_grid, mode="grid-wrap")

    def __call__(self, q: np.ndarray) -> np.ndarray:
        """At q[..., 3], in reciprocal lattice vectors."""
        from scipy import ndimage

        places = (q * self._shape).reshape(-1, 3).T
        return ndimage.map_coordinates(self._spline, places, mode="grid-wrap", prefilter=False).reshape(
            q.shape[:-1]
        )

    def maximum(self) -> float:
        """By climbing from the grid's highest point, in ever shorter steps."""
        around = np.array(list(itertools.product((-2, -1, 0, 1, 2), repeat=3))) / self._shape
        q = np.unravel_index(self._on_grid.argmax(), self._on_grid.shape) / self._shape
        for halvings in range(1, 20):
            tried = q + around / 2**halvings
            q = tried[self(tried).argmax()]
        return float(self(q[None])[0])


def _integral(alpha: _Interpolated, top: float) -> float:
    """∫ d³q a² / (1 - a) over the zone, with a = α / top. It is infinite if α lacks a third dimension.

    Boxes are halved, across the axis along which α varies most, until the integrand is smooth in each.
    """
    along = (np.arange(_FIRST_BOXES) + 0.5) / _FIRST_BOXES
    centres = np.array(list(itertools.product(along, repeat=3)))
    edges = np.full(centres.shape, 1 / _FIRST_BOXES)
    total = 0.0
    for _ in range(_MOST_DIVISIONS):
        a_bg = alpha(centres[:, None] + edges[:, None] * _GAUSS) / top
        gaps_bg = np.maximum(1 - a_bg, np.finfo(float).eps)
        parts = edges.prod(axis=1) * (a_bg**2 / gaps_bg).mean(axis=1)

        # The centres of the faces show a peak in the middle of a box, which Gauss's points would not.
        to_faces = edges[:, None] * np.eye(3) / 2
        middle = alpha(centres)[:, None]
        variations = sum(np.abs(alpha(centres[:, None] + sign * to_faces) - middle) for sign in (1, -1)) / top
        variations = np.maximum(variations, np.abs(a_bg @ np.sign(_GAUSS)) / 4)
        is_rough = np.sum(variations, axis=1) > _SMOOTH * gaps_bg.min(axis=1)
        is_rough &= parts > _NEGLIGIBLE * (total + parts.sum())
        total += parts[~is_rough].sum()
        if not is_rough.any():
            return total
        if is_rough.sum() > _MOST_BOXES:
            break

        shifts = edges[is_rough] / 4 * np.eye(3)[variations[is_rough].argmax(axis=1)]
        centres = np.concatenate([centres[is_rough] - shifts, centres[is_rough] + shifts])
        edges = np.tile(edges[is_rough] - 2 * shifts, (2, 1))
    return math.inf

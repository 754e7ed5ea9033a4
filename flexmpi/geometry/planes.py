"""Planes through the zone, and the mesh points that lie on them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.geometry.crystal import Geometry
from flexmpi.symmetry.point_group import UPWARD
from flexmpi.symmetry.rotations import neighbours, reduction

_NAMED = {"xy": "001", "yz": "100", "xz": "010", "zx": "010"}
_PLAIN_DIRECTIONS = np.array(
    [(1, 0, 0), (0, 1, 0), (1, 1, 0), (1, -1, 0), (0, 0, 1), (1, 0, 1), (1, 0, -1), (0, 1, 1), (0, 1, -1)]
)
_OUT_OF_PLANE = 1e3  # how many times more a step counts if it leaves the plane
_TOO_SPARSE = 3  # times the mesh's spacing: that of a plane's own points, beyond which others stand in


class Plane:
    """Parallel planes of momenta. `axes` holds the two directions within them, and then their normal.

    `normal` is Cartesian: [1, 1, 0], "110" or "xy". Heights are fractions of `top`, where the normal
    through Γ leaves the zone.
    """

    def __init__(self, geometry: Geometry, normal: Any = None) -> None:
        self.geometry = geometry
        up = geometry.axis if normal is None else _direction(normal)
        if geometry.dimension < 3 and abs(up @ geometry.axis) < 1 - 1e-6:
            raise InputError(
                f"plane: this model has {geometry.dimension} dimensions, so no other plane to show"
            )
        within = _PLAIN_DIRECTIONS[np.abs(_PLAIN_DIRECTIONS @ up) < 1e-3]
        first = within[0] if len(within) else np.eye(3)[np.abs(up).argmin()]
        first = geometry.lattice[0] if geometry.dimension == 1 else first - (first @ up) * up
        second = np.cross(up, first)
        second = second * np.sign(second @ UPWARD)
        self.axes = np.array([vector / np.linalg.norm(vector) for vector in (first, second, up)])
        self._walls = geometry.walls @ self.axes.T
        self._distances = (geometry.walls**2).sum(axis=1) / 2
        above = self._walls[:, 2] > 1e-9
        self.top = float((self._distances[above] / self._walls[above, 2]).min()) if above.any() else 0.0

    def momenta(self, xy: np.ndarray, height: float = 0.0) -> np.ndarray:
        """Of the points xy[..., 2], in reciprocal lattice vectors."""
        return self.geometry.reduced(xy @ self.axes[:2] + height * self.top * self.axes[2])

    def seen(self, k: np.ndarray) -> np.ndarray:
        """Momenta in reciprocal lattice vectors, as π/a along the three `axes`."""
        return k @ self.geometry.reciprocal @ self.axes.T

    def walls(self, height: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The zone's cut is where xy @ normals.T ≤ limits."""
        slanted = np.linalg.norm(self._walls[:, :2], axis=1) > 1e-9
        return self._walls[slanted, :2], (self._distances - height * self.top * self._walls[:, 2])[slanted]

    def corners(self, height: float = 0.0) -> np.ndarray:
        """Of the zone's cut, anticlockwise from the edge that faces the first axis. There may be none."""
        normals, limits = self.walls(height)
        i, j = np.triu_indices(len(limits), 1)
        crossing = np.abs(np.linalg.det(np.stack([normals[i], normals[j]], axis=1))) > 1e-9
        pairs = np.stack([i, j], axis=1)[crossing]
        points = np.linalg.solve(normals[pairs], limits[pairs][..., None])[..., 0]
        points = points[(points @ normals.T <= limits + 1e-7).all(axis=1)]
        close = np.linalg.norm(points[:, None] - points, axis=-1) < 3e-4 * np.abs(points).max(initial=1)
        points = points[~np.tril(close, -1).any(axis=1)]
        if len(points) < 3:
            return points[:0]

        x, y = (points - points.mean(axis=0)).T
        points = points[np.argsort(np.arctan2(y, x))]
        dx, dy = (points - np.roll(points, 1, axis=0)).T
        facing = (np.arctan2(-dx, dy) + 1e-3) % (2 * np.pi)  # the angle of each edge's outward normal
        return np.roll(points, -facing.argmin(), axis=0)

    def height_of(self, k: np.ndarray) -> float:
        return float(self.seen(self.geometry.in_first_zone(k))[2] / self.top) if self.top else 0.0

    def direction_name(self, n: int) -> str:
        """Such as "x" or "[110]", or a primed letter for a direction that has no short name."""
        for indices in (self.axes[n] / np.abs(self.axes[n]).max() * scale for scale in (1, 2)):
            if np.abs(indices - np.rint(indices)).max() < 2e-3:
                whole = np.rint(indices).astype(int)
                is_axis = np.abs(whole).sum() == whole.sum() == 1
                return "xyz"[whole.argmax()] if is_axis else f"[{''.join(map(str, whole))}]"
        return "xyz"[n] + "′"

    def nearest_points(self, xy: np.ndarray, height: float, mesh: np.ndarray) -> np.ndarray:
        """The mesh indices [..., 3], not folded into the zone, that best stand for each of xy[..., 2].

        They lie in the plane if it has enough of them. If not, a step counts for less where hopping is weak.
        """
        dimension = self.geometry.dimension
        steps = self._mesh_steps(mesh)
        change = reduction(steps)
        target = (self.momenta(xy, height) * mesh)[..., :dimension] @ np.linalg.inv(change)
        nearest = np.rint(target)

        # On a slanted mesh, rounding may miss the nearest point by one step.
        metric = change @ steps @ steps.T @ change.T
        if np.abs(metric - np.diag(metric.diagonal())).max() > 1e-9 * metric.diagonal().min():
            around = neighbours(dimension)
            squares = np.einsum("ni,ij,nj->n", around, metric, around)
            excess = squares - 2 * (target - nearest) @ metric @ around.T
            nearest += around[excess.argmin(axis=-1)]
        return nearest.astype(int) @ change @ np.eye(dimension, 3, dtype=int)

    def _mesh_steps(self, mesh: np.ndarray) -> np.ndarray:
        """One along each axis of the mesh, with the lengths by which nearness is judged."""
        geometry = self.geometry
        steps = (geometry.reciprocal @ self.axes.T / mesh[:, None])[: geometry.dimension]
        if geometry.dimension < 3:
            return steps
        steps = steps * (1, 1, _OUT_OF_PLANE)
        _, spacing_in_plane, _ = np.sort(np.linalg.norm(reduction(steps) @ steps, axis=1))
        weighted = np.linalg.inv(geometry.stretched).T * 2 / mesh[:, None]
        spacing = np.linalg.norm(reduction(weighted) @ weighted, axis=1).max()
        return weighted if spacing_in_plane > _TOO_SPARSE * spacing else steps


def _direction(normal: Any) -> np.ndarray:
    written = normal
    if isinstance(normal, str):
        text = _NAMED.get(normal.strip().lower(), normal).strip("()[] ")
        normal = re.split(r"[\s,]+", text) if re.search(r"[\s,]", text) else re.findall(r"-?.", text)
    try:
        vector = np.array(normal, float).reshape(3)
    except (TypeError, ValueError):
        vector = np.zeros(3)
    if not np.isfinite(vector).all() or not vector.any():
        raise InputError(
            f'plane: expected a Cartesian normal such as [1, 1, 0] or "110", or "xy", not {written!r}'
        )
    return vector / np.linalg.norm(vector)

"""Paths through the zone, for bands and susceptibilities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.points import Landmark

_POINTS = 400
_SAMPLES_PER_STEP = 8  # of the mesh, so that a line misses no point that it passes
_ENOUGH_ON_LINE = 3  # mesh points; or a third of those nearby, if that is less


@dataclass(frozen=True)
class ZonePath:
    k: np.ndarray  # [point, 3], in reciprocal lattice vectors
    distance: np.ndarray  # along the path, in true geometry
    ticks: np.ndarray  # the distances of the corners
    labels: tuple[str, ...]


def path_through(geometry: Geometry, stops: list[Landmark], mesh: np.ndarray | None) -> ZonePath:
    """With a mesh, its points on each line; or those nearest to a line that has too few."""
    corners = np.array([stop.k for stop in stops])
    steps = np.diff(corners, axis=0)
    lengths = np.linalg.norm(steps @ geometry.reciprocal, axis=1)
    ticks = np.concatenate([[0], np.cumsum(lengths)])
    points = []
    distances = []
    for start, step, length, before in zip(corners, steps, lengths, ticks, strict=False):
        if mesh is None:
            along = np.linspace(0, 1, 2 + int(_POINTS * length / ticks[-1]))
            k = start + along[:, None] * step
        else:
            k, along = _mesh_points(geometry, start, step, mesh)
        points.append(k)
        distances.append(before + length * along)
    distance, first = np.unique(np.concatenate(distances).round(12), return_index=True)
    return ZonePath(np.concatenate(points)[first], distance, ticks, tuple(stop.label for stop in stops))


def _mesh_points(
    geometry: Geometry, start: np.ndarray, step: np.ndarray, mesh: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The momenta, and how far along the line each one is, from 0 to 1."""
    samples = np.linspace(0, 1, 2 + int(_SAMPLES_PER_STEP * np.abs(step * mesh).max()))[:, None]
    k = np.unique(np.floor((start + samples * step) * mesh + 0.499), axis=0) / mesh  # a half rounds down
    line = step @ geometry.reciprocal
    offsets = (k - start) @ geometry.reciprocal
    along = offsets @ line / (line @ line)
    away = np.linalg.norm(offsets - along[:, None] * line, axis=1)
    is_closest = away < away.min() + 1e-3 * np.linalg.norm(line) / mesh.max()
    if is_closest.sum() >= min(len(k) / 3, _ENOUGH_ON_LINE):
        k = k[is_closest]
        along = along[is_closest]
    return k, along.clip(0, 1)

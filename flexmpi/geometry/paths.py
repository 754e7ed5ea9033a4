"""Paths through the zone, for bands and susceptibilities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.points import Stop

_POINTS = 400


@dataclass(frozen=True)
class ZonePath:
    k: np.ndarray  # [point, 3], in reciprocal lattice vectors
    distance: np.ndarray  # along the path, in true geometry
    ticks: np.ndarray  # the distances of the corners
    labels: tuple[str, ...]


def path_through(geometry: Geometry, stops: list[Stop], mesh: np.ndarray | None) -> ZonePath:
    """With a mesh, its points on each line; or those nearest to a line that has too few."""
    corners = np.array([k for _, k in stops])
    steps = np.diff(corners, axis=0)
    lengths = np.linalg.norm(steps @ geometry.reciprocal, axis=1)
    ticks = np.concatenate([[0], np.cumsum(lengths)])
    points, distances = [], []
    for start, step, length, before in zip(corners, steps, lengths, ticks, strict=False):
        if mesh is None:
            along = np.linspace(0, 1, 2 + int(_POINTS * length / ticks[-1]))
            k = start + along[:, None] * step
        else:
            k, along = _mesh_points(geometry, start, step, mesh)
        points.append(k)
        distances.append(before + length * along)
    distance, first = np.unique(np.concatenate(distances).round(12), return_index=True)
    return ZonePath(np.concatenate(points)[first], distance, ticks, tuple(name for name, _ in stops))


def _mesh_points(
    geometry: Geometry, start: np.ndarray, step: np.ndarray, mesh: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    samples = np.linspace(0, 1, 2 + int(8 * np.abs(step * mesh).max()))[:, None]
    k = np.unique(np.floor((start + samples * step) * mesh + 0.499), axis=0) / mesh
    line, offsets = step @ geometry.reciprocal, (k - start) @ geometry.reciprocal
    along = offsets @ line / (line @ line)
    away = np.linalg.norm(offsets - along[:, None] * line, axis=1)
    closest = away < away.min() + 1e-3 * np.linalg.norm(line) / mesh.max()
    keep = closest if 3 * closest.sum() >= min(len(k), 9) else slice(None)
    return k[keep], along[keep].clip(0, 1)

"""Paths through the zone, for bands and susceptibilities."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from flexmpi.geometry.crystal import Geometry

_POINTS = 400
Stop = tuple[str, np.ndarray]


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


def usual_stops(geometry: Geometry, stacked: bool) -> list[Stop]:
    """Γ, an edge and a corner of the zone; if `stacked`, on to the third axis."""
    gamma, up = ("Γ", np.zeros(3)), np.array([0, 0, 0.5])
    if geometry.dimension == 1:
        return [("-X", np.array([-0.5, 0, 0])), gamma, ("X", np.array([0.5, 0, 0]))]
    corners = geometry.corners()
    edges = (corners + np.roll(corners, 1, axis=0)) / 2
    radii = np.linalg.norm(edges, axis=1)
    regular = np.ptp(radii) < 2e-3 * radii[0]
    points = geometry.in_mesh_plane(np.array([edges[0], corners[0], edges[1]])[: 2 if regular else 3])
    b = geometry.reciprocal
    straight = np.abs(b[:2] @ b[2]).max() < 1e-4 * (b[2] @ b[2])
    letters = {(4, True): ("XM", "RA"), (4, False): ("XSY", "URT"), (6, True): ("MK", "LH")}
    names = letters.get((len(corners), bool(regular)))
    if names is None or not straight:
        loop = [named(k, geometry.dimension) for k in points]
        return [gamma, *loop, gamma, *[named(up, 3)] * stacked]
    stops = [gamma, *zip(names[0], points, strict=True), gamma]
    if not stacked:
        return stops
    if names[0] == "XM" and abs(np.linalg.norm(b[2]) / (2 * radii[0]) - 1) < 1e-3:
        return [*stops, ("R", points[1] + up)]
    above = ("A" if len(corners) == 6 else "Z", up)
    return [*stops, above, *zip(names[1], points + up, strict=True), above]


def named(k: np.ndarray, dimension: int) -> Stop:
    """By its coordinates."""

    def number(x: float) -> str:
        fraction = Fraction(x).limit_denominator(12)
        return str(fraction) if abs(fraction - x) < 1e-4 else f"{x:.2f}"

    return (f"({','.join(map(number, k[:dimension].tolist()))})" if np.abs(k).max() > 1e-9 else "Γ"), k

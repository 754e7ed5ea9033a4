"""A field from one mesh on another, as a first guess: by cubic interpolation along each axis."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from flexmpi.compiled.links import Links, linked
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.zone import Zone

_POINTS_AT_ONCE = 1024
_NODES = np.arange(-1, 3)


def resampled(field: Callable[[np.ndarray], np.ndarray], mesh: Mesh, zone: Zone) -> np.ndarray:
    """On the zone's points. `field` gives x[point, ...] at points of `mesh`, and may be collective."""
    runs = 1 + len(zone.irreducible) // (zone.team.size * _POINTS_AT_ONCE)
    parts = [_at(field, mesh, zone.mesh, momenta) for momenta in np.array_split(zone.momenta, runs)]
    return zone.symmetrize(np.concatenate(parts))  # on a slanted mesh the nodes lack some of the symmetry


def _at(
    field: Callable[[np.ndarray], np.ndarray], mesh: Mesh, target: Mesh, momenta: np.ndarray
) -> np.ndarray:
    below, remainder = np.divmod(target.points[momenta].astype(int) * mesh.shape, target.shape)
    points, weights = np.zeros((len(momenta), 1), int), np.ones((len(momenta), 1))
    for axis, size in enumerate(mesh.shape):
        nodes = _NODES if size % target.shape[axis] else np.zeros(1, int)
        x = remainder[:, axis, None] / target.shape[axis]
        factors = np.stack(
            [np.prod((x - nodes[nodes != n]) / (n - nodes[nodes != n]), axis=1) for n in nodes], axis=1
        )
        shape = (len(momenta), weights.shape[1] * len(nodes))
        points = (size * points[:, :, None] + (below[:, axis, None] + nodes)[:, None] % size).reshape(shape)
        weights = (weights[:, :, None] * factors[:, None]).reshape(shape)
    needed = np.unique(points[weights != 0])
    values, codes = (
        field(needed),
        np.where(weights != 0, 2 * np.searchsorted(needed, points), -1).astype(np.int32),
    )
    flat = values.reshape(len(needed), np.prod(values.shape[1:]))
    return linked(flat, Links(codes, weights + 0j)).reshape(len(momenta), *values.shape[1:])

"""A field from one mesh on another, as a first guess: by cubic interpolation along each axis."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from flexmpi.compiled.links import Links, linked
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.zone import Zone

_POINTS_PER_BATCH = 1024
_CUBIC = np.arange(-1, 3)  # its nodes, from the point of the old mesh that lies just below
_SAME_POINT = np.zeros(1, int)


def resampled(field: Callable[[np.ndarray], np.ndarray], mesh: Mesh, zone: Zone) -> np.ndarray:
    """On the zone's points. `field` gives x[point, ...] at points of `mesh`, and may be collective."""
    batches = 1 + zone.count // (zone.team.size * _POINTS_PER_BATCH)  # the same on every rank
    parts = [_at(field, mesh, zone.mesh, momenta) for momenta in np.array_split(zone.momenta, batches)]
    return zone.symmetrize(np.concatenate(parts))  # on a slanted mesh the nodes lack some of the symmetry


def _at(field: Callable[[np.ndarray], np.ndarray], old: Mesh, new: Mesh, momenta: np.ndarray) -> np.ndarray:
    nodes, weights = _stencils(old, new, momenta)
    needed = np.unique(nodes[weights != 0])
    values = field(needed)
    codes = np.where(weights != 0, 2 * np.searchsorted(needed, nodes), -1).astype(np.int32)
    rows = values.reshape(len(needed), math.prod(values.shape[1:]))
    return linked(rows, Links(codes, weights + 0j)).reshape(len(momenta), *values.shape[1:])


def _stencils(old: Mesh, new: Mesh, momenta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers on the old mesh of the nodes of each momentum, and their weights. Both are [k, node]."""
    below, remainder = np.divmod(new.steps_of(momenta).astype(int) * old.shape, new.shape)
    nodes = np.zeros((len(momenta), 1), int)
    weights = np.ones((len(momenta), 1))
    for axis, length in enumerate(old.shape):
        offsets = _CUBIC if length % new.shape[axis] else _SAME_POINT
        along_axis = (below[:, axis, None] + offsets) % length
        factors = _lagrange(remainder[:, axis] / new.shape[axis], offsets)
        shape = (len(momenta), nodes.shape[1] * len(offsets))
        nodes = (length * nodes[:, :, None] + along_axis[:, None]).reshape(shape)
        weights = (weights[:, :, None] * factors[:, None]).reshape(shape)
    return nodes, weights


def _lagrange(x: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """[x, node]: the polynomials that are 1 at one node and 0 at the others."""
    values = np.empty((len(x), len(nodes)))
    for n, node in enumerate(nodes):
        others = np.delete(nodes, n)
        values[:, n] = np.prod((x[:, None] - others) / (node - others), axis=1)
    return values

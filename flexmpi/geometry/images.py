"""Of the displacements that a periodic mesh cannot tell apart, the shortest."""

from __future__ import annotations

import numpy as np

from flexmpi.geometry.crystal import Geometry
from flexmpi.symmetry.rotations import neighbours, reduction


def shortest_images(
    geometry: Geometry, mesh: tuple[int, ...], offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the bonds r + offset: the numbers of the cells, repeated where images tie, and their r[:, 3]."""
    periods = np.eye(len(mesh), 3, dtype=int) * np.array(mesh)[:, None]
    cells = np.indices(mesh).reshape(len(mesh), -1).T @ np.eye(len(mesh), 3, dtype=int)
    periods = reduction(periods @ geometry.stretched) @ periods
    turns = (cells + offset) @ geometry.stretched @ np.linalg.pinv(periods @ geometry.stretched)
    images = (cells - np.rint(turns).astype(int) @ periods)[:, None] + neighbours(len(mesh)) @ periods
    lengths = np.linalg.norm((images + offset) @ geometry.stretched, axis=-1)
    shortest = lengths < lengths.min(axis=1, keepdims=True) * (1 + 1e-4) + 1e-3  # lattices have few digits
    return np.nonzero(shortest)[0], images[shortest]

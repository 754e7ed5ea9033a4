"""Of the displacements that a periodic mesh cannot tell apart, the shortest."""

from __future__ import annotations

import numpy as np

from flexmpi.symmetry.bond_field import BondField
from flexmpi.symmetry.rotations import neighbours, reduction


def shortest_images(
    lattice: np.ndarray, mesh: tuple[int, ...], offset: np.ndarray, cells: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """For the bonds r + offset: the numbers of the cells, repeated where images tie, and their r[:, 3].

    Of the whole mesh, or of some `cells`, which may each have their own offset.
    """
    periods = np.eye(len(mesh), 3, dtype=int) * np.array(mesh)[:, None]
    if cells is None:
        cells = np.indices(mesh).reshape(len(mesh), -1).T @ np.eye(len(mesh), 3, dtype=int)
    periods = reduction(periods @ lattice) @ periods
    turns = (cells + offset) @ lattice @ np.linalg.pinv(periods @ lattice)
    images = (cells - np.rint(turns).astype(int) @ periods)[:, None] + neighbours(len(mesh)) @ periods
    lengths = np.linalg.norm((images + offset[..., None, :]) @ lattice, axis=-1)
    shortest = lengths < lengths.min(axis=1, keepdims=True) * (1 + 1e-4) + 1e-3  # lattices have few digits
    return np.nonzero(shortest)[0], images[shortest]


def on_shortest_bonds(
    lattice: np.ndarray, positions: np.ndarray, mesh: tuple[int, ...], x: np.ndarray
) -> BondField:
    """Of x[mesh axes, a, b, ...] in momentum space. Images that tie share the value.

    Where x has more rows than there are `positions`, each of those serves both spins.
    """
    shape = x.shape[len(mesh) :]
    x_rab = np.fft.ifftn(x, axes=range(len(mesh))).reshape(-1, *shape)
    positions = positions.repeat(shape[0] // len(positions), axis=0)
    offsets = (positions[:, None] - positions).reshape(-1, 3)
    distinct, which = np.unique(offsets.round(4), axis=0, return_inverse=True)
    images = [shortest_images(lattice, mesh, offset) for offset in distinct]
    cells, rows = np.unique(np.concatenate([r for _, r in images]), axis=0, return_inverse=True)
    places = np.split(rows.ravel(), np.cumsum([len(r) for _, r in images]))
    table = np.zeros((len(cells), *shape), complex)
    for (a, b), n in np.ndenumerate(which.reshape(shape[:2])):
        source = images[n][0]
        table[places[n], a, b] = (x_rab[source, a, b].T / np.bincount(source)[source]).T
    return BondField(cells, table)

"""The operations that a model's lattice, positions and orbital characters claim for it."""

from __future__ import annotations

from itertools import product

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.harmonics import harmonic_of, rotation_matrix
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.rotations import ideal_lattice, keeping_metric, mirror

_LATTICE_SLACK = 1e-3  # relative; lattices are typed with few digits
_POSITION_SLACK = 5e-3  # in lattice vectors; Wannier centres stray from their atoms
_CENTRE_NOISE = 0.04  # Å
_COSINES = np.sqrt([0, 0.25, 0.5, 0.75, 1])


def claimed_operations(model: Model, metric: np.ndarray, turns_spin: bool = False) -> list[Operation]:
    """The claims, unchecked, leaving out mirrors that act on nothing, not even on the spin.

    The metric stands in for a missing lattice, the origin for positions, and s for characters.
    """
    lattice = np.array(model.lattice, float) if model.lattice else np.linalg.cholesky(metric)
    size, dimension = len(model.orbitals), model.dimension
    within = keeping_metric(lattice @ lattice.T, dimension, _LATTICE_SLACK)
    flips = product(*((1,) if axis < dimension else (1, -1) for axis in range(3)))
    rotations = np.concatenate([within * flip for flip in flips])
    axes = ideal_lattice(lattice, rotations).T
    positions = np.array(model.positions or np.zeros((size, 3)), float)
    degree, member = np.array([harmonic_of(name) for name in model.characters or ["s"] * size]).T
    periodic = np.arange(3) < dimension

    def coincide(offsets: np.ndarray) -> np.ndarray:
        return np.abs(offsets - np.rint(offsets) * periodic).max(axis=-1) < _POSITION_SLACK

    # Orbitals of one character on one site belong to different shells, in the order of their listing.
    twins = coincide(positions[:, None] - positions) & (degree[:, None] == degree)
    shell = np.tril(twins & (member[:, None] == member), -1).sum(axis=1)
    same_kind = (degree[:, None] == degree) & (shell[:, None] == shell)

    claimed = []
    for rotation in rotations:
        cartesian = snapped(axes @ rotation @ np.linalg.inv(axes))
        turned = np.zeros((size, size))
        for each in set(degree):
            own = np.flatnonzero(degree == each)
            turned[np.ix_(own, own)] = rotation_matrix(each, cartesian)[np.ix_(member[own], member[own])]
        moved = positions @ rotation.T
        for target in np.flatnonzero(same_kind[0] & ~np.tril(twins & same_kind, -1).any(axis=1)):
            offsets = moved - moved[0] + positions[target] - positions[:, None]  # [to, from, 3]
            mixing = snapped(turned * (coincide(offsets) & same_kind), 1e-12)
            shifts = np.rint(offsets[np.abs(mixing).argmax(axis=0), np.arange(size)]).astype(int)
            rows, columns = np.nonzero(mixing)
            one_cell = (np.rint(offsets[rows, columns]) == shifts[columns]).all()
            if one_cell and np.abs(mixing.T @ mixing - np.eye(size)).max() < 1e-9:
                claimed.append(Operation(rotation, shifts, mixing))
    identity = Operation.identity(size)
    for axis in range(3 if turns_spin else dimension, 3):
        if any(np.array_equal(op.rotation, mirror(axis)) and op.acts_like(identity) for op in claimed):
            claimed = [op for op in claimed if op.rotation[axis, axis] == 1]
    return claimed


def regular_positions(model: Model) -> np.ndarray:
    """Wannier centres without their noise: averaged over the operations that nearly hold."""
    lattice, positions = np.array(model.lattice), np.array(model.positions)
    sites, which, counts = np.unique(model.site_numbers, return_inverse=True, return_counts=True)
    places, rotations = positions[sites], keeping_metric(lattice @ lattice.T, 3, _LATTICE_SLACK)
    for _ in range(3):
        images = []
        for rotation, target in product(rotations, np.flatnonzero(counts == counts[0])):
            offsets = places[:, None] - (places - places[0]) @ rotation.T - places[target]  # [to, from, 3]
            offsets -= np.rint(offsets)
            distances = np.linalg.norm(offsets @ lattice, axis=-1) + (counts[:, None] != counts)
            if distances.min(axis=1).max() < 2 * _CENTRE_NOISE:
                errors = offsets[np.arange(len(places)), distances.argmin(axis=1)]
                images.append(places - errors + errors.mean(axis=0))
        places = np.mean(images, axis=0)
    is_small = 1e-9 < np.linalg.norm((places - positions[sites]) @ lattice, axis=1).max() < 2 * _CENTRE_NOISE
    return places[which] if is_small else positions


def snapped(matrix: np.ndarray, slack: float = _LATTICE_SLACK) -> np.ndarray:
    """The matrix with exact cosines of multiples of 30° or 45°, if all its entries are near such."""
    exact = np.sign(matrix) * _COSINES[np.abs(np.abs(matrix)[..., None] - _COSINES).argmin(axis=-1)]
    if np.abs(exact - matrix).max() < slack and np.allclose(exact.T @ exact, np.eye(len(exact))):
        return exact
    return np.where(np.abs(matrix) < 1e-12, 0.0, matrix)

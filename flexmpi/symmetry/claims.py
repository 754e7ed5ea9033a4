"""The operations that a model's lattice, positions and orbital characters claim for it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.harmonics import harmonic_of, rotation_matrix
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.rotations import flips_beyond, ideal_lattice, keeping_metric, mirror

_LATTICE_SLACK = 1e-3  # relative; lattices are typed with few digits
_POSITION_SLACK = 5e-3  # in lattice vectors; Wannier centres stray from their atoms
_CENTRE_NOISE = 0.04  # Å
_CENTRE_SWEEPS = 3  # of averaging, each of which lets more operations count as near
_COSINES = np.sqrt([0, 0.25, 0.5, 0.75, 1])  # of the multiples of 30° and 45°


def claimed_operations(model: Model, metric: np.ndarray, turns_spin: bool = False) -> list[Operation]:
    """The claims, unchecked, leaving out mirrors that act on nothing, not even on the spin.

    The metric stands in for a missing lattice, the origin for positions, and s for characters.
    """
    lattice = np.array(model.lattice, float) if model.lattice else np.linalg.cholesky(metric)
    within = keeping_metric(lattice @ lattice.T, model.dimension, _LATTICE_SLACK)
    rotations = np.concatenate([within * flip for flip in flips_beyond(model.dimension)])
    axes = ideal_lattice(lattice, rotations).T

    orbitals = _Orbitals(model)
    claimed: list[Operation] = []
    for rotation in rotations:
        cartesian = snapped(axes @ rotation @ np.linalg.inv(axes))
        claimed += orbitals.operations(rotation, cartesian)
    if turns_spin:
        return claimed

    identity = Operation.identity(len(model.orbitals))
    for axis in range(model.dimension, 3):
        is_idle = any(np.array_equal(op.rotation, mirror(axis)) and op.acts_like(identity) for op in claimed)
        if is_idle:
            claimed = [op for op in claimed if op.rotation[axis, axis] == 1]
    return claimed


class _Orbitals:
    """Harmonics at their positions."""

    def __init__(self, model: Model) -> None:
        self._size = len(model.orbitals)
        self._is_periodic = np.arange(3) < model.dimension
        self._positions = np.array(model.positions or np.zeros((self._size, 3)), float)
        characters = model.characters or ["s"] * self._size
        self._degree, self._member = np.array([harmonic_of(name) for name in characters]).T

        # Orbitals of one character on one site belong to different shells, in the order of their listing.
        is_one_site = self._coincide(self._positions[:, None] - self._positions)
        is_same_degree = self._degree[:, None] == self._degree
        is_twin = is_one_site & is_same_degree & (self._member[:, None] == self._member)
        shell = np.tril(is_twin, -1).sum(axis=1)
        self._is_same_kind = is_same_degree & (shell[:, None] == shell)
        is_first_of_shell = ~np.tril(is_one_site & self._is_same_kind, -1).any(axis=1)
        self._targets = np.flatnonzero(self._is_same_kind[0] & is_first_of_shell)

    def operations(self, rotation: np.ndarray, cartesian: np.ndarray) -> Iterator[Operation]:
        """One for each site that the first orbital can go to, so that all the others find their like."""
        turned = self._turned(cartesian)
        moved = self._positions @ rotation.T
        for target in self._targets:
            offsets = moved - moved[0] + self._positions[target] - self._positions[:, None]  # [to, from, 3]
            mixing = snapped(turned * (self._coincide(offsets) & self._is_same_kind), 1e-12)
            images = np.abs(mixing).argmax(axis=0)
            shifts = np.rint(offsets[images, np.arange(self._size)]).astype(int)
            to, source = np.nonzero(mixing)
            is_mixed_in_one_cell = (np.rint(offsets[to, source]) == shifts[source]).all()
            is_unitary = np.abs(mixing.T @ mixing - np.eye(self._size)).max() < 1e-9
            if is_mixed_in_one_cell and is_unitary:
                yield Operation(rotation, shifts, mixing)

    def _turned(self, cartesian: np.ndarray) -> np.ndarray:
        """How a rotation mixes the harmonics, wherever they are."""
        turned = np.zeros((self._size, self._size))
        for degree in set(self._degree):
            own = np.flatnonzero(self._degree == degree)
            members = self._member[own]
            turned[np.ix_(own, own)] = rotation_matrix(degree, cartesian)[np.ix_(members, members)]
        return turned

    def _coincide(self, offsets: np.ndarray) -> np.ndarray:
        return np.abs(offsets - np.rint(offsets) * self._is_periodic).max(axis=-1) < _POSITION_SLACK


def regular_positions(model: Model) -> np.ndarray:
    """Wannier centres without their noise: averaged over the operations that nearly hold."""
    lattice = np.array(model.lattice)
    positions = np.array(model.positions)
    sites, which, counts = np.unique(model.site_numbers, return_inverse=True, return_counts=True)
    places = positions[sites]
    rotations = keeping_metric(lattice @ lattice.T, 3, _LATTICE_SLACK)
    for _ in range(_CENTRE_SWEEPS):
        images = []
        for rotation, target in product(rotations, np.flatnonzero(counts == counts[0])):
            offsets = places[:, None] - (places - places[0]) @ rotation.T - places[target]  # [to, from, 3]
            offsets -= np.rint(offsets)
            distances = np.linalg.norm(offsets @ lattice, axis=-1) + (counts[:, None] != counts)
            if distances.min(axis=1).max() < 2 * _CENTRE_NOISE:
                errors = offsets[np.arange(len(places)), distances.argmin(axis=1)]
                images.append(places - errors + errors.mean(axis=0))
        places = np.mean(images, axis=0)
    longest_move = np.linalg.norm((places - positions[sites]) @ lattice, axis=1).max()
    return places[which] if 1e-9 < longest_move < 2 * _CENTRE_NOISE else positions


def snapped(matrix: np.ndarray, slack: float = _LATTICE_SLACK) -> np.ndarray:
    """The matrix with exact cosines of multiples of 30° or 45°, if all its entries are near such."""
    exact = np.sign(matrix) * _COSINES[np.abs(np.abs(matrix)[..., None] - _COSINES).argmin(axis=-1)]
    if np.abs(exact - matrix).max() < slack and np.allclose(exact.T @ exact, np.eye(len(exact))):
        return exact
    return np.where(np.abs(matrix) < 1e-12, 0.0, matrix)

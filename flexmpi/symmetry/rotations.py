"""The integer rotations worth trying, from a lattice or from the Hamiltonian alone."""

from __future__ import annotations

from itertools import product

import numpy as np

from flexmpi.symmetry.terms import Invariance, TermTable

_GENERIC_K = np.array([[0.1372, 0.2931, 0.4157], [0.3719, -0.0843, 0.2267]])
_WEAK = 1e-3  # of the largest hopping; a stronger one counts in the metric, whatever the tolerance
_UNBOUND = 1e-14  # of the largest weight: a direction with less spread has no bonds


def mirror(axis: int) -> np.ndarray:
    return np.diag(np.where(np.arange(3) == axis, -1, 1))


def flips_beyond(dimension: int) -> list[tuple[int, ...]]:
    """The signs of the three axes, in each way to reverse those beyond a dimension; none first."""
    return list(product(*((1,) if axis < dimension else (1, -1) for axis in range(3))))


def hopping_metric(invariance: Invariance, on_one_site: bool = False) -> np.ndarray:
    """A metric that every symmetry keeps: the inverse of the mean square bond vector.

    The orbitals are put where springs along the bonds would hold them, so it does not matter
    to which cell the user gave each one. Only those of one site move together, and may be mixed.
    """
    model = invariance.model
    dimension = model.dimension
    hoppings = invariance.strengths
    couplings = TermTable.of_bonds(invariance.couplings)
    strengths = np.abs(hoppings.values)
    strengths[strengths <= min(invariance.tolerance, _WEAK * hoppings.largest)] = 0
    weights = np.concatenate([strengths, np.abs(couplings.values)]) ** 2
    site = np.zeros(len(model.orbitals), int) if on_one_site else model.site_numbers
    a, b = site[np.concatenate([hoppings.orbitals, couplings.orbitals]).T]
    cells = np.concatenate([hoppings.cells, couplings.cells])[:, 0, :dimension]
    bonds = _bonds_at_rest(len(site), a, b, cells, weights)

    spread, axes = np.linalg.eigh((bonds.T * weights) @ bonds)
    # Directions in which nothing hops get unequal lengths, since nothing makes two of them alike.
    is_unbound = spread <= _UNBOUND * weights.max(initial=0)
    unequal = 0.4 ** np.arange(1, dimension + 1)
    spread = np.where(is_unbound, unequal, spread / (spread.max() or 1.0))
    metric = np.eye(3)
    metric[:dimension, :dimension] = (axes / spread) @ axes.T
    return metric


def _bonds_at_rest(
    size: int, a: np.ndarray, b: np.ndarray, cells: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The vectors cell - x_a + x_b, with the x that make Σ weight |vector|² least."""
    weights = weights * (a != b)
    links = np.bincount(a * size + b, weights, size**2).reshape(size, size)
    stiffness = np.diag((links + links.T).sum(axis=1)) - links - links.T
    pulls = [np.bincount(a, x, size) - np.bincount(b, x, size) for x in weights * cells.T]
    rest = np.linalg.lstsq(stiffness, np.transpose(pulls), rcond=1e-12)[0]
    return cells - rest[a] + rest[b]


def keeping_metric(metric: np.ndarray, dimension: int, slack: float) -> np.ndarray:
    """The rotations [n, 3, 3] within the model's dimensions that keep a metric to a relative `slack`."""
    basis = reduction(np.linalg.cholesky(metric[:dimension, :dimension])).T
    reduced = basis.T @ metric[:dimension, :dimension] @ basis
    squares = np.diag(reduced)
    # In a basis of shortest vectors, a rotation has no entries but -1, 0 and 1.
    vectors = neighbours(dimension)
    lengths = np.einsum("ni,ij,nj->n", vectors, reduced, vectors)
    choices = [np.flatnonzero(np.abs(lengths - square) <= slack * square) for square in squares]
    rows = vectors[np.array(list(product(*choices)))]
    error = np.abs(rows @ reduced @ rows.swapaxes(1, 2) - reduced) / np.sqrt(np.outer(squares, squares))
    keeps_volume = np.rint(np.abs(np.linalg.det(rows))) == 1
    rows = rows[(error.max(axis=(1, 2)) <= slack) & keeps_volume]
    rotations = np.tile(np.eye(3, dtype=int), (len(rows), 1, 1))
    rotations[:, :dimension, :dimension] = np.rint(basis @ rows.swapaxes(1, 2) @ np.linalg.inv(basis))
    return rotations


def keeping_bands(invariance: Invariance, rotations: np.ndarray) -> np.ndarray:
    """Those of the rotations that keep the band energies at two generic momenta."""
    k = np.concatenate([_GENERIC_K[None], _GENERIC_K @ rotations])
    bands = np.linalg.eigvalsh(invariance.model.bloch_hamiltonian(k.reshape(-1, 3))).reshape(len(k), -1)
    return rotations[np.abs(bands[1:] - bands[0]).max(axis=1) <= invariance.band_tolerance]


def has_sixfold_axis(rotations: np.ndarray) -> bool:
    return bool((np.trace(rotations, axis1=1, axis2=2) == 2).any())


def ideal_lattice(lattice: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    """The lattice strained so that a group of rotations is orthogonal. Its first vector does not turn."""
    metric = lattice @ lattice.T
    ideal = np.mean(rotations.swapaxes(1, 2) @ metric @ rotations, axis=0)
    return np.linalg.cholesky(ideal) @ np.linalg.solve(np.linalg.cholesky(metric), lattice)


def neighbours(dimension: int) -> np.ndarray:
    """All vectors of -1, 0 and 1, with zero first."""
    return np.array(list(product((0, 1, -1), repeat=dimension)))


def reduction(basis: np.ndarray) -> np.ndarray:
    """The integer matrix that turns a basis into one of shortest vectors."""
    change = np.eye(len(basis), dtype=int)
    was_shortened = len(basis) > 1
    while was_shortened:
        was_shortened = False
        for n in range(len(basis)):
            vector = change[n] @ basis
            others = np.delete(change, n, axis=0)
            nearest = np.rint(vector @ np.linalg.pinv(others @ basis)).astype(int)
            trials = change[n] - (nearest + neighbours(len(others))) @ others
            squares = ((trials @ basis) ** 2).sum(axis=1)
            if squares.min() < (1 - 1e-9) * (vector @ vector):
                change[n] = trials[squares.argmin()]
                was_shortened = True
    return change

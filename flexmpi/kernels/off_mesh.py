"""G between the points of the mesh, for a pair whose momentum is not one of them.

    G(k + t)⁻¹ = iω + μ - H0(k + t) - Σ(k + t)        Σ(k + t) = Σ_R exp(-2πi (k + t)·R) Σ(R)

H0 is exact. Of the cells R that the mesh cannot tell apart, those with the shortest bond share Σ(R), as in
geometry/interpolation.py, so that the symmetry is kept.
"""

from __future__ import annotations

import numpy as np

from flexmpi.compiled.small_matrices import resolvent
from flexmpi.fields.relations import Legs, Relations, every_pair
from flexmpi.fields.zone import Field, Zone
from flexmpi.frequencies.steps import MatrixStep
from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.images import shortest_images
from flexmpi.parallel.batches import in_batches
from flexmpi.problem.green import Green
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.smallest_cell import own_cell
from flexmpi.transforms.transform import Transform

_CELLS_PER_BATCH = 1 << 14  # whose images are compared at once


def shifted_green(green: Green, shift: np.ndarray) -> Field:
    """G(k + shift) at each k of the mesh. Collective."""
    problem = green.problem
    z_aw = np.tile(1j * green.basis.fermions.omega, (problem.rows.size, 1))
    zone = _hermitian_zone(problem)
    transform = Transform(zone, (problem.rows.size,) * 2)
    same_frequencies = MatrixStep.keeping(z_aw.shape[1])

    sigma_rw = transform.to_cells(_sigma_less_mu(green).at(zone.points), same_frequencies)
    sigma_rw.own *= _waves(problem, transform, shift)[:, None]
    sigma_kabw = transform.to_zone(sigma_rw, same_frequencies)
    del sigma_rw
    h_kab = problem.model.bloch_hamiltonian(zone.k + shift)
    g_kabw, _ = resolvent(z_aw, h_kab, sigma_kabw, problem.rows.charges)
    return Field(zone, g_kabw)


def places_of_rows(problem: Problem) -> np.ndarray:
    """[row of G, 3]: where in the cell each lies, in lattice vectors. Collective."""
    positions = problem.team.on_root(lambda: own_cell(problem.model).positions)
    return positions.repeat(problem.rows.per_orbital, axis=0)


def _hermitian_zone(problem: Problem) -> Zone:
    """Of a matrix that has no other symmetry."""
    identity = problem.symmetries.operations[:1]
    legs = Legs.of_orbitals(identity)
    pairs = every_pair(problem.rows.size)
    relations = Relations.of_matrix(identity, legs, legs.conjugated(), pairs).hermitian(pairs)
    return Zone(relations, problem.mesh, problem.team)


def _sigma_less_mu(green: Green) -> Field:
    """Σ - μ = iω - H0 - G⁻¹. It is taken from G, since a kernel may have another basis than the solution."""
    problem = green.problem
    inverse_kabw = np.moveaxis(np.linalg.inv(np.moveaxis(green.g_kabw, 3, 1)), 1, 3)
    z_abw = np.eye(problem.rows.size)[..., None] * 1j * green.basis.fermions.omega
    return Field(problem.zone, np.ascontiguousarray(z_abw - problem.h_kab[..., None] - inverse_kabw))


def _waves(problem: Problem, transform: Transform, shift: np.ndarray) -> np.ndarray:
    """exp(-2πi shift·R) for each own row on the lattice, as a mean over the shortest images of its R."""
    lattice = problem.team.on_root(lambda: Geometry(problem.model).stretched)
    places = places_of_rows(problem)
    mesh = problem.mesh.shape[: problem.model.dimension]
    cells = transform.own_cells()
    first, second = np.divmod(transform.own_components(), problem.rows.size)
    waves = np.zeros(len(cells), complex)
    for batch in in_batches(len(cells), _CELLS_PER_BATCH):
        within_cell = places[first[batch]] - places[second[batch]]
        rows, images = shortest_images(lattice, mesh, within_cell, cells[batch])
        np.add.at(waves[batch], rows, np.exp(-2j * np.pi * images @ shift) / np.bincount(rows)[rows])
    return waves

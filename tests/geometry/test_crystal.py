"""Zones, paths and interpolation, on lattices of any shape."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.interpolation import Interpolation
from flexmpi.geometry.paths import path_through
from flexmpi.geometry.planes import Plane
from flexmpi.geometry.points import SpecialPoints
from tests.dense.models import ONE_BAND, X, Y, build
from tests.solving import preset

HEXAGONAL = [[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, 2]]
BODY_CENTRED = [[-1, 1, 3], [1, -1, 3], [1, 1, -3]]
FACE_CENTRED = [[0, 1, 1], [1, 0, 1], [1, 1, 0]]


def geometry(lattice, dimension=2):
    return Geometry(replace(ONE_BAND, dimension=dimension, lattice=tuple(map(tuple, lattice))))


@settings(max_examples=30)
@given(st.floats(-3, 3), st.floats(0.3, 3))
def test_the_zone_is_the_wigner_seitz_cell(shear, height):
    found = geometry([[1, 0, 0], [shear, height, 0], [0, 0, 1]])
    corners, b = Plane(found).corners(), found.reciprocal[:2, :2]
    area = np.linalg.det(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)).sum() / 2
    assert area == pytest.approx(abs(np.linalg.det(b)), rel=1e-3)
    g = (np.indices((21, 21)).reshape(2, -1).T - 10) @ b
    nearest = np.linalg.norm(corners[:, None] - g, axis=-1).min(axis=1)
    np.testing.assert_allclose(nearest, np.linalg.norm(corners, axis=1), rtol=1e-3)


def test_a_triangular_model_without_a_lattice_gets_a_hexagon():
    model = build("s", 2, 1.0, {(0, 0, cell): -1.0 for cell in (X, Y, (1, 1, 0))}, {})
    np.testing.assert_allclose(np.linalg.norm(Plane(Geometry(model)).corners(), axis=1), [4 / 3] * 6)


@pytest.mark.parametrize(
    ("lattice", "dimension", "labels", "first_lengths"),
    [
        (np.eye(3), 1, "-X Γ X", [1, 1]),
        (np.eye(3), 2, "Γ X M Γ", [1, 1, 2**0.5]),
        (np.diag([1, 2, 1]), 2, "Γ X S Y Γ", [1, 0.5, 1, 0.5]),
        (HEXAGONAL, 2, "Γ M K Γ", [2 / 3**0.5, 2 / 3, 4 / 3]),
        (HEXAGONAL, 3, "Γ M K Γ A L H A", [2 / 3**0.5, 2 / 3, 4 / 3, 0.5]),
        (np.eye(3), 3, "Γ X M Γ R", [1, 1, 2**0.5, 3**0.5]),
        (FACE_CENTRED, 3, "Γ X W L Γ K", [2, 1, 2**0.5, 3**0.5, 4.5**0.5]),
        ([[-1, 1, 1], [1, -1, 1], [1, 1, -1]], 3, "Γ H N Γ P H", [2, 2**0.5, 2**0.5, 3**0.5]),
        (BODY_CENTRED, 3, "Γ X P N Γ M S", [2**0.5, 1 / 3]),
    ],
)
def test_usual_paths(lattice, dimension, labels, first_lengths):
    found = geometry(lattice, dimension)
    points = SpecialPoints(found)
    stops = list(map(points.stop, points.route))
    path = path_through(found, stops, None)
    assert path.labels == tuple(labels.split())
    np.testing.assert_allclose(np.diff(path.ticks)[: len(first_lengths)], first_lengths)
    steps = np.linalg.norm(np.diff(path.k, axis=0) @ found.reciprocal, axis=1)
    np.testing.assert_allclose(steps, np.diff(path.distance), atol=1e-9)

    on_mesh = path_through(found, stops, np.array([72, 72, 72]))
    on_line = [np.interp(on_mesh.distance, path.distance, component) for component in path.k.T]
    np.testing.assert_allclose(on_mesh.k, np.transpose(on_line), atol=1e-9)
    np.testing.assert_allclose(72 * on_mesh.k, np.rint(72 * on_mesh.k), atol=1e-9)


def test_a_layered_crystal_without_a_lattice_is_seen_from_above():
    within = dict.fromkeys([(1, 0, 1), (0, 1, 1)], -1.0)
    between = dict.fromkeys([X, Y, (0, 0, 1), (1, 1, 1)], -0.03)
    model = build("s", 3, 1.0, {(0, 0, cell): t for cell, t in (within | between).items()}, {})
    found = Geometry(model)
    np.testing.assert_allclose(np.abs(Plane(found).corners(0.5)), 1)
    np.testing.assert_allclose(sorted(np.abs(list(within) @ found.lattice).tolist()), [Y, X], atol=1e-9)


def test_a_body_centred_zone_is_seen_along_its_axis():
    found = geometry(BODY_CENTRED, 3)
    np.testing.assert_allclose(np.abs(Plane(found).corners(0.5)), 1)
    np.testing.assert_allclose(Plane(found).momenta(np.zeros(2), 1), [0.5, 0.5, -0.5])  # Z


@pytest.mark.parametrize(
    ("lattice", "mesh", "normal", "height", "is_level"),
    [
        (HEXAGONAL, (6, 6, 1), None, 0, True),
        (FACE_CENTRED, (8, 8, 8), None, 0.5, True),
        (FACE_CENTRED, (8, 8, 8), "111", 0, True),
        (BODY_CENTRED, (32, 32, 2), None, 0, False),
    ],
)
def test_each_pixel_shows_a_mesh_point_that_lies_there(lattice, mesh, normal, height, is_level):
    layered = build("s", 3, 1.0, {(0, 0, (1, 0, 1)): -1.0, (0, 0, (0, 1, 1)): -1.0, (0, 0, X): -0.01}, {})
    found = (
        geometry(lattice, 3) if is_level else Geometry(replace(layered, lattice=tuple(map(tuple, lattice))))
    )
    plane, xy = Plane(found, normal), np.random.default_rng(0).uniform(-1, 1, (200, 2))
    seen = plane.seen(plane.nearest_points(xy, height, np.array(mesh)) / mesh)
    assert np.linalg.norm(seen[:, :2] - xy, axis=1).max() < (3.3 if is_level else 8) / mesh[0]
    assert np.allclose(seen[:, 2], height * plane.top) == is_level


@pytest.mark.parametrize(
    ("lattice", "mesh", "cells"),
    [
        (HEXAGONAL, (3, 3), [X, Y, (1, 1, 0)]),
        (FACE_CENTRED, (3, 3, 3), [X, Y, (0, 0, 1), (1, -1, 0), (0, 1, -1), (1, 0, -1)]),
        (BODY_CENTRED, (12, 12, 2), [(1, 0, 1), (0, 1, 1), (1, 1, 2), (4, 4, 8)]),  # all within a layer
    ],
    ids=["hexagonal", "fcc", "bct"],
)
def test_short_bonds_are_interpolated_exactly(lattice, mesh, cells):
    rng = np.random.default_rng(0)
    model = build("s", len(mesh), 1.0, {(0, 0, cell): np.exp(1j * rng.normal()) for cell in cells}, {})
    if lattice is BODY_CENTRED:  # weak hopping between the layers tells that they are layers
        model.hoppings.update({(0, 0, (n, 0, 0)): 0.01 for n in (1, -1)})
    assert_interpolates(replace(model, lattice=tuple(map(tuple, lattice))), mesh)


def test_the_shortest_bond_is_measured_between_the_orbitals():
    assert_interpolates(preset("cuo2"), (2, 2))


def assert_interpolates(model, mesh):
    axes = np.eye(len(mesh), 3)
    on_mesh = model.bloch_hamiltonian(np.indices(mesh).reshape(len(mesh), -1).T / mesh @ axes)
    k = np.random.default_rng(2).random((10, len(mesh))) @ axes
    found = Interpolation(Geometry(model), mesh, on_mesh.reshape(*mesh, *on_mesh.shape[1:]))(k)
    np.testing.assert_allclose(found, model.bloch_hamiltonian(k), atol=1e-12)

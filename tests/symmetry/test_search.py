from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmpi.symmetry.groups import on_mesh, permuting
from flexmpi.symmetry.irreps import little_group
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.search import find_operations
from flexmpi.symmetry.summary import describe
from tests.symmetry.models import AXES, MODELS, build, cuo2, one_band, padded, ruthenate


def assert_keeps_bloch_hamiltonian(model, operations):
    k = np.random.default_rng(0).random((3, 3))
    for op in operations:
        turned = k @ op.momentum_rotation.T
        u = op.mixing * np.exp(-2j * np.pi * turned @ op.shifts.T)[:, None, :]
        expected = u @ model.bloch_hamiltonian(k) @ u.conj().swapaxes(1, 2)
        np.testing.assert_allclose(model.bloch_hamiltonian(turned), expected, atol=1e-11)


@pytest.mark.parametrize("name", MODELS)
def test_finds_the_group_of_the_crystal(name):
    model, point_group, count = MODELS[name]
    operations = find_operations(model)
    assert describe(model, operations) == f"{point_group} ({count} operations)"
    assert operations[0].acts_like(Operation.identity(len(model.orbitals)))
    assert not operations[0].shifts.any()
    assert_keeps_bloch_hamiltonian(model, operations)
    by_rotation = {op.rotation.tobytes(): op for op in operations}
    for g, h in product(operations, repeat=2):
        assert g.after(h).acts_like(by_rotation[(g.rotation @ h.rotation).tobytes()])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from(["cuo2", "haldane", "t2g", "orthogonal dimers", "diamond"]), st.integers(0, 10**6))
def test_the_group_does_not_depend_on_how_the_model_is_written(name, seed):
    """Another primitive cell, and other cells, signs and an order for the orbitals."""
    model, point_group, count = MODELS[name]
    rng, size = np.random.default_rng(seed), len(model.orbitals)
    basis = np.eye(3, dtype=int)
    for _ in range(3):
        i, j = rng.permutation(model.dimension)[:2]
        basis[i] += rng.integers(-2, 3) * basis[j]
    home = rng.integers(-2, 3, (size, 3)) * (np.arange(3) < model.dimension)
    order, sign = rng.permutation(size).tolist(), rng.choice([1, -1], size)
    hoppings = {
        (order[a], order[b], padded(basis @ r + home[a] - home[b])): sign[a] * sign[b] * value
        for (a, b, r), value in model.hoppings.items()
    }
    interaction = {
        tuple((order[a], padded(basis @ r + home[a] - home[sites[0][0]])) for a, r in sites): value
        for sites, value in model.interaction.items()
    }
    rewritten = replace(model, hoppings=hoppings, interaction=interaction)
    operations = find_operations(rewritten)
    assert describe(rewritten, operations) == f"{point_group} ({count} operations)"
    assert_keeps_bloch_hamiltonian(rewritten, operations)
    for q in ((0.5, 0.5, 0), (0.5, 0, 0)) if name in ("cuo2", "haldane", "t2g") else ():
        assert little_group(rewritten, operations, q).note is None


def test_cuo2_turns_about_copper_and_exchanges_the_oxygens():
    operations = find_operations(cuo2())
    assert not any(op.shifts[0].any() for op in operations)
    quarter_turn = next(op for op in operations if op.rotation[:2, :2].tolist() == [[0, -1], [1, 0]])
    assert quarter_turn.image.tolist() == [0, 2, 1]
    assert quarter_turn.shifts.tolist() == [[0, 0, 0], [0, 0, 0], [-1, 0, 0]]


def test_interaction_and_double_counting_can_break_the_symmetry():
    hops = [(0, 0, (1, 0), -1), (0, 0, (0, 1), -1)]
    assert len(find_operations(build(1, 2, hops, [(0, 0, (1, 0), 0.5)]))) == 4
    assert len(find_operations(replace(cuo2(), double_counting=(1.0, 0.5, 0.5)))) == 8
    assert len(find_operations(replace(cuo2(), double_counting=(1.0, 0.5, 0.4)))) == 4


def test_many_identical_decoupled_orbitals():
    model = build(12, 3, [(a, a, cell, -1.0) for a in range(12) for cell in AXES])
    assert len(find_operations(model)) == 48


def test_characters_give_the_signs_that_the_hoppings_leave_open():
    operations = find_operations(MODELS["t2g with characters"][0])
    quarter_turn = next(op for op in operations if op.rotation.tolist() == [[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    assert quarter_turn.mixing.tolist() == [[0, -1, 0], [1, 0, 0], [0, 0, -1]]


def test_a_lattice_typed_with_four_digits():
    lattice = ((0.866, 0.5, 0), (-0.866, 0.5, 0), (0, 0, 1))
    exact = np.array([(0.75**0.5, 0.5), (-(0.75**0.5), 0.5)])
    bonds = {cell: cell @ exact for cell in ((1, 0), (0, 1), (1, 1))}
    hops = [(a, b, r, d[a] * d[b]) for r, d in bonds.items() for a, b in product((0, 1), repeat=2)]
    assert len(find_operations(build(2, 2, hops, hund=0.4, lattice=lattice, characters=("px", "py")))) == 12


def test_false_claims_are_reported_and_not_used():
    stretched = one_band({(1, 0): -1, (0, 1): -0.9}, lattice=AXES)
    line = describe(stretched, find_operations(stretched))
    assert line == "D2h (4 operations); the Hamiltonian lacks 4 of the 8 operations that the lattice implies"
    mislabelled = ruthenate(3, lattice=AXES, characters=("dxy", "dyz", "dxz"))
    operations = find_operations(mislabelled)
    assert_keeps_bloch_hamiltonian(mislabelled, operations)
    assert "that the positions and characters imply" in describe(mislabelled, operations)


def test_subgroups():
    square = replace(MODELS["square"][0], lattice=AXES)
    assert describe(square, on_mesh(find_operations(square), (4, 6, 1))) == "D2h (4 operations)"
    cubic = find_operations(MODELS["cubic"][0])
    assert [len(on_mesh(cubic, mesh)) for mesh in ((4, 4, 4), (4, 4, 1), (2, 4, 8))] == [48, 16, 8]
    assert len(permuting(find_operations(MODELS["triangular p"][0]))) == 4

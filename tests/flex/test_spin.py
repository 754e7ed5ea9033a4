"""Models with spin terms, against a dense solution on spin-orbitals and against exact diagonalization."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flexmpi.model.hamiltonian import ORIGIN
from tests.dense import flex as dense
from tests.dense import models
from tests.dense.exact import cubic_error_ratio
from tests.dense.spinful import Theory
from tests.solving import (
    channel,
    eigenvalues,
    on_one_and_three_ranks,
    precisely_solved,
    preset,
    self_energy,
    solved,
)

CASES = {
    "one band": (models.SPIN_ONE_BAND, (3, 2)),
    "non-local": (models.SPIN_NON_LOCAL, (3,)),
    "kanamori": (models.SPIN_KANAMORI, (3,)),
    "S_z conserved": (models.SZ_KANAMORI, (3,)),
}
RASHBA = models.with_spin(
    preset("hubbard", filling=0.8, V=0.3), {(0, 0, models.Y): -0.25j}, {(0, 0, models.X): 0.25j}, {}
)


@functools.cache
def dense_solution(name):
    theory = Theory(*CASES[name], 0.4)
    return theory, theory.solve()


@pytest.mark.parametrize("name", [*CASES, pytest.param("kanamori", marks=pytest.mark.mpi, id="kanamori-mpi")])
def test_it_is_the_dense_solution(name, team):
    ours, (theory, (sigma, mu, g)) = precisely_solved(*CASES[name], 0.4, team), dense_solution(name)
    assert ours.state.mu == pytest.approx(mu, abs=1e-7)
    assert np.abs(self_energy(ours, [-3, 0, 50]) - theory.on_mesh(sigma, [-3, 0, 50])).max() < 1e-7
    rho, cells = theory.density_matrix(g), len(theory.cluster.cells)
    moments = [
        [np.vdot(theory.operator(m, a, (0,)), rho) for a in range(theory.cluster.orbitals)] for m in range(4)
    ]
    assert ours.green.moments() == pytest.approx(np.real(moments) / cells, abs=1e-7)


@pytest.mark.petsc
@pytest.mark.parametrize("kind", ["pairing", "particle-hole"])
@pytest.mark.parametrize(
    "name", ["one band", "S_z conserved", pytest.param("non-local", marks=pytest.mark.mpi)]
)
def test_the_kernels_are_the_dense_ones(name, kind, team):
    theory, (*_, g) = dense_solution(name)
    states = channel(precisely_solved(*CASES[name], 0.4, team), kind, (1,), count=4, left=True).states
    expected = team.on_root(lambda: theory.eigenvalues(g, kind, (1,), 4))
    assert [state.value.real for state in states[:4]] == pytest.approx(expected, abs=1e-7)
    assert max(state.left_residual for state in states) < 1e-7


@pytest.mark.parametrize(
    "name", ["kanamori", pytest.param("S_z conserved", marks=[pytest.mark.mpi, pytest.mark.slow])]
)
def test_the_conserving_response_is_that_to_a_weak_field(name, team):
    theory, solution = dense_solution(name)
    found = channel(
        solved(*CASES[name], 0.4, team), "particle-hole", (1,), vertex="conserving", susceptibility=True
    )
    for part, orbital in ((0, 1), (2, 0)):
        expected = team.on_root(functools.partial(theory.response, solution, part, orbital, (1,)))
        assert found.response.tensor[:, part, :, orbital] == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("model", [models.SPIN_NON_LOCAL, models.SPIN_KANAMORI])
def test_the_error_against_exact_diagonalization_is_cubic(model):
    def solver(model, mesh, temperature):
        solution = solved(model, mesh, temperature, grid={"accuracy": 1e-12}, tolerance=1e-12)
        return solution.state.mu, self_energy(solution, range(3))

    assert cubic_error_ratio(solver, model, (2,), 0.4) == pytest.approx(8, abs=0.3)


@on_one_and_three_ranks
@pytest.mark.parametrize(
    "kinds", [("singlet", "triplet", "pairing"), ("density", "magnetic", "particle-hole")]
)
def test_without_spin_terms_spin_0_comes_once_and_spin_1_three_times(kinds, team, _):
    model = preset("hubbard", filling=0.8, V=0.4)
    plain, unfolded = (solved(x, (4, 4), 0.3, team) for x in (model, replace(model, spin_hoppings=({},) * 3)))
    once, thrice = (eigenvalues(plain, kind, (2, 0), count=7).real.tolist() for kind in kinds[:2])
    for solution in (plain, unfolded):
        states = channel(solution, kinds[2], (2, 0), count=7).states
        assert [x.value.real for x in states] == pytest.approx(
            sorted(once + 3 * thrice)[::-1][: len(states)], abs=1e-6
        )
        for state in states:
            assert state.spin.weights[0] == pytest.approx(
                float(min(abs(state.value.real - x) for x in once) < 1e-6), abs=1e-6
            )
            assert state.multiplicity == sum(abs(x.value - state.value) < 1e-6 for x in states)
    assert eigenvalues(unfolded, kinds[1], (2, 0))[0].real == pytest.approx(thrice[0], abs=1e-6)


def leading(model, **solver):
    solution = solved(model, (4, 4), 0.3, **solver)
    asked = (("pairing", (0, 0)), ("pairing", (1, 0)), ("particle-hole", (2, 2)))
    return np.concatenate([eigenvalues(solution, kind, q, count=3)[:3].real for kind, q in asked])


@settings(max_examples=3)
@given(turn=st.lists(st.floats(-2, 2), min_size=3, max_size=3), field=st.sampled_from([0, 0.2]))
def test_turning_the_spin_axes_changes_no_eigenvalue(turn, field):
    model = RASHBA.with_parts([*RASHBA.parts[:3], {(0, 0, ORIGIN): field}])
    bonds, matrix = list(model.strengths), Rotation.from_rotvec(turn).as_matrix()
    turned = matrix @ [[part.get(bond, 0j) for bond in bonds] for part in model.spin_hoppings]
    other = model.with_parts([model.hoppings, *(dict(zip(bonds, row, strict=True)) for row in turned)])
    assert leading(other) == pytest.approx(leading(model), abs=1e-6)


def test_symmetry_changes_no_eigenvalue():
    assert leading(RASHBA) == pytest.approx(leading(RASHBA, symmetry=False), abs=1e-6)


def test_a_spin_dependent_phase_can_be_gauged_away():
    # exp(iθσ) on the x bonds turns the spin by 2θ from cell to cell. That leaves singlets as they are,
    # and moves the momenta of the spin's two circular components by ±2θ.
    plain = preset("hubbard", filling=0.8)
    parts = [{bond: 0 if bond[2][0] else x for bond, x in plain.hoppings.items()}, {}, {}, {}]
    parts[1] = {bond: 1j * bond[2][0] * x for bond, x in plain.hoppings.items()}
    before, after = (solved(model, (4, 4), 0.3) for model in (plain, plain.with_parts(parts)))
    assert after.state.mu == pytest.approx(before.state.mu, abs=1e-6)
    for kind, scalar, vector in (("pairing", "singlet", "triplet"), ("particle-hole", "density", "magnetic")):
        own = [
            eigenvalues(before, x, q, count=4)
            for x, q in ((scalar, (0, 2)), (vector, (0, 2)), *[(vector, (2, 2))] * 2)
        ]
        expected = np.sort(np.concatenate(own).real)[::-1][:4]
        assert eigenvalues(after, kind, (0, 2), count=4)[:4].real == pytest.approx(expected, abs=1e-6)


def test_a_conserved_s_z_splits_the_ladder():
    blocks = solved(models.SZ_KANAMORI, (2,), 1.0).problem.bonds.blocks
    assert sorted(map(len, blocks)) == [4, 4, 8]


def test_an_interaction_can_join_orbitals_that_no_hopping_does():
    hoppings = {(0, 0, models.X): -1.0, (1, 1, models.X): -0.6}
    model = models.build("ab", 1, 1.6, hoppings, {(0, 0, ORIGIN): 1.5, (1, 1, ORIGIN): 1.0})
    a, b = (0, ORIGIN), (1, ORIGIN)
    assisted = dict.fromkeys([(a, b, b, b), (b, a, b, b), (b, b, a, b), (b, b, b, a)], 0.3)
    model = replace(model, interaction=model.interaction | assisted)
    expected = np.moveaxis(dense.solve(model, (3,), 0.4).sigma_k([0]), 0, -1)
    assert np.abs(self_energy(precisely_solved(model, (3,), 0.4), [0]) - expected).max() < 1e-7

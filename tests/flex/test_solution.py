"""The FLEX solution against a dense one, exact diagonalization, and its own invariances."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmpi.terms.ladder.susceptibilities import susceptibilities
from tests.dense import flex as dense
from tests.dense.exact import cubic_error_ratio
from tests.dense.models import KANAMORI, NON_LOCAL, ONE_BAND
from tests.solving import (
    eigenvalues,
    on_one_and_three_ranks,
    precisely_solved,
    preset,
    self_energy,
    solved,
    with_levels_shifted,
)

CASES = {
    "one band": (ONE_BAND, (3, 2)),
    "non-local": (NON_LOCAL, (3,)),
    "kanamori": (KANAMORI, (4,)),
    "cuo2": (preset("cuo2", filling=1.16), (2, 2)),
    "less Hartree-Fock": (replace(NON_LOCAL, double_counting="hartree-fock"), (3,)),
    "less a shift": (replace(KANAMORI, double_counting=(0.3, -0.2)), (3,)),
}


@on_one_and_three_ranks
@pytest.mark.parametrize("name", CASES)
def test_it_is_the_dense_solution(name, team, _):
    model, mesh = CASES[name]
    ours, theirs = precisely_solved(model, mesh, 0.4, team), dense.solve(model, mesh, 0.4)
    assert ours.state.mu == pytest.approx(theirs.mu, abs=1e-7)
    assert ours.occupations() == pytest.approx(theirs.occupations, abs=1e-7)
    assert ours.stoner() == pytest.approx(theirs.stoner, abs=1e-7)
    n = np.array([-40, -1, 0, 3, 1000])
    difference = np.moveaxis(self_energy(ours, n), -1, 0) - theirs.sigma_k(n)
    # The dense solver takes the double counting from the levels, and not from Σ.
    assert np.abs(difference - difference[-1] * bool(model.double_counting)).max() < 1e-7


@pytest.mark.parametrize("model", [NON_LOCAL, KANAMORI], ids=["non-local terms", "J and pair hopping"])
def test_the_error_against_exact_diagonalization_is_cubic(model):
    def solver(model, mesh, temperature):
        solution = solved(model, mesh, temperature, grid={"accuracy": 1e-12}, tolerance=1e-12)
        return solution.state.mu, self_energy(solution, range(3))

    assert cubic_error_ratio(solver, model, (3,), 0.4) == pytest.approx(8, abs=0.3)


@pytest.mark.parametrize("mesh", [(4, 4), (5, 3)])
def test_symmetry_and_real_arithmetic_change_nothing(mesh):
    fast, plain = (solved(preset("cuo2", filling=1.1), mesh, 0.1, symmetry=use) for use in (True, False))
    assert len(fast.problem.zone.points) < len(plain.problem.zone.points)
    assert np.abs(self_energy(fast, [0, 5]) - self_energy(plain, [0, 5])).max() < 1e-6


@settings(max_examples=8)
@given(shift=st.floats(-10, 10), filling=st.floats(0.3, 3.7))
def test_a_shift_of_every_level_moves_only_mu(shift, filling):
    model = replace(NON_LOCAL, filling=filling)
    before, after = (solved(m, (3,), 0.2) for m in (model, with_levels_shifted(model, shift)))
    assert after.state.mu - before.state.mu == pytest.approx(shift, abs=1e-5)
    assert after.basis.size == before.basis.size
    assert after.occupations() == pytest.approx(before.occupations(), abs=1e-6)
    assert after.occupations().sum() == pytest.approx(filling, abs=1e-9)


@pytest.mark.parametrize("model", [preset("cuo2", filling=1.16), preset("hubbard", filling=0.2, U=8)])
def test_a_wider_basis_changes_nothing(model):
    usual = solved(model, (4, 4), 0.02)
    wider = solved(model, (4, 4), 0.02, grid={"omega_max": 4 * usual.theory.omega_max})
    assert wider.basis.size > usual.basis.size
    assert wider.state.mu == pytest.approx(usual.state.mu, abs=2e-6)
    assert eigenvalues(wider, "singlet") == pytest.approx(eigenvalues(usual, "singlet"), abs=2e-6)


def lindhard(model, solution, q):
    """χ_ab(q, 0) of the bare bands, for both spins."""
    k = solution.problem.mesh.every_k()
    (e1, u1), (e2, u2) = (np.linalg.eigh(model.bloch_hamiltonian(k + shift)) for shift in (q, 0))
    e1, e2 = e1[:, :, None] + 1e-7, e2[:, None, :]
    f1, f2 = (1 / (np.exp((e - solution.state.mu) / solution.temperature) + 1) for e in (e1, e2))
    weights = (f2 - f1) / (e1 - e2)
    return 2 * np.einsum("kmn,kam,kbm,kbn,kan->ab", weights, u1, u1.conj(), u2, u2.conj()) / len(k)


def test_rpa_susceptibilities_cover_orbitals_without_an_interaction():
    model = preset("cuo2", filling=1.16, U_dd=1, U_pp=0, U_pd=0)
    solution = solved(model, (6, 6), 0.3, method="rpa")
    found = susceptibilities(solution.fluctuations["Stoner"])
    for row, q in enumerate(solution.problem.zone.k):
        bare = lindhard(model, solution, q)
        assert found["bare"].values[row, ..., 0] == pytest.approx(bare, abs=1e-6)
        for name, sign in (("magnetic", -1), ("density", 1)):
            dressed = np.linalg.solve(np.eye(3) + sign * bare @ np.diag([0.5, 0, 0]), bare)
            assert found[name].values[row, ..., 0] == pytest.approx(dressed, abs=1e-6)

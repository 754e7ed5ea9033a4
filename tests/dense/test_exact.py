from dataclasses import replace

import numpy as np
import pytest

from flexmpi.model.hamiltonian import ORIGIN
from tests.dense.exact import cubic_error_ratio, exact_sigma
from tests.dense.flex import solve
from tests.dense.models import KANAMORI, NON_LOCAL, ONE_BAND, build

CASES = [(ONE_BAND, (4,)), (NON_LOCAL, (2,)), (KANAMORI, (2,))]


def dense_solver(model, mesh, temperature):
    solution = solve(model, mesh, temperature)
    return solution.mu, np.moveaxis(solution.sigma_k(range(3)), 0, -1)


def with_second_order_halved(model, mesh, temperature):
    solution = solve(model, mesh, temperature)
    solution = replace(
        solution, sigma_tau=np.concatenate([solution.sigma_tau[:1], solution.sigma_tau[1:] / 2])
    )
    return solution.mu, np.moveaxis(solution.sigma_k(range(3)), 0, -1)


def without_pair_hopping(model, mesh, temperature):
    rest = {(i, j, k, m): v for (i, j, k, m), v in model.interaction.items() if not i == j != k}
    return dense_solver(replace(model, interaction=rest), mesh, temperature)


def test_the_half_filled_atom():
    atom = build("s", 1, 1.0, {}, {(0, 0, ORIGIN): 3.0})
    omega = np.pi * 0.4 * np.array([1, 3])
    assert exact_sigma(atom, (1,), 0.4, 1.5, [0, 1]).ravel() == pytest.approx(1.5 + 1.5**2 / (1j * omega))


@pytest.mark.parametrize(("model", "mesh"), CASES)
def test_flex_errs_as_the_cube_of_the_interaction(model, mesh):
    assert cubic_error_ratio(dense_solver, model, mesh, 0.4) == pytest.approx(8, abs=0.3)


@pytest.mark.parametrize(("model", "mesh"), CASES)
def test_a_wrong_factor_errs_as_the_square(model, mesh):
    assert cubic_error_ratio(with_second_order_halved, model, mesh, 0.4) == pytest.approx(4, abs=0.3)


def test_lost_pair_hopping_is_noticed():
    assert cubic_error_ratio(without_pair_hopping, KANAMORI, (2,), 0.4) < 4.3

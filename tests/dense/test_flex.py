from dataclasses import replace

import numpy as np
import pytest

from tests.dense.flex import solve
from tests.dense.models import KANAMORI, NON_LOCAL, ONE_BAND


@pytest.mark.parametrize(("model", "mesh"), [(ONE_BAND, (3, 2, 1)), (NON_LOCAL, (3, 1, 1))])
def test_dyson_equation_holds_in_momentum_space_with_the_bloch_hamiltonian(model, mesh):
    solution, n = solve(model, mesh, 0.3), np.array([-700, -1, 0, 13])
    h0 = model.bloch_hamiltonian(np.array(list(np.ndindex(mesh))) / mesh)
    z = (1j * np.pi * 0.3 * (2 * n + 1) + solution.mu)[:, None, None, None] * np.eye(len(model.orbitals))
    assert np.linalg.inv(z - h0 - solution.sigma_k(n)) == pytest.approx(solution.green_k(n), abs=1e-9)
    assert solution.occupations.sum() == pytest.approx(model.filling, abs=1e-9)


def test_a_uniform_double_counting_only_moves_mu():
    bare, shifted = (solve(replace(KANAMORI, double_counting=x), (2,), 0.4) for x in (None, (3.0, 3.0)))
    assert shifted.mu == pytest.approx(bare.mu - 3, abs=1e-8)
    assert shifted.green(0) == pytest.approx(bare.green(0), abs=1e-8)

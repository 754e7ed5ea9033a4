from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from tests.dense.flex import solve
from tests.dense.models import KANAMORI, NON_LOCAL
from tests.dense.spin_resolved import SpinResolved, static_response


@pytest.mark.parametrize("model", [NON_LOCAL, KANAMORI])
def test_without_a_field_the_paramagnetic_solution_returns(model):
    spinful = SpinResolved(solve(model, (3,), 0.4))
    sigma, _ = spinful.solve(np.zeros((6, 2)), 0.9 * spinful.paramagnetic_sigma, tolerance=1e-9)
    assert abs(sigma - spinful.paramagnetic_sigma).max() < 1e-8


@pytest.mark.parametrize("model", [NON_LOCAL, KANAMORI])
def test_the_uniform_density_response_is_dn_dmu(model):
    more, less = (solve(replace(model, filling=model.filling + x), (2,), 0.4, 1e-12) for x in (1e-4, -1e-4))
    response = static_response(model, (2,), 0.4, "density")
    assert response.sum() == pytest.approx(2e-4 / (more.mu - less.mu), abs=1e-6)


def test_free_particles_give_the_lindhard_function():
    k = np.outer(np.arange(3) / 3, (1, 0, 0))
    free = replace(NON_LOCAL, interaction={})
    (e, u), (e_q, u_q) = (np.linalg.eigh(free.bloch_hamiltonian(k + (q, 0, 0))) for q in (0, 1 / 3))
    mu = solve(free, (3,), 0.4).mu
    e, e_q = e[:, None, :], e_q[:, :, None]
    weight = (expit((mu - e) / 0.4) - expit((mu - e_q) / 0.4)) / (e_q - e)
    lindhard = 2 / 3 * np.einsum("kmn,kam,kbm,kbn,kan->ab", weight, u_q, u_q.conj(), u, u.conj())
    assert static_response(free, (3,), 0.4, "magnetic", (1,)) == pytest.approx(lindhard, abs=1e-6)


def test_the_magnetic_response_is_hermitian():
    # Only so if Σ derives from one functional in the field too.
    response = static_response(KANAMORI, (3,), 0.4, "magnetic", (1,))
    assert abs(response[0, 1].imag) > 1e-2
    assert response == pytest.approx(response.conj().T, abs=1e-6)

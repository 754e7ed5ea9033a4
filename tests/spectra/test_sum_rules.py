"""Whatever the model, its spectra lead back to the Matsubara axis, and do not depend on symmetry or ranks."""

import functools

import numpy as np
import pytest
from scipy.integrate import trapezoid

import flexmpi
from flexmpi.analysis.spectra.source import Spectra
from flexmpi.parallel.team import Team
from tests.paired.test_state import BONDS, D_WAVE
from tests.spin_models import MODELS, job
from tests.test_references import REFERENCE

JOBS = {
    "cuo2": lambda: job({"preset": "cuo2", "filling": 1.16}, temperature=0.1),
    "low symmetry": lambda: flexmpi.load_job(REFERENCE / "low_symmetry_4x3.toml", {"channels": []}),
    "singlet": lambda: D_WAVE,
    "triplet": lambda: flexmpi.load_job(D_WAVE, BONDS),
    **{
        name: functools.partial(job, MODELS[name][0])
        for name in ("Rashba in a field", "Haldane in a gauge", "t2g")
    },
}
each_model = pytest.mark.parametrize("name", JOBS)


@functools.cache
def solved(name):
    result = flexmpi.run(JOBS[name](), comm=Team())
    assert result.is_paired == name.endswith("let")
    return result


def axis(result, count):
    x = np.linspace(0, np.arcsinh(300 / result.temperature), count)
    return result.temperature * np.sinh(x)


@each_model
def test_the_spectral_function_gives_back_g(name):
    result, width = solved(name), 0.1
    omega, k, size = (
        np.union1d(axis(result, 1500), -axis(result, 1500)),
        result.k[1, :2],
        len(result.model.orbitals),
    )
    found = result.spectral_function(k, omega, broadening=width)
    np.testing.assert_allclose(trapezoid(found.by_orbital, omega), 1, atol=3e-3)
    n = round(1 / (2 * np.pi * result.temperature))
    back = trapezoid(
        found.by_orbital / (1j * ((2 * n + 1) * np.pi * result.temperature - width) - omega), omega
    )
    g = np.einsum("kaa->ka", result.green(n, k=k)).reshape(2, size, -1).mean(axis=2)
    np.testing.assert_allclose(back, g, atol=3e-3)
    damping = np.moveaxis(result.retarded_self_energy(k, omega).values, 3, 1)
    assert np.linalg.eigvalsh((damping - damping.conj().swapaxes(2, 3)) / 2j).max() < 1e-10


@each_model
def test_the_spin_spectrum_gives_back_chi(name):
    result = solved(name)
    nu, q = axis(result, 4000)[1:], result.k[1, 1]
    absorbed = sum(result.spin_spectrum(x, nu, broadening=0.002).by_orbital for x in (q, -q))
    chi = sum(np.einsum("iiaa->a", result.spin_tensor(q=x)).real for x in (q, -q)) / 3
    np.testing.assert_allclose(2 / np.pi * trapezoid(absorbed / nu, nu), chi, rtol=0.01)


@each_model
def test_the_conductivity_gives_back_the_bubble_of_currents(name):
    result = solved(name)
    model, temperature, k = result.model, result.temperature, result.k.reshape(-1, 3)
    lattice, n = result.geometry.lattice * result.geometry.a, np.arange(-600, 600)
    v, against = (model.bloch_velocities(x, lattice)[..., 0] for x in (k, -k))
    g = result.green(n).reshape(len(k), *v.shape[1:], -1)
    f = result.anomalous_green(n).reshape(g.shape) if result.is_paired else 0 * g
    steps = [round(x / (2 * np.pi * temperature)) for x in (2, 6)]

    def bubble(m):
        normal = np.einsum("kab,kbcw,kcd,kdaw->", v, g[..., m:], v, g[..., :-m], optimize=True)
        paired = np.einsum(
            "kab,kbcw,kdc,kadw->", v, f[..., m:], against, f[..., ::-1][..., :-m].conj(), optimize=True
        )
        return -model.rows.degeneracy * temperature * (normal - paired).real / len(k) / np.linalg.det(lattice)

    nu, (low, high) = axis(result, 300), 2 * np.pi * temperature * np.array(steps)
    sigma, kernel = result.conductivity(nu), nu**2 / (nu**2 + low**2) - nu**2 / (nu**2 + high**2)
    back, error = 2 / np.pi * trapezoid(np.array([sigma.values, sigma.error]) * kernel, nu)
    # The triplet is made of nearly free electrons on a few momenta, whose δ peaks no data resolve.
    allowed = {"abs": min(error, 0.1 * back)} if name == "triplet" else {"rel": 0.03}
    assert back == pytest.approx(bubble(steps[0]) - bubble(steps[1]), **allowed)


def local_spectra(spectra):
    nu = np.array([0, 0.2, 0.7])
    found = [spectra.density_of_states(nu - 0.3, 0.05), spectra.conductivity(nu, 0.05, direction=[1, 0.4])]
    found += [spectra.relaxation(0.05), spectra.spin_spectrum(spectra.state.k[1], nu, 0.05)]
    found.append(spectra.spectral_function([[0.1, 0.3], [0.2, 0.4]], nu, 0.05))
    return np.concatenate([np.ravel(y) for x in found for y in (x.values, x.by_orbital) if y is not None])


@each_model
def test_folding_changes_nothing(name):
    result = solved(name)
    plain = Spectra(result, result.job | {"solver": {"symmetry": False}}, Team())
    np.testing.assert_allclose(local_spectra(result.spectra), local_spectra(plain), rtol=2e-3, atol=1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["cuo2", "singlet", "Rashba in a field"])
def test_ranks_change_nothing(name, team):
    result = team.on_root(lambda: solved(name).path)
    result = flexmpi.open_result(result)
    together = local_spectra(Spectra(result, result.job, team))
    np.testing.assert_allclose(together, local_spectra(result.spectra), rtol=2e-3, atol=1e-6)
    team.gather(None)

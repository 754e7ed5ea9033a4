"""The normal state that a result gives, against free electrons and the dense implementation."""

import h5py
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import flexmpi
from flexmpi.job.spec import Grid, Job, Solver
from flexmpi.parallel.team import Team
from tests import small_job
from tests.cases import solved_case
from tests.dense import flex as dense
from tests.dense.models import KANAMORI, NON_LOCAL, ONE_BAND
from tests.solving import on_one_and_three_ranks, padded, preset

TEMPERATURE = 0.25


def stored(model, mesh, folder, team=None):
    job = Job(model, Grid(padded(mesh, 1), TEMPERATURE, accuracy=1e-10), Solver(tolerance=1e-10))
    return flexmpi.run(job, folder, comm=team or Team())


def cosine_band(k):
    return -2 * np.cos(2 * np.pi * k).sum(axis=-1)


@pytest.mark.parametrize("mesh", [(12,), (6, 6), (4, 4, 4)], ids=str)
def test_free_electrons(mesh, tmp_path):
    size = len(mesh)
    result = stored(preset("hubbard", size, 0.7, U=0), mesh, tmp_path)
    levels = cosine_band(result.k[..., :size])
    mu = brentq(lambda mu: 2 * expit((mu - levels) / TEMPERATURE).mean() - 0.7, -9, 9)
    np.testing.assert_allclose(result.bands()[..., 0], levels, atol=1e-12)
    np.testing.assert_allclose(result.quasiparticles().energy[..., 0], levels - mu, atol=1e-7)

    sheets = result.fermi_surface(kz=0.5)
    assert len(sheets) == (2 if size == 1 else 1)
    for sheet in sheets:
        np.testing.assert_allclose(cosine_band(sheet.k[:, :size]), mu, atol=1e-3)
        np.testing.assert_allclose(sheet.weight, 1, atol=1e-9)
        np.testing.assert_allclose(sheet.k[:, 2], 0.25 if size == 3 else 0, atol=1e-12)

    q = result.k_path(on_mesh=True).k[:, :size]
    shifted = cosine_band(result.k[..., :size].reshape(-1, 1, size) + q)
    before, after = (expit((mu - x) / TEMPERATURE) for x in (levels.reshape(-1, 1), shifted))
    step = shifted - levels.reshape(-1, 1)
    slope = np.where(abs(step) > 1e-9, (before - after) / (step + 1e-300), after * (1 - after) / TEMPERATURE)
    for kind in ("bare", "spin", "charge"):
        np.testing.assert_allclose(result.susceptibility(kind, q=q)[:, 0, 0], 2 * slope.mean(0), atol=1e-7)


@pytest.mark.parametrize(
    ("model", "mesh"),
    [(ONE_BAND, (3, 2)), (NON_LOCAL, (4,)), (KANAMORI, (3,))],
    ids=["one", "non-local", "J"],
)
def test_complex_hoppings_against_the_dense_solution(model, mesh, tmp_path):
    result, exact = stored(model, mesh, tmp_path), dense.solve(model, padded(mesh, 1), TEMPERATURE)
    size, k, n = len(model.orbitals), result.k.reshape(-1, 3), np.array([-40, -1, 0, 3])
    np.testing.assert_allclose(np.moveaxis(result.self_energy(n, k=k), -1, 0), exact.sigma_k(n), atol=1e-6)
    np.testing.assert_allclose(np.moveaxis(result.green(n, k=k), -1, 0), exact.green_k(n), atol=1e-6)

    # In the quasiparticles' basis, the diagonal of G⁻¹(iπT) is iπT / Z - E.
    found, inverse = result.quasiparticles(k), np.linalg.inv(exact.green_k(0))
    diagonal = np.einsum("kna,kab,knb->kn", found.vectors.conj(), inverse, found.vectors)
    np.testing.assert_allclose(diagonal, 1j * np.pi * TEMPERATURE / found.weight - found.energy, atol=1e-6)
    hermitian = -(inverse + inverse.conj().swapaxes(1, 2)) / 2
    np.testing.assert_allclose(found.energy, np.linalg.eigvalsh(hermitian), atol=1e-6)
    assert 0 < found.weight.min() < found.weight.max() < 0.99

    equations = exact.equations
    chi = equations.bubble(equations.green(exact.h0 - exact.mu * np.eye(len(exact.h0)), exact.sigma_tau))
    chi, on_site = chi[list(exact.frequencies.boson.n).index(0)], equations.i == equations.j
    for kind, vertex in zip(("charge", "spin"), equations.vertices, strict=True):
        dressed = 2 * np.linalg.solve(np.eye(len(chi)) + chi @ vertex, chi)[on_site][:, on_site]
        expected = exact.cluster.to_momentum(dressed)
        np.testing.assert_allclose(result.susceptibility(kind).reshape(-1, size, size), expected, atol=1e-6)


@on_one_and_three_ranks
def test_the_file_holds_what_the_reader_derives(_, team, tmp_path):
    """The file's values are unfolded from the irreducible zone, with x and y changing places."""
    result = stored(preset("cuo2", filling=1.16), (4, 4), small_job.shared(team, tmp_path), team)
    found = result.quasiparticles(result.k.reshape(-1, 3))
    with h5py.File(result.path, locking=False) as file:
        np.testing.assert_allclose(file["bands"], result.bands().reshape(-1, 3), atol=1e-12)
        for name in ("energy", "weight", "orbital_weights"):
            np.testing.assert_allclose(file["quasiparticles"][name], getattr(found, name), atol=1e-7)
    np.testing.assert_allclose(found.orbital_weights.sum(axis=-1), 1)
    assert np.ptp(found.orbital_weights[..., 1] - found.orbital_weights[..., 2]) > 1


def test_bad_momenta_are_refused(tmp_path):
    result = stored(preset("hubbard", U=1), (4, 4), tmp_path)
    for k in (0.5, [0.5], [0, np.nan], [[0, 0], [1]]):
        with pytest.raises(flexmpi.InputError, match="last axis has 2"):
            result.bands(k)
    with pytest.raises(flexmpi.InputError, match="Its points are Γ, X, M"):
        result.bands("K")
    with pytest.raises(flexmpi.InputError, match="on the mesh"):
        result.susceptibility("spin", q=[0.3, 0])
    with pytest.raises(flexmpi.InputError, match="two or more corners"):
        result.k_path([[0, 0], [0, 0]])


@pytest.mark.parametrize(
    "lattice",
    [
        [[2.5]],
        [[2, 0], [0, 2]],
        [[1, 0], [0.3, 0.9]],
        [[0, 1, 1], [1, 0, 1], [1, 1, 0]],
        [[1, 0, 0], [0, 1, 0], [0.4, 0.3, 1]],
    ],
    ids=["chain", "square", "oblique", "fcc", "slanted"],
)
def test_line_weights_add_up_to_the_density_of_states(lattice):
    size = len(lattice)
    hoppings = [{"orbitals": ["s", "s"], "cell": cell, "value": -1} for cell in np.eye(size, dtype=int)]
    model = {"orbitals": ["s"], "filling": 0.7, "lattice": lattice, "hoppings": hoppings}
    result = flexmpi.run({"model": model, "grid": {"mesh": [6] * size, "temperature": 0.5}})
    sheets, count = result.fermi_surface("all"), (200_000, 1500, 150)[size - 1]
    levels = cosine_band(np.moveaxis(np.indices((count,) * size) + 0.3, 0, -1) / count) - result.mu
    density = np.mean(np.exp(-((levels / 0.06) ** 2))) / (0.06 * np.pi**0.5)
    assert sum(sheet.line_weight.sum() for sheet in sheets) == pytest.approx(density, rel=0.01)
    for sheet in sheets:
        exact = 2 * np.sin(2 * np.pi * sheet.k[:, :size]) @ lattice
        np.testing.assert_allclose(sheet.velocity[:, :size], exact, atol=1e-6)
        if size == 2:
            np.testing.assert_allclose(
                sheet.line_weight * np.linalg.norm(exact, axis=1),
                sheet.length * np.linalg.det(lattice) / (2 * np.pi) ** 2,
                rtol=1e-6,
            )


def test_a_d_wave_averages_to_zero_over_the_fermi_surface_of_the_honeycomb():
    result = solved_case("fermi-surface-average", "channels.1=", "grid.mesh=[12,12]")
    sheets = result.fermi_surface()
    weights = np.concatenate([sheet.line_weight for sheet in sheets])
    for state in result.channels[0].states:
        gap = np.concatenate([state.in_band_basis(sheet.k)[:, sheet.band] for sheet in sheets])
        assert abs(np.average(gap, weights=weights)) < 2e-3 * np.abs(gap).max()


def test_momenta_by_their_labels(tmp_path):
    result = stored(preset("hubbard", U=1), (4, 4), tmp_path)
    path = result.k_path("Gamma-X-m")
    assert (
        path.labels == ("Γ", "X", "M") and result.k_path(["G", [0.5, 0], "M"]).k.tolist() == path.k.tolist()
    )
    assert result.susceptibility("spin", q="M") == pytest.approx(result.susceptibility("spin")[2, 2])
    assert result.bands(["Γ", "M"]).tolist() == [[-4], [4]]

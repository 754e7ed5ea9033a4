"""The particle-particle ladder."""

import functools
from dataclasses import replace

import numpy as np
import pytest

import flexmpi
from flexmpi.flex.cooling import solve
from flexmpi.job.spec import Window
from tests.dense import models
from tests.dense.exact import cubic_error_ratio
from tests.dense.spinful import Theory
from tests.launch import ROOT
from tests.solving import (
    channel,
    eigenvalues,
    precisely_solved,
    preset,
    self_energy,
    solved,
)

THIRD = {"particle_particle": True}
CASES = {"non-local": models.NON_LOCAL, "kanamori": models.KANAMORI, "spin": models.SPIN_NON_LOCAL}


@functools.cache
def dense_solution(name):
    theory = Theory(CASES[name], (3,), 0.4, third_ladder=True)
    return theory, theory.solve()


@pytest.mark.parametrize("name", [*CASES, pytest.param("kanamori", marks=pytest.mark.mpi, id="kanamori-mpi")])
def test_it_is_the_dense_solution(name, team):
    ours, (theory, (sigma, mu, g)) = (
        precisely_solved(CASES[name], (3,), 0.4, team, **THIRD),
        dense_solution(name),
    )
    step = CASES[name].rows.degeneracy
    assert ours.state.mu == pytest.approx(mu, abs=1e-7)
    assert np.abs(self_energy(ours, [-3, 0]) - theory.on_mesh(sigma, [-3, 0])[:, ::step, ::step]).max() < 1e-7
    found = eigenvalues(ours, "particle-hole", (1,), count=4)[:4].real
    expected = team.on_root(lambda: theory.eigenvalues(g, "particle-hole", (1,), 4))
    assert np.abs(expected[:, None] - found).min(axis=0).max() < 1e-7 and found[0] == pytest.approx(
        expected[0]
    )


@pytest.mark.parametrize("model", [models.NON_LOCAL, models.KANAMORI, models.SPIN_KANAMORI])
def test_the_error_against_exact_diagonalization_is_of_fourth_order(model):
    def solver(model, mesh, temperature):
        solution = solved(model, mesh, temperature, grid={"accuracy": 1e-13}, tolerance=1e-13, **THIRD)
        return solution.state.mu, self_energy(solution, range(3))

    assert cubic_error_ratio(solver, model, (2,), 0.4, strength=0.04) == pytest.approx(16, abs=0.8)


@pytest.mark.parametrize(
    "name, part",
    [
        ("non-local", 3),
        pytest.param("spin", 1, marks=pytest.mark.slow),
        pytest.param("kanamori", 2, marks=[pytest.mark.mpi, pytest.mark.slow]),
    ],
)
def test_the_conserving_response_is_that_to_a_weak_field(name, part, team):
    (theory, solution), ours = dense_solution(name), solved(CASES[name], (3,), 0.4, team, **THIRD)
    found = channel(ours, "particle-hole", (1,), vertex="conserving", susceptibility=True)
    for each in (0, part):
        expected = team.on_root(functools.partial(theory.response, solution, each, 1, (1,)))
        assert found.response.tensor[:, each, :, 1] == pytest.approx(expected, abs=2e-6)


def test_the_uniform_density_response_is_dn_dmu():
    model = preset("cuo2", filling=1.16)
    below, at, above = (
        precisely_solved(replace(model, filling=1.16 + x), (4, 4), 0.125, **THIRD) for x in (-2e-4, 0, 2e-4)
    )
    response = channel(at, "density", vertex="conserving", susceptibility=True).response.chi_ab.sum()
    assert response == pytest.approx(4e-4 / (above.state.mu - below.state.mu), rel=1e-5)


@pytest.mark.parametrize("vertex", ["single-exchange", "conserving"])
def test_symmetry_changes_no_eigenvalue(vertex):
    fast, plain = (
        solved(preset("cuo2", filling=1.1), (4, 4), 0.2, symmetry=x, **THIRD) for x in (True, False)
    )
    for kind in ("density", "magnetic"):
        ours, theirs = (eigenvalues(x, kind, (2, 2), vertex=vertex, count=2) for x in (fast, plain))
        assert ours == pytest.approx(theirs, abs=1e-6)


def test_a_wide_window_gives_the_same_eigenvalue():
    solution = solved(models.NON_LOCAL, (3,), 0.4, **THIRD)
    windowed = eigenvalues(solution, "magnetic", (1,), window=Window(300, 30000))
    assert windowed == pytest.approx(eigenvalues(solution, "magnetic", (1,)), abs=1e-4)


def test_at_half_filling_the_charge_density_wave_is_degenerate_with_the_s_wave(tmp_path):
    path = ROOT / "tests" / "cases" / "attractive-cdw" / "job.toml"
    assert "mainly attractive" in flexmpi.load_job(path).notes[0]
    job = flexmpi.load_job(path, {"solver.particle_particle": True, "grid.mesh": [8, 8], "channels.2": None})
    result = flexmpi.run(job, tmp_path)
    singlet, density = (each.states[0] for each in result.channels)
    assert not job.notes and singlet.symmetry == density.symmetry == "A1g"
    assert singlet.value == pytest.approx(density.value, abs=1e-5)
    assert result.summary["thouless"] == pytest.approx(result.stoner["density"], abs=1e-6)


@pytest.mark.parametrize(
    "u, v, is_told", [(4, -1, False), (4, 1, False), (0, -1, True), (1, -1, True), (-2, 0.2, True)]
)
def test_who_is_told_of_the_missing_ladder(u, v, is_told):
    model = {"preset": "hubbard", "filling": 1, "parameters": {"U": u, "V": v}}
    assert bool(flexmpi.load_job({"model": model, "grid": {"mesh": [4, 4]}}).notes) == is_told


@pytest.mark.parametrize("filling, u", [(0.3, -3), (0.7, -4), (1.0, -6)])
def test_cooling_holds_the_thouless_factor_below_1(filling, u):
    direct = solved(preset("hubbard", filling=filling, U=u), (16, 16), 0.02, **THIRD)
    assert 0.99 < direct.fluctuations["Thouless"].factors()["singlet"] < 1
    again = solve(direct.theory, 0.02, solve(direct.theory, 0.03).state)
    assert np.abs(self_energy(again, [0]) - self_energy(direct, [0])).max() < 1e-4


def test_rpa_past_the_thouless_instability_is_no_result(tmp_path):
    model = {"preset": "hubbard", "filling": 0.4, "parameters": {"U": -3}}
    job = {
        "model": model,
        "grid": {"mesh": [16, 16], "temperature": 0.1},
        "solver": {"method": "rpa", **THIRD},
    }
    with pytest.raises(flexmpi.NotConverged, match="pairing instability"):
        flexmpi.run(job, tmp_path)

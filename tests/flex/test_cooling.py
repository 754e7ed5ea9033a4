"""Convergence close to the instability, whatever the path."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import flexmpi
from flexmpi.errors import NotConverged
from flexmpi.flex import cooling
from flexmpi.flex.cooling import solve
from flexmpi.flex.doubts import doubts
from flexmpi.flex.iteration import require_causal
from flexmpi.flex.mixing import Anderson, Relaxation
from flexmpi.flex.observer import Observer
from flexmpi.job.spec import Grid, Job, Solver
from flexmpi.parallel.team import Team
from flexmpi.terms.theory import Theory
from tests.solving import preset, self_energy, solved


@pytest.mark.parametrize("filling, u", [(1.0, 4), (0.95, 6), (0.9, 8)])
def test_the_answer_does_not_depend_on_the_path(filling, u):
    direct = solved(preset("hubbard", filling=filling, U=u), (16, 16), 0.01)
    assert max(direct.stoner().values()) < 1
    neighbour = solved(preset("hubbard", filling=filling - 0.05, U=u), (16, 16), 0.01)
    for start in (solve(direct.theory, 0.013), solve(direct.theory, 0.004), neighbour):
        again = solve(direct.theory, 0.01, start.state)
        assert np.abs(self_energy(again, [0]) - self_energy(direct, [0])).max() < 1e-4


def test_cooling_passes_the_end_of_a_branch_and_heating_does_not_keep_the_other(monkeypatch):
    monkeypatch.setattr(cooling, "compare_branches", lambda hot, cold: None)  # a long way aside
    cold = solved(preset("cuo2", filling=1.16, epsilon=0), (16, 16), 1 / 1024)
    assert cold.residual < 1e-7
    assert 1 / 1024 <= cold.state.jumped_at < 1 / 512
    warm = solve(cold.theory, 1 / 512, cold.state)
    assert warm.state.jumped_at is None
    assert warm.state.margin < cold.state.margin - 0.05


@pytest.mark.slow
def test_cooling_finds_a_solution_that_relaxation_only_circles():
    cold = solved(preset("cuo2", filling=1.24, epsilon=0), (16, 16), 0.00066287)
    assert cold.residual < 1e-7 and cold.state.jumped_at is None


@pytest.mark.parametrize(
    "model, temperature, coarse_stages",
    [(preset("hubbard", filling=0.9, U=5), 0.03, 3), (preset("cuo2", filling=1.16, epsilon=0), 1 / 512, 3)],
)
def test_coarser_meshes_are_used_while_they_give_the_same_solution(
    model, temperature, coarse_stages, monkeypatch
):
    theory, meshes, observer = Theory.of(Job(model, Grid((32, 32, 1))), Team()), [], Observer()
    observer.reached = lambda solution: meshes.append(solution.problem.mesh.shape[0])
    quick = solve(theory, temperature, observer=observer)
    assert meshes.count(16) >= coarse_stages and quick.theory is theory
    monkeypatch.setattr(cooling, "coarser_meshes", lambda problem: [])
    plain = solve(theory, temperature)
    assert np.abs(quick.state.sigma_kabw - plain.state.sigma_kabw).max() < 1e-5
    assert quick.state.jumped_at == plain.state.jumped_at


def test_an_acausal_self_energy_is_recognised():
    solution = solved(preset("hubbard", filling=0.9, U=4), (4, 4), 0.2)
    flipped = replace(solution, state=replace(solution.state, sigma_kabw=solution.state.sigma_kabw.conj()))
    require_causal(solution, 1e-7, 0)
    with pytest.raises(NotConverged, match="not causal"):
        require_causal(flipped, 1e-7, 0)


def test_failure_is_raised_with_advice():
    with pytest.raises(NotConverged, match="on the way to 0.2: .* after 2 iterations.*max_iterations"):
        solved(preset("hubbard", filling=0.9, U=4), (4, 4), 0.2, max_iterations=2)


def test_far_above_the_band_width_mu_is_that_of_a_single_level():
    hot = solved(preset("hubbard", filling=0.5, U=4), (4, 4), 3000.0)
    assert hot.state.mu == pytest.approx(3000 * np.log(1 / 3) + 1, abs=0.01)  # with the Hartree shift U n / 2


def fixed_point(mixer, residual, x, steps):
    for _ in range(steps):
        x = x + mixer.step(x, residual(x))
    return x


def test_anderson_solves_a_linear_problem_on_which_plain_iteration_diverges():
    random = np.random.default_rng(1)
    matrix, b = np.diag([0.1, 0.5, 1, 3, 8]) + 0.05 * random.normal(size=(5, 5)), random.normal(size=5) / 10
    x = fixed_point(Anderson(np.ones(5), Team(), 0.7), lambda x: b - matrix @ x, np.zeros(5), 20)
    assert x == pytest.approx(np.linalg.solve(matrix, b), abs=1e-8)


def test_relaxation_passes_a_near_solution():
    def residual(x):  # nearly zero at 0, and zero only at 1
        return (x**2 + 1e-3) * (1 - x)

    assert fixed_point(Relaxation(np.ones(1), Team(), 0.7), residual, np.array([-0.3]), 80) == pytest.approx(
        [1]
    )


@pytest.mark.parametrize("u, filling", [(6, 0.85), (5, 0.9)])
def test_a_small_mesh_ends_where_slow_cooling_does(u, filling):
    direct, state = solved(preset("hubbard", filling=filling, U=u, t_prime=-0.25), (4, 4), 0.01), None
    for temperature in np.geomspace(0.5, 0.01, 36):
        state = solve(direct.theory, temperature, state).state
    assert (direct.state.mu, direct.state.margin) == pytest.approx((state.mu, state.margin), abs=1e-5)
    assert not list(doubts(direct))
    direct.problem.job = replace(direct.problem.job, solver=Solver(seed=Path("neighbour")))
    assert ["seed" in doubt for doubt in doubts(direct)] == [True]


def test_mu_in_a_gap_is_remarked_on():
    """Ten electrons close a shell of the 4×4 mesh."""
    model = {"preset": "hubbard", "filling": 10 / 16}
    cold, warm = (
        flexmpi.run({"model": model, "grid": {"mesh": [4, 4], "temperature": t}}).summary for t in (0.01, 0.2)
    )
    assert "μ lies in a gap" in cold["warnings"][0] and not warm["warnings"]

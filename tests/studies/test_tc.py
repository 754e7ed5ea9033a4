import pytest

import flexmpi
from flexmpi.job.read import load_job
from flexmpi.parallel.team import Team
from flexmpi.reports.summary import summary_lines
from flexmpi.studies import lines, transition
from flexmpi.studies.bracket import Trial
from flexmpi.studies.controls import Controls
from flexmpi.studies.tc import search_tc
from tests.small_job import StopAfter, warm_job
from tests.solving import JOBS

SEARCH = {"model.filling": 0.85, "tc.floor": 0.01}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return flexmpi.find_tc(warm_job(SEARCH), tmp_path_factory.mktemp("tc")).summary


def leading(folder, changes):
    return flexmpi.run(warm_job(changes), folder).summary["channels"][0]["eigenvalues"][0]


def test_runs_from_a_cold_start_confirm_the_bracket(found, tmp_path):
    low, high = found["tc"]["bracket"]
    assert low < found["tc"]["value"] < high <= 1.001 * low
    cold, at, warm = (
        leading(tmp_path / str(t), SEARCH | {"grid.temperature": t})["real"]
        for t in (low, found["tc"]["value"], high)
    )
    assert cold >= 1 > warm and at == pytest.approx(1, abs=1e-5)
    assert found["tc"]["symmetry"] == "B1g" and "note" not in found["tc"]
    assert len(found["passed"]) <= 10


def test_a_search_that_is_stopped_again_and_again_ends_the_same(found, tmp_path):
    stops = 0
    while stops < 40:
        try:
            summary = search_tc(warm_job(SEARCH), tmp_path, Controls(Team(), stop=StopAfter(90)))
            break
        except flexmpi.Stopped:
            stops += 1
    assert 2 <= stops < 40
    assert summary["tc"]["value"] == pytest.approx(found["tc"]["value"], rel=1e-5)
    assert len(summary["passed"]) == len(found["passed"])


def test_a_guess_saves_solves_and_changes_nothing(found, tmp_path):
    summary = search_tc(warm_job(SEARCH), tmp_path, Controls(Team()), near=1.2 * found["tc"]["value"])
    assert summary["tc"]["bracket"] == found["tc"]["bracket"]
    assert len(summary["passed"]) < len(found["passed"])


def test_a_state_that_does_not_lead_is_followed_by_its_symmetry_down_to_the_floor(found, tmp_path):
    changes = SEARCH | {"channels.0.symmetry": "A2g"}
    summary = flexmpi.find_tc(warm_job(changes), tmp_path / "tc").summary
    at_floor = leading(tmp_path / "run", changes | {"grid.temperature": 0.01})["real"]
    assert found["tc"]["value"] > 0.01 and summary["tc"] is None
    assert summary["reason"].startswith(
        f"no transition above the floor, T = 0.01, where λ = {at_floor:.4f}. "
    )
    assert {point["symmetry"] for point in summary["passed"]} == {"A2g"}


@pytest.mark.slow
def test_a_guess_beyond_a_jump_of_the_solution_is_dropped(tmp_path):
    # This branch ends between β = 512 and 1024.
    changes = ["model.parameters.epsilon=0", "tc.floor=1/1024", "tc.precision=0.5", "channels.1="]
    summary = search_tc(load_job(JOBS / "cuo2.toml", changes), tmp_path, Controls(Team()), near=0.001)
    temperatures = [point["temperature"] for point in summary["passed"]]
    assert temperatures[0] > 0.1 and 0.001 not in temperatures


def test_a_guess_at_which_flex_fails_is_dropped(found, tmp_path, monkeypatch):
    solve = transition.solve

    def fragile(problem, temperature, *rest):
        if temperature < 0.011:
            raise flexmpi.NotConverged("too cold")
        return solve(problem, temperature, *rest)

    monkeypatch.setattr(transition, "solve", fragile)
    assert search_tc(warm_job(SEARCH), tmp_path, Controls(Team()), near=0.01)["tc"] == found["tc"]


def test_an_eigenvalue_that_jumps_across_1_is_remarked_on(tmp_path, monkeypatch):
    def step(_search, solution, *_):
        real = 1.4 if solution.temperature < 0.2 else 0.7
        return Trial(solution.temperature, real, parity="even", q=[0, 0])

    monkeypatch.setattr(lines.ChannelLine, "trial", step)
    summary = flexmpi.find_tc(warm_job({"tc.precision": 0.01}), tmp_path).summary
    assert summary["tc"]["value"] == pytest.approx(0.2, rel=0.01)
    assert summary_lines(summary)[-1].endswith("λ jumps from 0.700 to 1.400 there")


def test_a_floor_that_rounding_would_miss_is_reached(tmp_path):
    assert 1 / (1 / 0.104) > 0.104
    summary = search_tc(warm_job({"tc.floor": 0.104}), tmp_path, Controls(Team(), stop=StopAfter(1500)))
    assert [point["temperature"] for point in summary["passed"]].count(0.104) == 1


def test_a_job_without_channels_is_refused(tmp_path):
    with pytest.raises(flexmpi.InputError, match="channels: is missing"):
        flexmpi.find_tc(warm_job({"channels": None}), tmp_path)


def test_rpa_orders_just_above_its_stoner_instability_or_says_that_it_cannot_tell(tmp_path):
    rpa = SEARCH | {"solver.method": "rpa", "channels.0.kind": "triplet", "channels.0.parity": "even"}
    fine = flexmpi.find_tc(warm_job(rpa), tmp_path / "fine").summary
    assert 0.99 < fine["stoner"]["magnetic"] < 1 and "note" not in fine["tc"]
    assert None in [point["real"] for point in fine["passed"]]
    coarse = flexmpi.find_tc(warm_job(rpa | {"tc.precision": 0.1}), tmp_path / "coarse").summary
    assert coarse["tc"] is None and "Stoner instability first" in coarse["reason"]


def test_the_standard_model(tmp_path):
    summary = flexmpi.find_tc(load_job(JOBS / "cuo2.toml", ["channels.0.count=1"]), tmp_path).summary
    assert summary["tc"]["value"] == pytest.approx(0.004170, rel=3e-3)
    assert summary["tc"]["kelvin"] == pytest.approx(62.9, abs=0.2)
    assert summary["tc"]["symmetry"] == "B1g" and len(summary["passed"]) <= 12

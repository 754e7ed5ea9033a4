"""Where the equations have two solutions, a sweep still gives the one that cooling reaches."""

import pytest

import flexmpi
from tests.small_job import warm_job

BISTABLE = {
    "channels": None,
    "grid": {"mesh": [4, 4], "temperature": 0.01},
    "model.parameters": {"U": 5, "t_prime": -0.2},
}


def stoner(folder, changes):
    return flexmpi.run(warm_job(changes), folder).summary["stoner"]["magnetic"]


def test_a_neighbour_on_another_branch_is_not_followed(tmp_path):
    rows = flexmpi.sweep(warm_job(BISTABLE | {"sweep.model.filling": [0.82, 0.88]}), tmp_path)
    point = BISTABLE | {"model.filling": 0.88}
    cooled = stoner(tmp_path / "cooled", point)
    seeded = stoner(tmp_path / "seeded", point | {"solver.seed": tmp_path / rows[0]["folder"]})
    assert abs(seeded - cooled) > 0.01
    assert rows[1]["stoner_magnetic"] == pytest.approx(cooled, abs=1e-6)


def test_a_damaged_neighbour_is_passed_over(tmp_path):
    job = {"channels": None, "sweep.grid.temperature": [0.3]}
    (first,) = flexmpi.sweep(warm_job(job), tmp_path)
    (tmp_path / first["folder"] / "result.h5").write_bytes(b"damaged")
    rows = flexmpi.sweep(warm_job(job | {"sweep.grid.temperature": [0.3, 0.2]}), tmp_path)
    assert rows[1]["stoner_magnetic"] == pytest.approx(
        stoner(tmp_path / "alone", {"channels": None}), abs=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "axis",
    [
        {"grid.beta": [1024, 512, 400]},
        {"model.parameters.epsilon": [-0.25, 0]},
        {"model.filling": [1.17, 1.16]},
    ],
)
def test_the_standard_model_at_epsilon_zero(axis, tmp_path):
    job = {
        "model": {"preset": "cuo2", "filling": 1.16, "parameters": {"epsilon": 0}},
        "grid": {"mesh": [16, 16], "beta": 512},
        "channels": [{"kind": "singlet"}],
    }
    rows = flexmpi.sweep(job | {"sweep": axis}, tmp_path)
    assert rows[1]["real"] == pytest.approx(0.53222, abs=2e-4)

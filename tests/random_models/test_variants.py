import pytest

from tests.random_models.comparing import disagreements


@pytest.mark.parametrize("seed", [0, 6, 11, 27])
def test_every_way_to_state_a_random_job_agrees(seed, team):
    assert disagreements(seed, team) == []


@pytest.mark.mpi
def test_several_ranks_agree_with_one(team):
    assert disagreements(20, team) == []

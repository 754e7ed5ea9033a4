"""What each node gives to its ranks. tests/nodes has the same on pretended nodes."""

import pytest

import flexmpi
from flexmpi.costs.memory import fewest_ranks
from flexmpi.parallel import across_nodes, node
from tests.small_job import job, shared


@pytest.fixture
def a_node_each(team, monkeypatch):
    monkeypatch.setattr(across_nodes, "node_name", lambda: f"node{team.rank + 1}")


@pytest.mark.parametrize(
    ("tasks", "expected"), [("2,1", [2, 1]), ("4(x2),3,1(x2)", [4, 4, 3, 1, 1]), ("16", [16]), ("", [1])]
)
def test_each_node_reads_its_own_number_of_tasks(tasks, expected, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_TASKS_PER_NODE", tasks)
    for place, count in enumerate(expected):
        monkeypatch.setenv("SLURM_NODEID", str(place))
        assert node.ranks_on_node() == count


@pytest.mark.mpi
def test_the_rank_with_the_least_memory_decides(team, a_node_each, tmp_path, monkeypatch):
    monkeypatch.setenv("FLEXMPI_MEMORY", "100MB" if team.rank == 1 else "50GB")
    with pytest.raises(flexmpi.InputError, match="a rank on node2 has 100 MB"):
        flexmpi.run(job(), shared(team, tmp_path))
    assert fewest_ranks(job(), team) == team.size


@pytest.mark.mpi
def test_ranks_share_their_node_even_if_the_launcher_does_not_count_them(team, monkeypatch):
    monkeypatch.setattr(node, "ranks_on_node", lambda: 1)
    monkeypatch.setattr(node, "node_memory", lambda: 6000)
    assert across_nodes.least_allowance(team) == (6000 // team.size, None)


@pytest.mark.mpi
def test_input_that_one_node_lacks_is_refused_on_all(team, a_node_each):
    def read():
        if team.rank == 2:
            raise flexmpi.InputError("m_hr.dat: No such file")

    with pytest.raises(flexmpi.InputError, match="^on node3, though not on rank 0: m_hr.dat: No such file"):
        across_nodes.on_every_node(team, read)

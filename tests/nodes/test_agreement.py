"""Jobs on several nodes give the numbers of one process, also after a node was lost."""

import contextlib
import os
import signal
import time

import pytest

import flexmpi
from flexmpi.storage.sealed import verify
from tests import launch
from tests.nodes.cluster import flexmpi_on, launched_on, on_pretended_nodes, spanning
from tests.small_job import SET_WARM, WARM, assert_same_table, assert_undisturbed, job, saved, summary
from tests.solving import JOBS

pytestmark = on_pretended_nodes

ROUND_ROBIN = ("--map-by", "node")
LARGER = ("model.filling=0.85", "grid.mesh=[16,16]", "grid.temperature=0.03")
SET_LARGER = [f"--set={change}" for change in LARGER]


@pytest.mark.parametrize(
    ("ranks_by_node", "options"),
    [
        ((1, 1), ()),
        ((2, 2), ()),
        ((2, 2), ROUND_ROBIN),
        ((1, 3), ()),
        ((1, 1, 1), ()),
        ((2, 1, 2), ROUND_ROBIN),
    ],
    ids=str,
)
def test_any_placement_of_ranks_agrees_with_one_process(ranks_by_node, options, tmp_path):
    done = flexmpi_on(ranks_by_node, "run", saved(tmp_path), "--out", tmp_path, *SET_LARGER, options=options)
    assert done.returncode == 0, done.stderr
    assert summary(tmp_path)["ranks"] == sum(ranks_by_node)
    assert_undisturbed(tmp_path, *LARGER)


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("cuo2", ["grid.mesh=[32,32]"]),  # its fields are so large that each rank takes their checksums
        ("rashba", ["grid.mesh=[8,8]", "output.compact=true"]),
    ],
)
def test_several_orbitals_and_spin_agree_with_one_process(example, changes, tmp_path):
    path = JOBS / f"{example}.toml"
    changes = [*changes, "grid.beta=", "grid.temperature=0.1"]
    settings = [f"--set={change}" for change in changes]
    done = flexmpi_on((2, 1), "run", path, "--out", tmp_path, *settings, options=ROUND_ROBIN)
    assert done.returncode == 0, done.stderr
    found = flexmpi.open_result(tmp_path)
    alone = flexmpi.run(flexmpi.load_job(path, changes))
    assert found.self_energy([0, 3]) == pytest.approx(alone.self_energy([0, 3]), abs=5e-6)
    assert found.channels[0].eigenvalues == pytest.approx(alone.channels[0].eigenvalues, abs=5e-6)


def test_a_sweep_agrees_with_one_process(tmp_path):
    axis = "sweep.model.filling=[0.6,0.7]"
    done = flexmpi_on(
        (1, 2, 1), "sweep", saved(tmp_path), "--out", tmp_path / "out", *SET_WARM, "--set", axis
    )
    assert done.returncode == 0, done.stderr
    assert_same_table(flexmpi.open_sweep(tmp_path / "out"), flexmpi.sweep(job(*WARM, axis)))


@pytest.mark.parametrize("moment", ["checkpoint.h5", ".result.h5.draft"])
def test_a_job_resumes_without_a_node_that_was_lost(moment, tmp_path):
    """All processes of the node die as soon as the file `moment` appears."""
    words = ("run", saved(tmp_path), "--out", tmp_path, *SET_LARGER)
    with launch.start(spanning((1, 1, 1), "-m", "flexmpi", *words)) as mpirun:
        while "running on" not in (said := mpirun.stdout.readline()):
            assert said, mpirun.stderr.read()
        doomed = launched_on("node2")
        while not (tmp_path / moment).exists():
            assert mpirun.poll() is None
            time.sleep(0.001)
        for process in doomed:
            with contextlib.suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)
        mpirun.communicate(timeout=120)
    assert mpirun.returncode != 0
    assert not summary(tmp_path)["converged"]
    for path in tmp_path.glob("*.h5"):
        verify(path)

    done = launch.run(spanning((2,), "-m", "flexmpi", *words))
    assert done.returncode == 0, done.stderr
    assert "resuming from" in done.stdout or "is read from" in done.stdout
    assert_undisturbed(tmp_path, *LARGER)

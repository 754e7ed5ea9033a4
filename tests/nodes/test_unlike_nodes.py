"""Nodes that differ in their files, their memory or their cores. Each has its own /tmp."""

import contextlib
import os
import uuid
from pathlib import Path

import pytest

import flexmpi
from tests import launch
from tests.nodes.cluster import flexmpi_on, on, on_pretended_nodes, refusal, spanning
from tests.small_job import assert_undisturbed, job, saved

pytestmark = on_pretended_nodes

# The command, but without the minute that it leaves a network file system to catch up.
IMPATIENT = """
import sys
from flexmpi.cli.main import main
from flexmpi.storage import visibility
visibility._NETWORK_SECONDS = 1
sys.exit(main())
"""


def impatient(*words):
    return launch.run(spanning((1, 1), "-c", IMPATIENT, *words), timeout=100)


@pytest.fixture
def local():
    """A path that leads to another folder on each node."""
    return Path("/tmp", uuid.uuid4().hex)


@contextlib.contextmanager
def read_only(folder, *nodes):
    for node in nodes:
        on(node, "mount", "--bind", "-o", "ro", folder, folder)
    try:
        yield
    finally:
        for node in nodes:
            on(node, "umount", "--lazy", folder)


def test_a_local_output_folder_is_refused_despite_an_old_lock(local, tmp_path):
    on("node2", "mkdir", local)
    on("node2", "touch", local / ".lock")
    assert f"rank 1 on node2 cannot see {local}" in refusal(impatient("run", saved(tmp_path), "--out", local))


def test_an_output_folder_that_one_node_cannot_write_to_is_refused(tmp_path):
    path = saved(tmp_path)
    with read_only(tmp_path, "node2"):
        message = refusal(flexmpi_on((1, 1), "run", path, "--out", tmp_path))
    assert f"rank 1 on node2 cannot write to the folder {tmp_path}: Read-only" in message


@pytest.mark.parametrize("second_has_another", [False, True])
def test_a_local_result_is_refused_for_spectra_and_as_a_seed(second_has_another, local, tmp_path):
    flexmpi.run(job(), local)
    if second_has_another:
        flexmpi.run(job("model.filling=0.8"), tmp_path / "another")
        on("node2", "cp", "-r", tmp_path / "another", local)
    cause = f"rank 1 on node2 cannot read {local}/result.h5"
    assert cause in refusal(impatient("spectra", local, "--out", tmp_path / "spectra"))
    seeded = impatient("run", saved(tmp_path), "--out", tmp_path / "out", f"--set=solver.seed={local}")
    assert f"solver.seed: {cause}" in refusal(seeded)


def test_what_rank_0_alone_reads_may_be_local(local, tmp_path):
    flexmpi.run(job(), local)
    shown = flexmpi_on((1, 1), "show", local)
    assert (shown.returncode, shown.stdout.count("chemical potential")) == (0, 1), shown.stderr
    done = flexmpi_on((1, 1), "run", saved(local), "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert_undisturbed(tmp_path)


def test_a_read_only_working_folder_is_named_as_the_cause(tmp_path):
    with read_only(tmp_path, "node1", "node2"):
        done = flexmpi_on((1, 1), "doctor", cwd=tmp_path)
    said = " ".join(done.stdout.split())
    assert done.returncode == 2
    assert f"cannot make a temporary folder in {tmp_path}: Read-only file system" in said
    assert "start in a folder that all of them can write to" in said


def test_a_job_has_to_fit_its_most_crowded_node(tmp_path):
    """The interpreter alone takes 200 MB of each rank."""
    words = ("run", saved(tmp_path), "--out", tmp_path)
    memory = {"SLURM_MEM_PER_NODE": 400}
    assert "a rank on node2 has 140 MB" in refusal(flexmpi_on((1, 3), *words, env=memory))
    assert flexmpi_on((1, 1), *words, env=memory).returncode == 0


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="a binding makes no difference")
@pytest.mark.parametrize(("binding", "notes"), [(None, 1), ("none", 0)])
def test_threads_that_mpirun_binds_to_one_core_get_a_note(binding, notes, tmp_path):
    threads = len(os.sched_getaffinity(0))
    env = {"OMP_NUM_THREADS": threads, "OMPI_MCA_hwloc_base_binding_policy": binding}
    done = flexmpi_on((1, 1), "run", saved(tmp_path), "--out", tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(f"its {threads} threads take turns. Give mpirun --bind-to none") == notes

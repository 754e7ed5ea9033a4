"""Loops shared out over threads."""

import json
import os
import re
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexmpi.parallel import threads
from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import thread_count
from tests import launch
from tests.solving import JOBS

UNSET = dict.fromkeys(["OMP_NUM_THREADS", "SLURM_JOB_ID", "SLURM_CPUS_PER_TASK"])
COUNT = "import flexmpi; from flexmpi.parallel.threads import thread_count; print(thread_count())"


@pytest.fixture(scope="module", autouse=True)
def three_threads():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threads, "thread_count", lambda: 3)
        yield


@given(count=st.integers(0, 200), weight=st.sampled_from([1, 1e9]), longest=st.none() | st.integers(1, 50))
def test_every_item_is_done_once(count, weight, longest):
    runs = []
    threads.spread(lambda start, stop: runs.append(range(start, stop)), count, weight, longest)
    assert sorted(n for run in runs for n in run) == list(range(count))
    assert all(0 < len(run) <= (longest or count) for run in runs)


def test_a_failure_in_another_thread_is_raised_and_loops_may_be_nested():
    meeting, inner = threading.Barrier(3, timeout=20), []

    def task(*_):
        meeting.wait()
        threads.spread(lambda start, stop: inner.extend(range(start, stop)), 5, 1e9)
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError

    with pytest.raises(MemoryError):
        threads.spread(task, 3, 1e9)
    assert len(inner) == 15


@pytest.mark.parametrize(
    "env, ranks, expected",
    [
        ({}, None, min(8, len(os.sched_getaffinity(0)))),
        ({}, 1, 1),
        ({"OMP_NUM_THREADS": 3}, 1, 3),
        ({"SLURM_JOB_ID": 7}, None, 1),
        ({"SLURM_JOB_ID": 7, "SLURM_CPUS_PER_TASK": 2}, None, min(2, len(os.sched_getaffinity(0)))),
    ],
)
def test_a_lone_process_takes_the_cores_and_a_rank_what_it_is_given(env, ranks, expected):
    assert 1 <= int(launch.python(COUNT, ranks=ranks, env=UNSET | env).stdout) <= expected
    if env or ranks or not os.path.exists("/sys/fs/cgroup/cpu.max"):
        assert int(launch.python(COUNT, ranks=ranks, env=UNSET | env).stdout) == expected


def test_threads_change_no_number(tmp_path):
    def run(count):
        arguments = (
            "run",
            JOBS / "cuo2.toml",
            "--set=grid.mesh=[32,32]",
            "--set=grid.beta=32",
            "--overwrite",
        )
        done = launch.flexmpi(*arguments, "--out", tmp_path, env={"OMP_NUM_THREADS": count})
        assert done.returncode == 0, done.stderr
        summary = json.loads((tmp_path / "summary.json").read_text())
        return [summary["mu"], *(state["real"] for state in summary["channels"][0]["eigenvalues"])]

    assert run(3) == pytest.approx(run(1), abs=1e-7)


JOB = {"SLURM_JOB_ID": 7, "SLURM_NTASKS": 4, "SLURM_TASKS_PER_NODE": "2(x2)"}
MPIRUN = {"OMPI_COMM_WORLD_RANK": 0, "OMPI_COMM_WORLD_SIZE": 4, "OMPI_COMM_WORLD_LOCAL_SIZE": 2}
SRUN = {"SLURM_PROCID": 0, "SLURM_STEP_NUM_TASKS": 4, "SLURM_STEP_TASKS_PER_NODE": "2(x2)"}


@pytest.mark.parametrize(
    ("variables", "bound_to", "expected", "remark"),
    [
        (JOB | SRUN | {"SLURM_CPUS_ON_NODE": 2}, 1, 1, None),
        (JOB | SRUN | {"SLURM_CPUS_ON_NODE": 12}, 12, 6, None),
        (JOB | SRUN | {"SLURM_CPUS_ON_NODE": 64}, 64, 8, None),
        (JOB | SRUN | {"SLURM_CPUS_ON_NODE": 64, "SLURM_CPUS_PER_TASK": 16}, 16, 16, None),
        (JOB | SRUN | {"SLURM_CPUS_PER_TASK": 4}, 1, 1, "cannot use the 4 .* srun --cpus-per-task=4"),
        (JOB | MPIRUN | {"SLURM_CPUS_ON_NODE": 12}, 1, 1, "cannot use the 6 .* mpirun --bind-to none"),
        (JOB | {"SLURM_CPUS_ON_NODE": 2}, 2, 1, None),
        ({"SLURM_JOB_ID": 7, "SLURM_TASKS_PER_NODE": 6, "SLURM_CPUS_ON_NODE": 6}, 6, 6, None),
        (MPIRUN | {"OMP_NUM_THREADS": 4}, 1, 4, "only 1 core, so its 4 threads take turns. Give mpirun"),
        (MPIRUN | {"OMP_NUM_THREADS": 4}, 4, 4, None),
        (MPIRUN, 1, 1, None),
    ],
)
def test_a_task_takes_its_cores_or_says_why_not(variables, bound_to, expected, remark, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(threads, "threads_asked_for", lambda: variables.get("OMP_NUM_THREADS", 0))
    monkeypatch.setattr(threads.node, "usable_cores", lambda: bound_to)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    assert thread_count.__wrapped__() == expected
    said = threads.binding_remark(Team())
    assert said is None if remark is None else re.search(remark, said)

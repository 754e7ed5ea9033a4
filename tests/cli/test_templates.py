"""The Slurm templates, with a launcher that passes no signal on.

tools/test-slurm runs them under a real Slurm.
"""

import os
import signal
import sys
import time
from pathlib import Path

import pytest

from tests import launch
from tests.small_job import summary
from tests.solving import JOBS


@pytest.mark.parametrize("template", ["run", "requeue"])
def test_the_warning_of_the_time_limit_reaches_the_job(template, tmp_path):
    for name, text in (("launcher", 'shift 2; "$@"; exit $?'), ("scontrol", 'echo "$@" >asked')):
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    env = {"PATH": path, "FLEXMPI_LAUNCHER": "launcher", "SLURM_NTASKS": 1, "SLURM_JOB_ID": 7}
    line = ["bash", JOBS / "slurm" / f"{template}.sbatch", "run", JOBS / "benchmarks/cuo2_128.toml", "out"]
    with launch.start(line, env=env, cwd=tmp_path) as batch:
        while batch.poll() is None and not (tmp_path / "out/checkpoint.h5").exists():
            time.sleep(0.05)
        batch.send_signal(signal.SIGUSR1)
        errors = batch.communicate(timeout=100)[1]
    assert (batch.returncode, summary(tmp_path / "out")["status"]) == (75, "stopped"), errors
    assert (tmp_path / "asked").exists() == (template == "requeue")
    assert not list(tmp_path.glob(".flexmpi-stop*"))


@pytest.mark.parametrize("template", ["run", "requeue", "sweep"])
@pytest.mark.parametrize(
    ("launcher", "allocation", "expected"),
    [
        ("srun", {"SLURM_CPUS_ON_NODE": 2}, "-n 4 bound"),
        ("srun", {"SLURM_CPUS_ON_NODE": 6, "SLURM_CPUS_PER_TASK": 3}, "--cpus-per-task=3 -n 4 none"),
        ("mpirun", {"SLURM_CPUS_ON_NODE": 6, "SLURM_CPUS_PER_TASK": 3}, "-n 4 none"),
        ("mpirun", {"SLURM_CPUS_ON_NODE": 64}, "-n 4 none"),
    ],
)
def test_the_launcher_is_told_of_a_tasks_cores(template, launcher, allocation, expected, tmp_path):
    tells = 'words=$*; echo "${words%% flexmpi *}" "${OMPI_MCA_hwloc_base_binding_policy:-bound}"'
    (tmp_path / launcher).write_text(f"#!/bin/sh\n{tells}\n")
    (tmp_path / launcher).chmod(0o755)
    env = allocation | {
        "FLEXMPI_LAUNCHER": f"./{launcher}",
        "OMPI_MCA_hwloc_base_binding_policy": None,
        "SLURM_JOB_ID": 7,
        "SLURM_NTASKS": 4,
        "SLURM_TASKS_PER_NODE": "2(x2)",
        "SLURM_ARRAY_TASK_ID": 2,
        "SLURM_ARRAY_TASK_MAX": 2,
    }
    line = ["bash", JOBS / "slurm" / f"{template}.sbatch", "run", "job.toml", "out"]
    done = launch.run(line, env=env, cwd=tmp_path)
    assert done.stdout.strip() == expected, done.stderr

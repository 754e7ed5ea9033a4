import os

import pytest

from flexmpi.parallel.launcher import VARIABLE_PREFIXES, find_launcher, speaks

BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
STEP = BATCH | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}
SHELL = STEP | {"SLURM_PROCID": "0", "SLURM_PTY_PORT": "1", "SLURM_TASK_PID": str(os.getppid())}
MPIRUN = {"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "3", "PMIX_RANK": "1"}

CASES = {
    "alone": ({}, None),
    "Open MPI": (MPIRUN, (1, 3)),
    "Hydra": ({"PMI_RANK": "0", "PMI_SIZE": "2"}, (0, 2)),
    "PMIx": ({"PMIX_RANK": "5"}, (5, None)),
    "batch script": (BATCH, None),
    "srun": (STEP, (2, 4)),
    "srun with PMIx": (STEP | {"PMIX_RANK": "2"}, (2, 4)),
    "mpirun in a job": (STEP | MPIRUN, (1, 3)),
    "interactive shell": (SHELL, None),
    "srun --pty of this process": (SHELL | {"SLURM_TASK_PID": str(os.getpid())}, (0, 4)),
    "mpirun in an interactive shell": (SHELL | MPIRUN, (1, 3)),
    "empty variables": ({"PMI_RANK": "", "PMI_SIZE": ""}, None),
}


@pytest.mark.parametrize("case", CASES)
def test_rank_and_size_come_from_the_environment(case, monkeypatch):
    variables, expected = CASES[case]
    for name in [name for name in os.environ if name.startswith(VARIABLE_PREFIXES)]:
        monkeypatch.delenv(name)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    launcher = find_launcher()
    assert (launcher and (launcher.rank, launcher.size)) == expected
    assert speaks() == (expected is None or expected[0] == 0)

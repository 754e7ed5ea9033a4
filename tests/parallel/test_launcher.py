import os
import pty
import shlex
import subprocess
import sys

import pytest

from flexmpi.parallel.launcher import VARIABLE_PREFIXES, find_launcher, speaks
from tests import launch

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
    "srun --pty of this process": (SHELL | {"SLURM_TASK_PID": str(os.getpid())}, (0, 4)),
    "Cray": ({"PALS_RANKID": "3"}, (3, None)),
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


FIND = "from flexmpi.parallel.launcher import find_launcher as f; print('size', f() and f().size)"


@pytest.mark.parametrize(
    "typed, size",
    [
        ("{python}", "None"),
        ("timeout 100 {python}", "None"),
        # The task of a later step is a wrapper that forks, with the shell's variables.
        ("sh -c 'SLURM_TASK_PID=$$ exec timeout 100 \"$@\"' - {python}", "4"),
        ("sh -c 'export SLURM_TASK_PID=$$; \"$@\"; true' - {python}", "4"),
    ],
)
def test_the_shell_of_an_interactive_step_is_told_from_a_later_step(typed, size):
    terminal, shells_end = pty.openpty()
    line = typed.format(python=shlex.join([sys.executable, "-c", FIND]))
    os.write(terminal, f"export SLURM_TASK_PID=$$; {line}; exit\n".encode())
    options = {
        "env": launch.environment(SHELL),
        "capture_output": True,
        "text": True,
        "start_new_session": True,
    }
    done = subprocess.run(["bash", "--norc"], stdin=shells_end, timeout=60, **options)
    os.close(terminal), os.close(shells_end)
    assert done.stdout.split() == ["size", size], done.stderr

import re

import pytest

from tests import launch
from tests.parallel.fakes import ABSENT, SERIAL_H5PY, SINGLE_PETSC, lone_mpi4py, shadowing

JOB = """
import sys
from flexmpi.errors import InputError
from flexmpi.parallel import stack
from flexmpi.parallel.launch import team_for
from flexmpi.parallel.launcher import speaks
try:
    team = team_for()
    stack.require_parallel_stack(team)
except InputError as error:
    if speaks():
        print("refused:", error, file=sys.stderr)
    sys.exit(error.exit_status)
print("ran on", team.size, "with", stack.eigensolver_name(), stack.why_no_slepc())
"""

UNFIT = {
    "mpi4py cannot be imported": {"mpi4py": ABSENT},
    "MPICH 4.0.2, cannot connect": lone_mpi4py("MPICH"),
    "Other 4.0.2, cannot connect": lone_mpi4py("Other"),
    "h5py is built without MPI": {"h5py": SERIAL_H5PY},
    "slepc4py is not installed": {"slepc4py": ABSENT},
    "single or quadruple": SINGLE_PETSC,
}

SRUN = {"SLURM_JOBID": 7, "SLURM_NODELIST": "localhost", "SLURM_STEP_ID": 0, "SLURM_PROCID": 0}


@pytest.mark.parametrize("cause", UNFIT)
def test_several_ranks_on_an_unfit_stack_are_refused_once(cause, tmp_path):
    done = launch.python(JOB, ranks=3, env=shadowing(tmp_path, UNFIT[cause]))
    assert done.returncode == 2
    assert done.stderr.count("refused:") == done.stderr.count(cause) == 1
    assert "ran on" not in done.stdout


@pytest.mark.parametrize(
    ("modules", "reason"),
    [
        ({"mpi4py": ABSENT}, "without mpi4py"),
        ({"slepc4py": ABSENT}, "not installed"),
        (SINGLE_PETSC, "single"),
    ],
)
def test_one_process_falls_back_to_arpack(modules, reason, tmp_path):
    done = launch.python(JOB, env=shadowing(tmp_path, modules | {"h5py": SERIAL_H5PY}))
    assert done.stdout.startswith("ran on 1 with arpack"), done.stderr
    assert reason in done.stdout


def test_a_refused_rank_waits_for_rank_0_only_once():
    script = """
import sys, time
from flexmpi.cli.main import main
time.sleep = lambda seconds: print("waited")
sys.exit(main(["run", "job.toml"]))
"""
    done = launch.python(script, env=SRUN | {"SLURM_STEP_NUM_TASKS": 2, "SLURM_PROCID": 1})
    assert (done.returncode, done.stdout, done.stderr) == (2, "waited\n", "")


def test_srun_without_pmix_runs_one_task_and_refuses_two():
    assert "ran on 1" in launch.python(JOB, env=SRUN | {"SLURM_STEP_NUM_TASKS": 1}).stdout
    two = launch.python(JOB, env=SRUN | {"SLURM_STEP_NUM_TASKS": 2})
    assert two.returncode == 2
    assert "--mpi=pmix" in two.stderr


def test_an_exception_on_one_rank_ends_all():
    script = """
from flexmpi.parallel.launch import team_for
team = team_for()
if team.rank == 1:
    raise RuntimeError("only here")
team.sum(1)
"""
    done = launch.python(script, ranks=3, timeout=60)
    assert done.returncode == 1
    assert "RuntimeError: only here" in done.stderr


def test_a_lone_start_leaves_the_environment_fit_for_mpirun():
    script = """
import subprocess, sys
inherited = lambda: sorted(subprocess.check_output("env").splitlines())
from flexmpi.parallel.launch import team_for
print(b"OMPI_MCA_pml=ob1" in (before := inherited()), team_for().size, inherited() == before, flush=True)
subprocess.run(sys.argv[1:], check=True)
"""
    child = launch.command("-c", "from mpi4py import MPI; print(MPI.COMM_WORLD.size)", ranks=2)
    done = launch.python(script, *child, env={"OMPI_MCA_pml": None})
    assert "".join(done.stdout.split()) == "False1True22", done.stderr


@pytest.mark.parametrize(
    ("setting", "env", "ranks", "level"),
    [
        ("", {}, None, "FUNNELED"),
        ("", {}, 1, "FUNNELED"),
        ("mpi4py.rc.thread_level = 'multiple'", {}, 1, "MULTIPLE"),
        ("", {"MPI4PY_RC_THREAD_LEVEL": "serialized"}, None, "SERIALIZED"),
    ],
)
def test_mpi_is_started_for_one_thread_unless_the_user_asks_for_more(setting, env, ranks, level):
    script = f"""
import mpi4py
from flexmpi.parallel.launch import start_mpi
{setting}
MPI = start_mpi()
print(MPI.Query_thread() == MPI.THREAD_{level})
"""
    done = launch.python(script, ranks=ranks, env=env)
    assert done.stdout.split() == ["True"], done.stderr


def test_a_refusal_that_one_rank_alone_meets_is_told_and_ends_all():
    script = """
import sys
from flexmpi import InputError
from flexmpi.cli import main, plotting
from flexmpi.parallel import launch
launch._SECONDS_FOR_OTHERS_TO_FAIL = 0.2
def command(arguments):
    team = launch.team_for()
    if team.rank == 1:
        raise InputError("only here")
    team.gather("a result")
plotting._plot = command
sys.exit(main.main(["plot", "folder"]))
"""
    done = launch.python(script, ranks=2, timeout=60)
    assert done.returncode == 2
    assert len(re.findall("flexmpi: error: rank 1 on .*: only here", done.stderr)) == 1
    assert "Traceback" not in done.stderr

import os

import numpy as np
import pytest

from flexmpi.parallel import stack
from flexmpi.parallel.launcher import speaks
from tests import launch


def test_petsc_reads_given_options_and_the_environment_but_not_argv():
    script = """
from flexmpi.parallel import stack
stack.set_petsc_options(["-eps_ncv", "40", "-eps_monitor", "-eps_target", "-1.5"])
PETSc, _ = stack.petsc()
stack.set_petsc_options(["-late", "two words"])
stack.petsc()
options = PETSc.Options()
print(options.getInt("eps_ncv"), options.getBool("eps_monitor"), options.getReal("eps_target"))
print(options.getInt("eps_max_it"), options.getString("late"), options.hasName("eps_nev"))
"""
    done = launch.python(script, "-eps_nev", 3, env={"PETSC_OPTIONS": "-eps_ncv 10 -eps_max_it 7"})
    assert done.stdout.splitlines() == ["40 True -1.5", "7 two words False"], done.stderr


def test_petsc_leaves_signals_to_python():
    script = """
import signal
from flexmpi.parallel import stack
signal.signal(signal.SIGTERM, lambda *_: print("handled"))
stack.petsc()
signal.raise_signal(signal.SIGTERM)
"""
    assert launch.python(script).stdout == "handled\n"


def test_ranks_that_never_load_petsc_hold_up_nobody():
    script = """
from flexmpi.parallel import stack
from flexmpi.parallel.launch import team_for
world = team_for()
team = world.split(world.rank > 0)
if world.rank > 0:
    PETSc, SLEPc = stack.petsc()
    matrix = PETSc.Mat().createAIJ(30, comm=team.comm)
    matrix.setUp()
    for row in range(*matrix.getOwnershipRange()):
        matrix[row, row] = row
    matrix.assemble()
    solver = SLEPc.EPS().create(team.comm)
    solver.setOperators(matrix)
    solver.solve()
    if team.is_root:
        print(round(solver.getEigenvalue(0).real, 6))
"""
    done = launch.python(script, ranks=3, timeout=60)
    assert (done.returncode, done.stdout) == (0, "29.0\n"), done.stderr


def test_versions_name_the_libraries_in_use():
    found = stack.versions()
    assert found["numpy"] == np.__version__
    assert {"flexmpi", "sparse-ir", "hdf5", "mpi", "petsc", "slepc"} <= found.keys()


@pytest.mark.petsc
def test_the_build_asked_for_is_in_use():
    is_real = np.dtype(stack.petsc()[0].ScalarType).kind == "f"
    assert is_real or os.environ.get("FLEXMPI_PETSC") != "real"
    if (path := stack.petsc()[0].__file__).startswith("/usr/lib/petsc"):  # Debian names its builds
        assert is_real == ("-real" in path)


@pytest.mark.mpi
def test_the_full_stack_is_accepted_and_one_rank_speaks(team):
    stack.require_parallel_stack(team)
    assert team.gather(stack.eigensolver_name()) == ["slepc"] * team.size
    assert team.gather(speaks()) == [True] + [False] * (team.size - 1)

import pytest

from tests import launch
from tests.parallel.fakes import ABSENT, WITHOUT_POSIX, WORKING_SERIAL_H5PY, shadowing

DOCTOR = "from flexmpi.cli.doctor import doctor; raise SystemExit(doctor())"
SERIAL = {"mpi4py": ABSENT, "slepc4py": ABSENT}


def states(done):
    return {line[:14].strip(): line[14:23].strip() for line in done.stdout.splitlines()}


def test_the_full_stack_is_reported_once():
    done = launch.python(DOCTOR, ranks=2)
    assert done.returncode == 0, done.stdout + done.stderr
    for text in ("PETSc 3", "parallel", "MPI sees 2. It is solved", "All is well"):
        assert done.stdout.count(text) == 1


@pytest.mark.slow
def test_a_serial_stack_serves_one_process_but_not_two(tmp_path):
    env = shadowing(tmp_path, SERIAL | WORKING_SERIAL_H5PY) | {"H5PY_ALWAYS_USE_MPI": ""}
    one = launch.python(DOCTOR, env=env | {"FLEXMPI_CACHE": tmp_path / "mpi4py.py" / "cache"})
    two = launch.python(DOCTOR, ranks=2, env=env)
    assert states(one)["a tiny job"] == "ok"
    assert (one.returncode, two.returncode) == (0, 2)
    assert [states(one)[name] for name in ("MPI", "PETSc, SLEPc", "HDF5", "basis cache")] == ["limited"] * 4
    assert one.stdout.count("To mend") == 4
    assert states(two)["launcher"] == "BROKEN"


def test_libraries_that_crash_are_reported(tmp_path):
    modules = {"mpi4py": "import os; os._exit(16)", "sparse_ir": "raise ValueError('another NumPy')"}
    done = launch.python(DOCTOR, env=shadowing(tmp_path, modules))
    assert done.returncode == 2
    assert [states(done)[name] for name in ("MPI", "sparse-ir", "BLAS")] == ["BROKEN", "BROKEN", "ok"]
    assert "status 16" in done.stdout
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "program",
    [
        ("-m", "flexmpi", "doctor"),
        ("-m", "flexmpi", "run", "job.toml"),
        ("-c", "import flexmpi\ntry: flexmpi.run\nexcept flexmpi.InputError as error: exit(str(error))"),
    ],
    ids=["doctor", "run", "in Python"],
)
def test_without_posix_one_message_points_to_wsl(program, tmp_path):
    done = launch.run(launch.command(*program), env=shadowing(tmp_path, WITHOUT_POSIX))
    assert done.returncode == (2 if program[0] == "-m" else 1)
    assert len(done.stderr.splitlines()) == 1
    assert "On Windows, install it inside WSL" in done.stderr

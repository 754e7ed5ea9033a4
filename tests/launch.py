"""The one way tests start other processes, alone or on several ranks."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

from flexmpi.cli.main import main
from flexmpi.parallel.launcher import VARIABLE_PREFIXES

ROOT = Path(__file__).parent.parent

_ONE_MACHINE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",  # Open MPI 4
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",  # Open MPI 5
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",  # containers forbid it
    "OMPI_MCA_pml": "ob1",  # no search for a network
}


def environment(env=None):
    """The environment for a child, with the changes in `env`, where None removes a variable.

    Always pass it to Popen: the inherited one holds what MPI has set in this process.
    """
    clean = {name: value for name, value in os.environ.items() if not name.startswith(VARIABLE_PREFIXES)}
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    changed = clean | _ONE_MACHINE | {"PYTHONPATH": path} | (env or {})
    return {name: str(value) for name, value in changed.items() if value is not None}


def command(*args, ranks=None):
    """The command for `python *args`, under mpirun unless `ranks` is None."""
    line = [sys.executable, *map(str, args)]
    if ranks is None:
        return line
    beside_python = shutil.which("mpirun", path=Path(sys.executable).parent)
    return [beside_python or shutil.which("mpirun.openmpi") or "mpirun", "-n", str(ranks), *line]


def start(line, *, env=None, cwd=None):
    """Start a command, with its output piped as text."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(line, env=environment(env), cwd=cwd, text=True, **pipes)


def run(line, *, env=None, cwd=None, timeout=300):
    """Run a command to its end, whatever its exit status."""
    with start(line, env=env, cwd=cwd) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.terminate()  # a killed mpirun would leave its ranks running
            try:
                out, err = process.communicate(timeout=10)
            finally:
                process.kill()
            raise AssertionError(f"{line} took more than {timeout} s:\n{out}\n{err}") from None
    return subprocess.CompletedProcess(line, process.returncode, out, err)


def flexmpi(*args, ranks=None, **options):
    """Run the command line. The options are those of `run`."""
    return run(command("-m", "flexmpi", *args, ranks=ranks), **options)


def flexmpi_here(*args, cwd="."):
    """The same in this process, which saves a second.

    It is not for options to PETSc, which would stay set, nor for a command that starts mpirun.
    """
    words, out, err = list(map(str, args)), io.StringIO(), io.StringIO()
    with contextlib.chdir(cwd), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(words)
    return subprocess.CompletedProcess(words, status, out.getvalue(), err.getvalue())


def python(script, *args, ranks=None, **options):
    """Run Python source text, or the file at a Path. The options are those of `run`."""
    program = [script] if isinstance(script, Path) else ["-c", script]
    return run(command(*program, *args, ranks=ranks), **options)

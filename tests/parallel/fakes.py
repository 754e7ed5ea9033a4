"""Stand-ins for missing and unfit libraries, to put ahead of the real ones in a child process."""

import os

from tests import launch

ABSENT = "raise ModuleNotFoundError(f'No module named {__name__!r}', name=__name__)"

SERIAL_H5PY = """
from types import SimpleNamespace
__version__, version = "3.9.0", SimpleNamespace(hdf5_version="1.14.0")
def get_config(): return SimpleNamespace(mpi=False)
"""

SINGLE_PETSC = {
    "petsc4py/__init__": "def init(*args, **options): pass",
    "petsc4py/PETSc": "ScalarType = 'float32'",
}


def lone_mpi4py(vendor):
    """An MPI that finds no other rank, whatever started it."""
    module = f"""
from types import SimpleNamespace
COMM_WORLD = SimpleNamespace(rank=0, size=1)
def get_vendor(): return {vendor!r}, (4, 0, 2)
def Is_initialized(): return False
def Init_thread(): pass
"""
    return {"mpi4py/__init__": "class rc: pass", "mpi4py/MPI": module}


def shadowing(folder, modules):
    """Write the modules, given as {path: source}, and return the environment in which they come first."""
    for name, source in modules.items():
        path = folder / f"{name}.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(source)
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(launch.ROOT)])}


# Debian has both builds of h5py, and chooses by these.
REAL_SERIAL_H5PY = {"H5PY_NEVER_USE_MPI": 1, "H5PY_ALWAYS_USE_MPI": ""}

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
def Init_thread(level): pass
THREAD_FUNNELED = THREAD_SERIALIZED = THREAD_MULTIPLE = 0
"""
    return {"mpi4py/__init__": "class rc: pass", "mpi4py/MPI": module}


def shadowing(folder, modules):
    """Write the modules, given as {path: source}, and return the environment in which they come first."""
    for name, source in modules.items():
        path = folder / f"{name}.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(source)
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(launch.ROOT)])}


# A serial h5py that works: the real one, made to deny its MPI.
WORKING_SERIAL_H5PY = {
    "sitecustomize": """
import importlib.util, sys, types
class Finder:
    def find_spec(self, name, *_):
        if name == "h5py":
            sys.meta_path.remove(self)
            spec = importlib.util.find_spec(name)
            run = spec.loader.exec_module
            def exec_module(module):
                run(module)
                sys.modules[name].get_config = lambda: types.SimpleNamespace(mpi=False)
            spec.loader.exec_module = exec_module
            return spec
sys.meta_path.insert(0, Finder())
"""
}

# What Python lacks on Windows.
WITHOUT_POSIX = {
    "sitecustomize": """
import os, signal, sys
sys.modules.update(fcntl=None, resource=None)
del signal.SIGUSR1, os.sysconf, os.pread, os.sched_getaffinity
"""
}

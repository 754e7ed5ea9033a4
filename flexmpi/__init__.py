"""FLEX for lattice models, with the leading pairing and particle-hole instabilities.

The names in `__all__` are the public interface. Submodules are internal, and may change.
"""

from importlib import import_module
from typing import Any

from flexmpi.errors import FlexError, InputError, NotConverged, Stopped
from flexmpi.parallel.environment import prepare_environment, require_posix
from flexmpi.version import VERSION

__version__ = VERSION

prepare_environment()

# Imported on first use, so that a command starts quickly and a broken library is reported in words.
_HOMES = {
    "load_job": "flexmpi.job.read",
    "model_from": "flexmpi.job.foreign",
    "run": "flexmpi.api",
    "find_tc": "flexmpi.api",
    "sweep": "flexmpi.api",
    "converge": "flexmpi.api",
    "open_sweep": "flexmpi.storage.sweeps",
    "plot": "flexmpi.plots.api",
    "figure": "flexmpi.plots.api",
    "open_result": "flexmpi.analysis.result",
}
__all__ = ["FlexError", "InputError", "NotConverged", "Stopped", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'flexmpi' has no attribute {name!r}")
    try:
        return getattr(import_module(_HOMES[name]), name)
    except ModuleNotFoundError:
        require_posix()
        raise


def __dir__() -> list[str]:
    return __all__

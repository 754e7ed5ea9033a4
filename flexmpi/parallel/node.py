"""The memory that a rank may use."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from flexmpi.errors import InputError

_RANKS_ON_NODE = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "PALS_LOCAL_SIZE",
    "PMI_LOCAL_SIZE",
    "SLURM_STEP_TASKS_PER_NODE",
)


def memory_per_rank(planned: int = 1) -> int:
    """FLEXMPI_MEMORY, or else an equal share of what this node gives to the job.

    Ranks that are only `planned` share it too, if the node is one of a Slurm job.
    """
    if text := os.environ.get("FLEXMPI_MEMORY"):
        return bytes_in(text, "FLEXMPI_MEMORY")
    return node_memory() // max(ranks_on_node(), min(planned, _whole("SLURM_CPUS_ON_NODE") or 1))


def node_memory() -> int:
    return min(
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_cgroup_limits(), _slurm_limit() or 1 << 62
    )


def ranks_on_node() -> int:
    for name in _RANKS_ON_NODE:
        if match := re.match(r"[1-9]\d*", os.environ.get(name, "")):
            return int(match[0])
    return 1


def bytes_in(text: str, name: str) -> int:
    match = re.fullmatch(r"(\d+\.?\d*) *([MGT])(I?)B?", text.strip().upper())
    if not match or not float(match[1]):
        raise InputError(f"{name}: {text!r} is not a size such as 500MB or 4GB")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** ("MGT".index(match[2]) + 2))


def in_words(size: float) -> str:
    unit, power = next((u, p) for u, p in (("TB", 12), ("GB", 9), ("MB", 6)) if size >= 10**p or u == "MB")
    value = size / 10**power
    return f"{value:.{1 if value < 100 else 0}f} {unit}"


def _slurm_limit() -> int:
    """Slurm sets no control group by default, but ends a job that takes more. 0 means none."""
    cores = _whole("SLURM_CPUS_ON_NODE") or ranks_on_node() * (_whole("SLURM_CPUS_PER_TASK") or 1)
    return (_whole("SLURM_MEM_PER_CPU") * cores or _whole("SLURM_MEM_PER_NODE")) << 20


def _whole(variable: str) -> int:
    return int(text) if (text := os.environ.get(variable, "")).isdecimal() else 0


def _cgroup_limits() -> Iterator[int]:
    """Slurm and containers set their limits on this process's control group, or on one above it."""
    groups = ""
    with contextlib.suppress(OSError):
        groups = Path("/proc/self/cgroup").read_text()
    for controller, group in re.findall(r"^\d+:(memory|):/(.*)$", groups, re.MULTILINE):
        name = "memory.limit_in_bytes" if controller else "memory.max"
        for level in (Path(group), *Path(group).parents):
            with contextlib.suppress(OSError, ValueError):  # "max" means no limit
                yield int(Path("/sys/fs/cgroup", controller, level, name).read_text())

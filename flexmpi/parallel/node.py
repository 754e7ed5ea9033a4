"""What a node gives to its ranks: their number, their memory and their cores."""

from __future__ import annotations

import contextlib
import math
import os
import re
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from flexmpi.errors import InputError
from flexmpi.parallel.launcher import number_in

# Each launcher's variable for the number of ranks that it has started on this node.
_RANKS_ON_NODE = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "PALS_LOCAL_SIZE",
    "PMI_LOCAL_SIZE",
)
_POWER_OF_PREFIX = {"M": 2, "G": 3, "T": 4}
_SLURM_MEGABYTE = 1 << 20


class Allowance(NamedTuple):
    """The memory of a rank."""

    size: int  # in bytes
    node: str | None = None  # the one that gives so little, where others give more


def node_name() -> str:
    return socket.gethostname()


def ranks_on_node() -> int:
    """As the launcher tells it."""
    for variable in _RANKS_ON_NODE:
        if count := number_in(variable):
            return count
    return slurm_count_here("SLURM_STEP_TASKS_PER_NODE") or 1


def slurm_count_here(variable: str) -> int | None:
    """This node's entry in one of Slurm's lists, where "4(x2),3" stands for 4, 4 and 3."""
    counts: list[int] = []
    for count, repeats in re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get(variable, "")):
        counts += [int(count)] * int(repeats or 1)
    place = number_in("SLURM_NODEID") or 0
    return counts[place] if place < len(counts) else None


def usable_cores() -> int:
    """Those that this process is bound to, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):  # "max" means no quota
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def memory_per_rank(planned: int = 1, known: int = 1) -> int:
    """FLEXMPI_MEMORY, or else an equal share of what this node gives to the job.

    At least `known` ranks share it. So do those that are only `planned`, if the node is one of a Slurm job.
    """
    if text := os.environ.get("FLEXMPI_MEMORY"):
        return bytes_in(text, "FLEXMPI_MEMORY")
    planned_here = min(planned, number_in("SLURM_CPUS_ON_NODE") or 1)
    return node_memory() // max(ranks_on_node(), known, planned_here)


def node_memory() -> int:
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min(installed, _slurm_limit() or installed, *_cgroup_limits())


def bytes_in(text: str, name: str) -> int:
    """Of a size such as 4GB or 512MiB. `name` says where it was written."""
    match = re.fullmatch(r"(?P<number>\d+\.?\d*) *(?P<prefix>[MGT])(?P<binary>I?)B?", text.strip().upper())
    if not match or not float(match["number"]):
        raise InputError(f"{name}: {text!r} is not a size such as 500MB or 4GB")
    kilo = 1024 if match["binary"] else 1000
    return int(float(match["number"]) * kilo ** _POWER_OF_PREFIX[match["prefix"]])


def in_words(size: float) -> str:
    prefix = "T" if size >= 1e12 else "G" if size >= 1e9 else "M"
    value = size / 1000 ** _POWER_OF_PREFIX[prefix]
    decimals = 1 if value < 100 else 0
    return f"{value:.{decimals}f} {prefix}B"


def _slurm_limit() -> int | None:
    """Slurm sets no control group by default, but ends a job that takes more."""
    if per_core := number_in("SLURM_MEM_PER_CPU"):
        cores = number_in("SLURM_CPUS_ON_NODE") or ranks_on_node() * (number_in("SLURM_CPUS_PER_TASK") or 1)
        return per_core * cores * _SLURM_MEGABYTE
    if per_node := number_in("SLURM_MEM_PER_NODE"):
        return per_node * _SLURM_MEGABYTE
    return None


def _cgroup_limits() -> Iterator[int]:
    """Slurm and containers set their limits on this process's control group, or on one above it."""
    groups = ""
    with contextlib.suppress(OSError):
        groups = Path("/proc/self/cgroup").read_text()
    for controller, group in re.findall(r"^\d+:(memory|):/(.*)$", groups, re.MULTILINE):
        name = "memory.limit_in_bytes" if controller else "memory.max"  # in cgroups' versions 1 and 2
        for level in (Path(group), *Path(group).parents):
            with contextlib.suppress(OSError, ValueError):  # "max" means no limit
                yield int(Path("/sys/fs/cgroup", controller, level, name).read_text())

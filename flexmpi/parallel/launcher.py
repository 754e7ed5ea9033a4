"""What started this process, read from the environment, so that it is known even when MPI is broken."""

from __future__ import annotations

import contextlib
import os
import re
import sys
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

OPEN_MPI = "Open MPI's mpirun"
SRUN = "srun"

# The variables through which an MPI library finds its launcher begin with one of these.
VARIABLE_PREFIXES = ("OMPI_", "ORTE_", "PRTE_", "PMIX_", "PMI_", "MV2_COMM_", "MPI_LOCAL", "SLURM_", "PALS_")


class _Variables(NamedTuple):
    """Those in which a launcher tells a process its rank, and the number of ranks."""

    rank: str
    size: str | None = None


# The first whose variables are set counts: mpirun inside a Slurm job passes on Slurm's variables, which
# describe its own daemons.
_LAUNCHERS = {
    OPEN_MPI: _Variables("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    "MVAPICH's mpirun": _Variables("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    "a PMI launcher (MPICH, Intel MPI or srun)": _Variables("PMI_RANK", "PMI_SIZE"),
    SRUN: _Variables("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),  # a batch script has SLURM_NTASKS alone
    "a PMIx launcher": _Variables("PMIX_RANK"),
    "Cray's PALS": _Variables("PALS_RANKID"),
}
_SHELL = re.compile(r"-?(ba|z|t?c|m?k|da|a|fi)?sh")  # a login shell's name begins with a dash
_TAKE_A_FILE = ("--rcfile", "--init-file")  # options of a shell, after which a file is no script


@dataclass(frozen=True)
class Launcher:
    name: str
    rank: int
    size: int | None  # PMIx does not put it in the environment

    def __str__(self) -> str:
        if self.size is None:
            return f"{self.name} started this and perhaps other processes"
        return f"{self.name} started {self.size} {'process' if self.size == 1 else 'processes'}"

    @property
    def has_started_several(self) -> bool:
        """For certain."""
        return self.rank > 0 or (self.size or 1) > 1

    def is_foreign_to(self, vendor: str) -> bool:
        """Whether this vendor's MPI would abort as it starts. Other mismatches show only afterwards."""
        if self.name == OPEN_MPI:
            return vendor in ("MPICH", "Intel MPI", "MVAPICH", "MVAPICH2")
        return self.name == SRUN and vendor == "Open MPI" and "PMIX_RANK" not in os.environ


def find_launcher() -> Launcher | None:
    """The launcher of this process, or None if it was started by itself."""
    for name, variables in _LAUNCHERS.items():
        rank = number_in(variables.rank)
        size = number_in(variables.size) if variables.size else None
        if rank is None or (variables.size and size is None):
            continue
        if name == SRUN and in_slurm_shell():
            return None
        return Launcher(name, rank, size)
    return None


def speaks() -> bool:
    """Whether this is the one process that prints."""
    if (launcher := find_launcher()) is not None:
        return launcher.rank == 0
    MPI = sys.modules.get("mpi4py.MPI")  # it may know a launcher that we do not
    return MPI is None or not MPI.Is_initialized() or MPI.Is_finalized() or MPI.COMM_WORLD.rank == 0


def in_slurm_shell() -> bool:
    """Whether this was typed into the shell of `srun --pty` or `salloc`, whose variables it inherits.

    A later step inherits them too, and its task may be any wrapper. So the processes up to the task tell.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    task = number_in("SLURM_TASK_PID")
    process = os.getpid()
    with contextlib.suppress(OSError):
        while process != task and process > 1:
            process = _parent_of(process)
            if _is_interactive_shell(process):
                return True
    return False


def _parent_of(process: int) -> int:
    after_its_name = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2]
    _state, parent, *_ = after_its_name.split()
    return int(parent)


def _is_interactive_shell(process: int) -> bool:
    command = Path(f"/proc/{process}/cmdline").read_text(errors="replace")
    program, *arguments = command.rstrip("\0").split("\0")
    if not _SHELL.fullmatch(os.path.basename(program)):
        return False
    for previous, word in pairwise(["", *arguments]):
        if not word.startswith("-") and previous not in _TAKE_A_FILE:  # it runs a script
            return False
    return os.readlink(f"/proc/{process}/fd/0").startswith("/dev/pts/")


def number_in(variable: str) -> int | None:
    """The whole number that a variable of the environment holds, if it does."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None

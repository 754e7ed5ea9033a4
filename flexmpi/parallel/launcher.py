"""What started this process, read from the environment, so that it is known even when MPI is broken."""

from __future__ import annotations

import contextlib
import os
import re
import sys
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

OPEN_MPI, SRUN = "Open MPI's mpirun", "srun"

# The variables through which an MPI library finds its launcher begin with one of these.
VARIABLE_PREFIXES = ("OMPI_", "ORTE_", "PRTE_", "PMIX_", "PMI_", "MV2_COMM_", "MPI_LOCAL", "SLURM_", "PALS_")

# A launcher's name, and its variables for the rank and the number of ranks. The first that is set
# counts: mpirun inside a Slurm job passes on Slurm's variables, which describe its own daemons.
_LAUNCHERS = (
    (OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH, Intel MPI or srun)", "PMI_RANK", "PMI_SIZE"),
    (SRUN, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),  # a batch script has SLURM_NTASKS, but is no step
)
_TAKE_A_FILE = ("--rcfile", "--init-file")


@dataclass(frozen=True)
class Launcher:
    name: str
    rank: int
    size: int | None  # PMIx does not put it in the environment

    def __str__(self) -> str:
        count = {None: "this and perhaps other processes", 1: "1 process"}.get(self.size)
        return f"{self.name} started {count or f'{self.size} processes'}"

    def is_foreign_to(self, vendor: str) -> bool:
        """Whether this vendor's MPI would abort as it starts. Other mismatches show only afterwards."""
        if self.name == OPEN_MPI:
            return vendor in ("MPICH", "Intel MPI", "MVAPICH", "MVAPICH2")
        return self.name == SRUN and vendor == "Open MPI" and "PMIX_RANK" not in os.environ


def find_launcher() -> Launcher | None:
    """The launcher of this process, or None if it was started by itself."""
    for name, rank_variable, size_variable in _LAUNCHERS:
        rank, size = number_in(rank_variable), number_in(size_variable)
        if rank is not None and size is not None:
            return None if name == SRUN and in_slurm_shell() else Launcher(name, rank, size)
    for name, rank_variable in (("a PMIx launcher", "PMIX_RANK"), ("Cray's PALS", "PALS_RANKID")):
        if (rank := number_in(rank_variable)) is not None:
            return Launcher(name, rank, None)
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
    task, process = number_in("SLURM_TASK_PID"), os.getpid()
    with contextlib.suppress(OSError):
        while "SLURM_PTY_PORT" in os.environ and process not in (task, 0, 1):
            process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
            if _is_interactive_shell(process):
                return True
    return False


def _is_interactive_shell(process: int) -> bool:
    program, *arguments = (
        Path(f"/proc/{process}/cmdline").read_text(errors="replace").rstrip("\0").split("\0")
    )
    has_script = any(
        not x.startswith("-") and flag not in _TAKE_A_FILE for flag, x in pairwise(["", *arguments])
    )
    is_shell = re.fullmatch(r"-?(ba|z|t?c|m?k|da|a|fi)?sh", os.path.basename(program))
    return bool(is_shell) and not has_script and os.readlink(f"/proc/{process}/fd/0").startswith("/dev/pts/")


def number_in(variable: str) -> int | None:
    """The whole number that a variable of the environment holds, if it does."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None

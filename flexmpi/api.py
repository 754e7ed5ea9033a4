"""The commands as functions. Every rank of `comm` makes the same call, and gets the same answer."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from flexmpi.analysis.result import Result, open_result
from flexmpi.errors import NotConverged, Stopped
from flexmpi.job.read import load_job
from flexmpi.job.spec import Job
from flexmpi.parallel.across_nodes import on_every_node
from flexmpi.parallel.launch import team_for
from flexmpi.parallel.stopping import Stop, signals_caught
from flexmpi.parallel.threads import binding_remark
from flexmpi.reports.progress import Progress
from flexmpi.storage.scratch import Scratch
from flexmpi.storage.table import Row
from flexmpi.studies.controls import Controls
from flexmpi.studies.run import run_job
from flexmpi.studies.tc import search_tc
from flexmpi.sweeps.converge import plan_convergence
from flexmpi.sweeps.groups import require_done, run_plan
from flexmpi.sweeps.plan import plan_sweep

T = TypeVar("T")
Folder = str | os.PathLike[str]
JobSource = Job | Folder | Mapping[str, Any]


def run(
    job: JobSource,
    out: Folder | None = None,
    *,
    comm: Any = None,
    overwrite: bool = False,
    walltime: float | None = None,
    progress: bool = False,
) -> Result:
    """Solve FLEX at the job's temperature, and then its channels, in the folder `out`.

    `job` is a Job, the path of a job file, or a mapping shaped like one. `comm` is an mpi4py
    communicator, by default all ranks. `walltime` is in seconds. Without `out` the work is done in a
    temporary folder, which goes when the result does.
    """
    return _carry_out(_with_result(run_job), job, out, comm, overwrite, walltime, progress)


def find_tc(
    job: JobSource,
    out: Folder | None = None,
    *,
    comm: Any = None,
    overwrite: bool = False,
    walltime: float | None = None,
    progress: bool = False,
) -> Result:
    """Find where the first channel's leading eigenvalue reaches 1; see `summary["tc"]` of the result."""
    return _carry_out(_with_result(search_tc), job, out, comm, overwrite, walltime, progress)


def sweep(
    job: JobSource,
    out: Folder | None = None,
    *,
    comm: Any = None,
    overwrite: bool = False,
    walltime: float | None = None,
    progress: bool = False,
) -> list[Row]:
    """Solve each point of the job's [sweep], and return the rows of sweep.csv.

    If points fail, NotConverged is raised once the others are done; `open_sweep` still gives the table.
    """

    def study(job: Job, folder: Path, controls: Controls) -> list[Row]:
        plan = on_every_node(controls.team, lambda: plan_sweep(job))
        return require_done(run_plan(plan, folder, controls), folder)

    return _carry_out(study, job, out, comm, overwrite, walltime, progress)


def converge(
    job: JobSource,
    out: Folder | None = None,
    *,
    tc: bool = False,
    vary: Mapping[str, Any] | None = None,
    comm: Any = None,
    overwrite: bool = False,
    walltime: float | None = None,
    progress: bool = False,
) -> list[Row]:
    """Change the mesh, the basis accuracy and the displacement range in turn, or the keys in `vary`.

    Returns the rows of converge.csv: of Tc if `tc` is set or the job has no temperature, else of λ.
    """

    def study(job: Job, folder: Path, controls: Controls) -> list[Row]:
        plan = controls.team.on_root(lambda: plan_convergence(job, tc, vary or {}))
        return require_done(run_plan(plan, folder, controls), folder)

    return _carry_out(study, job, out, comm, overwrite, walltime, progress)


def _with_result(study: Callable[[Job, Path, Controls], Any]) -> Callable[[Job, Path, Controls], Result]:
    def opened(job: Job, folder: Path, controls: Controls) -> Result:
        study(job, folder, controls)
        return controls.team.on_root(lambda: open_result(folder))

    return opened


def _carry_out(
    study: Callable[[Job, Path, Controls], T],
    job: JobSource,
    out: Folder | None,
    comm: Any,
    overwrite: bool,
    walltime: float | None,
    progress: bool,
) -> T:
    team = team_for(comm)
    if (remark := binding_remark(team)) and team.is_root:
        warnings.warn(remark, stacklevel=3)
    controls = Controls(
        team, overwrite, Stop(walltime), Progress(sys.stdout if progress and team.is_root else None)
    )
    with signals_caught():
        loaded = job if isinstance(job, Job) else team.on_root(lambda: load_job(job))
        return _in_scratch(study, loaded, controls) if out is None else study(loaded, Path(out), controls)


def _in_scratch(study: Callable[[Job, Path, Controls], T], job: Job, controls: Controls) -> T:
    scratch = Scratch(controls.team)
    try:
        found = study(job, scratch.folder, controls)
    except (Stopped, NotConverged) as ending:
        if str(scratch.folder) not in str(ending):
            raise
        scratch.keep()  # it holds work that the message speaks of
        raise type(ending)(f"{ending} That folder is kept: give it as `out`.") from None
    if isinstance(found, Result):
        found.grids.file.scratch = scratch
    return found

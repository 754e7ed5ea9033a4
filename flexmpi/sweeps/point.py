"""One point of a sweep, in its own folder, by one group of ranks."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from pathlib import Path

from flexmpi.errors import InputError, NotConverged
from flexmpi.reports.progress import Progress
from flexmpi.storage.folder import Busy, Summary
from flexmpi.storage.sweeps import Record, findings, write_record
from flexmpi.storage.writer import failures_named
from flexmpi.studies.controls import Controls
from flexmpi.studies.run import run_job
from flexmpi.studies.tc import search_tc
from flexmpi.sweeps.neighbours import as_neighbour, best_start, finished_neighbours
from flexmpi.sweeps.plan import Plan, Point
from flexmpi.version import VERSION

LOG = "log.txt"


def solve_point(plan: Plan, point: Point, folder: Path, controls: Controls) -> Record:
    """A failure of the point is recorded; one of the launch, such as a stop or a full disk, is raised."""
    team = controls.team
    home = folder / point.folder
    record: Record = {"key": point.key, "version": VERSION}
    with contextlib.ExitStack() as stack:
        log = Progress()

        def open_log() -> None:
            nonlocal log
            with failures_named(home / LOG):
                home.mkdir(parents=True, exist_ok=True)
                file = open(home / LOG, "a", encoding="utf-8")  # noqa: SIM115
            stack.enter_context(contextlib.suppress(OSError))  # a full log must not end the job
            log = Progress(stack.enter_context(file))

        team.on_root(open_log)
        try:
            record |= _solved(plan, point, folder, replace(controls, progress=log))
        except Busy:
            raise
        except (NotConverged, InputError) as failure:
            log.say(str(failure))
            status = "not converged" if isinstance(failure, NotConverged) else "failed"
            record |= {"status": status, "rows": [{"message": str(failure)}]}
    team.on_root(lambda: write_record(home, record))
    return record


def _solved(plan: Plan, point: Point, folder: Path, controls: Controls) -> Summary:
    job = controls.team.on_root(lambda: plan.job_at(point.changes))
    neighbours = controls.team.on_root(lambda: finished_neighbours(point, folder))
    if plan.command == "tc":
        near = neighbours[0].temperature if neighbours else None
        summary = search_tc(job, folder / point.folder, controls, near)
    else:
        start = best_start(job, neighbours)
        summary = run_job(job, folder / point.folder, controls, start.solution_for if start else None)
    record: Summary = {"status": "done", "rows": findings(summary)}
    ended_without_tc = "tc" in summary and not (
        summary["tc"] or summary.get("threshold")
    )  # which tells nothing of where to look
    if not ended_without_tc:
        record["as_neighbour"] = as_neighbour(job, summary)
    return record

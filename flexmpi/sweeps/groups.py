"""Many points side by side, on groups of ranks that each take the next point when they are free."""

from __future__ import annotations

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from flexmpi.costs.memory import fewest_ranks
from flexmpi.errors import FlexError, InputError, NotConverged, Stopped
from flexmpi.parallel import stack
from flexmpi.parallel.batches import share
from flexmpi.reports.progress import Progress
from flexmpi.reports.sweep import outcome
from flexmpi.storage.folder import RESULT
from flexmpi.storage.sweeps import read_record, table
from flexmpi.storage.table import Row
from flexmpi.studies.controls import Controls
from flexmpi.sweeps.claims import SharedStop, claimed
from flexmpi.sweeps.folder import Part, listing, opened, write_table
from flexmpi.sweeps.plan import Plan, Point
from flexmpi.sweeps.point import solve_point
from flexmpi.words import counted

_MOST_FAILURES_TOLD = 5


def run_plan(plan: Plan, folder: Path, controls: Controls, part: Part | None = None) -> list[Row]:
    """Solve the points that the folder lacks. Returns the table; for a part, its own rows."""
    if part is not None and controls.overwrite:
        raise InputError("one part cannot overwrite a folder that the others write to: remove it beforehand")
    team = controls.team
    own = plan.order
    if part is not None:
        number, parts = part
        own = [plan.order[n] for n in share(len(plan.order), parts, number - 1)]
    with opened(plan, folder, controls, part) as meeting:
        lacking = team.on_root(lambda: [n for n, point in enumerate(own) if not _is_done(point, folder)])
        controls.progress.say(f"{counted(len(own), 'point')}, {len(lacking)} to solve")
        endings = _side_by_side(plan, [own[n] for n in lacking], folder, meeting, controls) if lacking else []
        for ending in endings:
            if not isinstance(ending, Stopped):
                raise ending
        rows = team.on_root(lambda: table(folder, listing(plan)) if part else write_table(plan, folder))
    folders = {point.folder for point in own}
    rows = [row for row in rows if row["folder"] in folders]
    if endings:
        done = len({row["folder"] for row in rows if row["status"] == "done"})
        raise Stopped(
            f"{endings[0]}, with {done} of {counted(len(own), 'point')} done. "
            f"The work so far is in {folder}, and the same command resumes it."
        )
    return rows


def require_done(rows: list[Row], folder: Path) -> list[Row]:
    points = {row["folder"]: row for row in rows}
    failed = [row for row in points.values() if row["status"] not in ("done", "missing")]
    of_all = f"of {counted(len(points), 'point')}"
    missing = [row for row in points.values() if row["status"] == "missing"]
    if missing:
        raise Stopped(
            f"{len(missing)} {of_all} in {folder} unfinished, such as {missing[0]['folder']}. "
            "Run the sweep again, whole or in parts."
        )
    if failed:
        told = [f"  {row['folder']}: {row['message']}" for row in failed[:_MOST_FAILURES_TOLD]]
        heading = f"{len(failed)} {of_all} in {folder} failed. The same command tries only those again."
        raise NotConverged("\n".join([heading, *told]))
    return rows


def _is_done(point: Point, folder: Path) -> bool:
    home = folder / point.folder
    record = read_record(home, point.key)
    return record["status"] == "done" and "fault" not in record and (home / RESULT).exists()


def _side_by_side(
    plan: Plan, points: list[Point], folder: Path, meeting: Path, controls: Controls
) -> list[FlexError]:
    """Returns what ended any group early."""
    team = controls.team
    groups = min(team.size // fewest_ranks(plan.job, team), len(points))
    if reason := stack.why_no_parallel_stack(team):
        groups = team.size
        controls.progress.say(f"each of the {team.size} ranks takes points of its own, since {reason}")
    elif groups > 1:
        controls.progress.say(f"{team.size} ranks work in {groups} groups")
    index = team.rank * groups // team.size  # consecutive ranks tend to share a node
    group = team.split(index)
    stop = SharedStop(controls.stop, meeting)
    speaks = team.on_root(lambda: not controls.progress.is_silent) and group.is_root
    progress = controls.progress if team.is_root else Progress(sys.stdout if speaks else None)
    claims = claimed(meeting, len(points), share(len(points), groups, index).start)
    within = replace(controls, team=group, stop=stop, overwrite=False)
    ending: FlexError | None = None
    try:
        while (n := group.on_root(partial(next, claims, None))) is not None:
            if stop.reason(group):
                raise Stopped
            record = solve_point(plan, points[n], folder, within)
            progress.say(f"{points[n].label}: {outcome(record)}")
    except Stopped:
        ending = Stopped(f"stopped by {stop.last_reason}")
    except FlexError as error:
        ending = error
        stop.stop_all()
    group.free()
    team.wait_for_all(stop.pass_on_signal)
    return [error for error in team.gather(ending) if error is not None]

"""Holding a sweep's folder, whole or in parts, and writing its table."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flexmpi.errors import InputError
from flexmpi.parallel.team import Team
from flexmpi.storage.folder import (
    SUMMARY,
    Identity,
    Summary,
    claim,
    locked,
    read_summary,
    require_same,
    write_summary,
)
from flexmpi.storage.identity import identity_of
from flexmpi.storage.sealed import FORMAT
from flexmpi.storage.sweeps import POINTS, is_sweep, table
from flexmpi.storage.table import Row, as_csv
from flexmpi.storage.writer import failures_named, write_text
from flexmpi.studies.controls import Controls
from flexmpi.studies.tc import search_identity
from flexmpi.sweeps.plan import Plan
from flexmpi.sweeps.point import LOG

Part = tuple[int, int]  # the i-th of n, from 1

_LAUNCHES = ".launches"
_SECONDS_FOR_OTHER_PARTS = 120  # each holds the whole folder for a moment as it starts


@contextlib.contextmanager
def opened(plan: Plan, folder: Path, controls: Controls, part: Part | None) -> Iterator[Path]:
    """Gives an empty folder for this launch's groups to meet in."""
    team = controls.team
    own = folder / _LAUNCHES / _launch_name(part)
    with contextlib.ExitStack() as held:
        with contextlib.ExitStack() as briefly:
            patience = controls.patience if part is None else _SECONDS_FOR_OTHER_PARTS
            (held if part is None else briefly).enter_context(locked(team, folder, patience))
            team.on_root(lambda: _claim(plan, folder, controls, part))
            held.enter_context(locked(team, own, controls.patience))
            team.on_root(lambda: _announce(plan, folder, own))
        meeting = team.on_root(lambda: _fresh_meeting(own))
        yield meeting
        team.on_root(lambda: shutil.rmtree(meeting, ignore_errors=True))


def _launch_name(part: Part | None) -> str:
    if part is None:
        return "whole"
    number, parts = part
    return f"{number}-of-{parts}"


def merge(plan: Plan, folder: Path, patience: float = 2.0) -> list[Row]:
    """Write the table of whatever is finished. For one rank."""
    if not is_sweep(read_summary(folder) or {}):
        raise InputError(f"{folder} holds no sweep to merge")
    with locked(Team(), folder, patience):
        _require_same_study(plan, folder)
        return write_table(plan, folder)


def write_table(plan: Plan, folder: Path) -> list[Row]:
    summary = listing(plan)
    rows = table(folder, summary)
    write_text(folder / f"{plan.study}.csv", as_csv(rows))
    statuses = {row["status"] for row in rows}
    if statuses == {"done"}:
        status = "done"
    elif "missing" in statuses:
        status = "stopped"
    else:
        status = "not converged"
    write_summary(folder, summary | {"converged": status == "done", "status": status})
    return rows


def listing(plan: Plan) -> Summary:
    first = plan.order[0]
    return {
        "format": FORMAT,
        "converged": False,
        "status": "running",
        "title": plan.job.title,
        "study": plan.study,
        "command": plan.command,
        "reference": first.folder,
        "sample": {"changes": first.changes, "identity": _identity(plan, first.changes)},
        "points": [{"values": values, "folder": p.folder, "key": p.key} for values, p in plan.entries],
    }


def _claim(plan: Plan, folder: Path, controls: Controls, part: Part | None) -> None:
    for other in (folder / _LAUNCHES).glob("*"):
        if part is None or not other.name.endswith(f"-of-{part[1]}"):  # it would have points of ours
            with locked(Team(), other, controls.patience):
                pass
    if not controls.overwrite:
        return _require_same_study(plan, folder)
    with failures_named(folder):
        if is_sweep(read_summary(folder) or {}):
            for name in ("sweep.csv", "converge.csv"):
                (folder / name).unlink(missing_ok=True)
        for log in list(folder.glob(f"{POINTS}/*/{LOG}")):
            shutil.rmtree(log.parent)
    claim(folder, {}, True, controls.progress.say)


def _require_same_study(plan: Plan, folder: Path) -> None:
    """Values and channels may come and go. The model is compared at one point of the stored study."""
    stored = read_summary(folder)
    has_foreign_summary = stored is not None and not is_sweep(stored) and "identity" not in stored
    if any(folder.glob("*.h5")) or has_foreign_summary:
        require_same(folder, {}, {"command": plan.study})
    if stored is None or not is_sweep(stored) or not any(folder.glob(f"{POINTS}/*/*.h5")):
        return
    changes = stored["sample"]["changes"]
    before = {"command": [stored["study"], stored["command"]], "sweep": sorted(changes)}
    now = {"command": [plan.study, plan.command], "sweep": sorted(plan.order[0].changes)}
    require_same(folder, before, now)
    try:
        identity = _identity(plan, changes)
    except InputError:  # that point is gone from the job; the others each check their own folder
        return
    require_same(folder, stored["sample"]["identity"], identity)


def _identity(plan: Plan, changes: dict[str, Any]) -> Identity:
    job = plan.job_at(changes)
    return search_identity(job) if plan.command == "tc" else identity_of(job, "run")


def _announce(plan: Plan, folder: Path, own: Path) -> None:
    """By way of a folder of our own, since without locks other parts may be doing the same."""
    write_summary(own, listing(plan))
    with failures_named(folder / SUMMARY):
        (own / SUMMARY).replace(folder / SUMMARY)


def _fresh_meeting(own: Path) -> Path:
    for left_behind in own.glob("claims-*"):
        shutil.rmtree(left_behind, ignore_errors=True)
    with failures_named(own):
        return Path(tempfile.mkdtemp(prefix="claims-", dir=own))

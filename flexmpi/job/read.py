"""Reading a job. Every problem that it has comes in one InputError."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from flexmpi.job.build import build_job, job_table
from flexmpi.job.document import normalized, overridden
from flexmpi.job.spec import Job, Sweep
from flexmpi.job.sweep import read_sweep
from flexmpi.job.syntax import parse_file, parse_overrides
from flexmpi.job.table import Findings
from flexmpi.job.values import shown

_MOST_BAD_POINTS = 20
_REQUIRED = (("model", "filling"), ("model", "mu"), ("grid", "mesh"))  # unless the sweep gives them


def load_job(
    source: str | os.PathLike[str] | Mapping[str, Any] | Job,
    overrides: Iterable[str] | Mapping[str, Any] = (),
    *,
    folder: str | os.PathLike[str] | None = None,
) -> Job:
    """Reads a job file, a mapping shaped like one, or a Job again.

    Overrides are strings such as "grid.mesh=[32,32]", or a mapping from dotted keys to values.
    Paths in the job are relative to `folder`: by default the file's own, or the working directory.
    """
    findings = Findings()
    if isinstance(source, Job):
        name = "the job"
        home = source.folder
        written = source.document
    elif isinstance(source, Mapping):
        name = "the job"
        home = Path()
        written = source
    else:
        name = os.fspath(source)
        home = Path(source).parent
        written = parse_file(Path(source), findings)
    document = normalized(written, findings.problems)
    if isinstance(overrides, Mapping):
        changes = list(overrides.items())
    else:
        changes = parse_overrides([overrides] if isinstance(overrides, str) else overrides, findings)
    for key, value in changes:
        document = overridden(document, {key: value}, findings.problems)
    home = Path(home if folder is None else folder).absolute()
    job = _validated(document, home, findings, previous=None, every_point=True)
    findings.raise_problems(name)
    return job


def with_overrides(job: Job, changes: Mapping[str, Any]) -> Job:
    """The job with some dotted keys set, or removed by None, and validated again."""
    findings = Findings()
    document = overridden(dict(job.document), changes, findings.problems)
    new_sweep = document.get("sweep") != job.document.get("sweep")
    changed = _validated(document, job.folder, findings, job, new_sweep)
    findings.raise_problems("the job")
    return changed


def _validated(
    document: dict[str, Any], folder: Path, findings: Findings, previous: Job | None, every_point: bool
) -> Job:
    top = job_table(document, findings)
    problems_before = len(findings.problems)
    sweep = read_sweep(top)
    is_sweep_sound = len(findings.problems) == problems_before
    if sweep:
        document = _completed_by(sweep, document, findings)
    job = build_job(job_table(document, findings), folder, previous, repair=True)
    if not sweep:
        return job

    for axis in sweep.axes:
        if any(note.lower().startswith(f"{axis.lower()}: warning: nothing") for note in job.notes):
            findings.problems.append(f"sweep.{axis}: nothing in the model uses this parameter")
    if every_point and is_sweep_sound:
        _check_points(job, sweep, findings)
    return replace(job, sweep=sweep)


def _completed_by(sweep: Sweep, document: dict[str, Any], findings: Findings) -> dict[str, Any]:
    """A required key or a parameter that only the sweep gives takes its first value."""
    for table, key in _REQUIRED:
        entries = document.get(table, {})
        is_lacking = isinstance(entries, dict) and not {key, "mu"} & entries.keys()
        values = sweep.axes.get(f"{table}.{key}")
        if values and is_lacking:
            document = {**document, table: {**entries, key: values[0]}}
    for axis, values in sweep.axes.items():
        name = axis.removeprefix("model.parameters.")
        if name != axis and values and not _sets_parameter(document, name):
            document = overridden(document, {axis: values[0]}, findings.problems)
    return document


def _sets_parameter(document: dict[str, Any], name: str) -> bool:
    """Or has a preset, which gives the rest."""
    model = document.get("model")
    given = model.get("parameters", {}) if isinstance(model, dict) and "preset" not in model else None
    return not isinstance(given, dict) or name.lower() in map(str.lower, given)


def _check_points(job: Job, sweep: Sweep, findings: Findings) -> None:
    """Each cause is reported once, at the first point that has it."""
    known = set(findings.problems)
    previous = None if known else job
    bad_points = 0
    for values in product(*sweep.axes.values()):
        changes = dict(zip(sweep.axes, values, strict=True))
        at_point = Findings()
        document = overridden(dict(job.document), changes, at_point.problems)
        point = build_job(job_table(document, at_point), job.folder, previous, repair=False)
        if sweep.command == "run" and not at_point.problems and point.grid.temperature is None:
            at_point.problems.append('grid.temperature: is missing, and command = "run" needs it')
        if sweep.command == "tc" and point.tc.follows_first_channel and not document.get("channels"):
            at_point.problems.append('channels: is missing, and command = "tc" needs one')
        where = ", ".join(f"{key} = {shown(value)}" for key, value in changes.items())
        findings.problems += [
            f"{cause} (in the sweep, at {where})" for cause in at_point.problems if cause not in known
        ]
        known.update(at_point.problems)
        if at_point.problems:
            bad_points += 1
        else:
            previous = point
        if bad_points == _MOST_BAD_POINTS:
            return

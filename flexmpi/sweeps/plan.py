"""The points of a sweep: their folders, their neighbours, and the order in which to solve them."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from flexmpi.errors import InputError
from flexmpi.job.document import overridden
from flexmpi.job.read import with_overrides
from flexmpi.job.spec import Job
from flexmpi.job.values import number
from flexmpi.reports.sweep import in_words, short
from flexmpi.storage.folder import digest
from flexmpi.storage.sweeps import POINTS
from flexmpi.storage.table import Row

_LONGEST_NAME = 120
_WITHOUT_EFFECT = {"title": None, "sweep": None, "solver.max_iterations": None, "solver.seed": None}


@dataclass(frozen=True)
class Point:
    changes: dict[str, Any]  # to the job, by dotted key
    folder: str  # within the study's. It depends on the values alone, so that a sweep can be extended.
    key: str  # changes with any edit of the job that could change the point's rows
    neighbours: list[Point] = field(default_factory=list, compare=False, repr=False)

    @property
    def label(self) -> str:
        described = (f"{short(key)} = {in_words(value)}" for key, value in self.changes.items())
        return ", ".join(described) or "the job as written"


@dataclass(frozen=True)
class Plan:
    study: str  # "sweep" or "converge"
    command: str  # "run" or "tc"
    job: Job  # its [sweep] spans the points, which tells how much memory they need
    entries: list[tuple[Row, Point]]  # in the table's order, each with its first columns
    order: list[Point]  # to solve them in

    def job_at(self, changes: dict[str, Any]) -> Job:
        return with_overrides(self.job, {"sweep": None, **changes})


def plan_sweep(job: Job) -> Plan:
    if job.sweep is None:
        raise InputError(
            "sweep: is missing; add a [sweep] table, with a line like model.filling = [1.1, 1.2]"
        )
    axes = job.sweep.axes
    points = {
        place: point_of(job, {key: axes[key][n] for key, n in zip(axes, place, strict=True)})
        for place in product(*(range(len(values)) for values in axes.values()))
    }
    entries = [({key: as_cell(value) for key, value in p.changes.items()}, p) for p in points.values()]
    # The temperature runs fastest and downwards, so that each point cools on from the one before.
    routes = {axis: list(range(len(values))) for axis, values in enumerate(axes.values())}
    for axis, key in enumerate(axes):
        if key in ("grid.temperature", "grid.beta") and job.sweep.command == "run":
            routes[axis] = sorted(routes.pop(axis), key=lambda n: -_temperature(job, key, axes[key][n]))
    order = []
    for steps in product(*(range(len(route)) for route in routes.values())):
        at = dict(zip(routes, steps, strict=True))
        nearby = [at | {axis: at[axis] + step} for axis in reversed(routes) for step in (-1, 1)]
        here, *neighbours = (
            points[tuple(routes[axis][where[axis]] for axis in range(len(axes)))]
            for where in (at, *nearby)
            if all(0 <= where[axis] < len(route) for axis, route in routes.items())
        )
        here.neighbours.extend(neighbours)
        order.append(here)
    return Plan("sweep", job.sweep.command, job, entries, list({p.folder: p for p in order}.values()))


def point_of(job: Job, changes: dict[str, Any]) -> Point:
    cells = {key: as_cell(changes[key]) for key in sorted(changes, key=short)}
    name = ",".join(f"{short(key)}={in_words(value)}" for key, value in cells.items()) or "as-written"
    safe = re.sub(r"[^\w.,=+-]", "_", name.replace("×", "x").replace(" ", ""), flags=re.ASCII)
    if len(safe) > _LONGEST_NAME or any(isinstance(x, str | dict) for x in cells.values()) or "[" in name:
        safe = f"{safe[:_LONGEST_NAME]}-{digest(cells)[:8]}"  # texts that differ may have come out the same
    document = overridden(dict(job.document), changes | _WITHOUT_EFFECT, [])
    key = digest(
        _canonical(
            {table: entries for table, entries in document.items() if entries or table == "superconducting"}
        )
    )
    return Point(changes, f"{POINTS}/{safe}", key)


def as_cell(value: Any) -> Any:
    """A fraction in quotes is a number."""
    if isinstance(value, str):
        with contextlib.suppress(InputError):
            return number(value)
    return value


def _canonical(value: Any) -> Any:
    """1, 1.0 and "2/2" are one value, and have one folder."""
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    return list(map(_canonical, value)) if isinstance(value, list) else in_words(as_cell(value))


def _temperature(job: Job, key: str, value: Any) -> float:
    first = {axis: values[0] for axis, values in job.sweep.axes.items()} if job.sweep else {}
    return with_overrides(job, {"sweep": None, **first, key: value}).grid.temperature or 0.0

"""The points of a sweep: their folders, their neighbours, and the order in which to solve them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

from flexmpi.errors import InputError
from flexmpi.job.document import overridden
from flexmpi.job.read import with_overrides
from flexmpi.job.spec import Job, Sweep
from flexmpi.job.values import number
from flexmpi.reports.sweep import in_words, short
from flexmpi.storage.folder import digest
from flexmpi.storage.sweeps import POINTS
from flexmpi.storage.table import Row

_LONGEST_NAME = 120  # of a point's folder; with its digest, well within what file systems allow
_TEMPERATURES = ("grid.temperature", "grid.beta")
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


class Entry(NamedTuple):
    """A point in the table."""

    first_columns: Row
    point: Point


@dataclass(frozen=True)
class Plan:
    study: str  # "sweep" or "converge"
    command: str  # "run" or "tc"
    job: Job  # its [sweep] spans the points, which tells how much memory they need
    entries: list[Entry]  # in the table's order
    order: list[Point]  # to solve them in

    def job_at(self, changes: dict[str, Any]) -> Job:
        return with_overrides(self.job, {"sweep": None, **changes})


def plan_sweep(job: Job) -> Plan:
    if job.sweep is None:
        raise InputError(
            "sweep: is missing; add a [sweep] table, with a line like model.filling = [1.1, 1.2]"
        )
    axes = job.sweep.axes
    keys = list(axes)

    # A place has the index of a value for each key.
    points = {}
    for place in product(*(range(len(axes[key])) for key in keys)):
        points[place] = point_of(job, {key: axes[key][n] for key, n in zip(keys, place, strict=True)})
    entries = [Entry({key: as_cell(x) for key, x in p.changes.items()}, p) for p in points.values()]

    routes = _routes(job, job.sweep)
    order = []
    for indices in product(*routes.values()):
        here = dict(zip(routes, indices, strict=True))
        point = points[tuple(here[key] for key in keys)]
        for there in _beside(here, routes):
            point.neighbours.append(points[tuple(there[key] for key in keys)])
        order.append(point)
    return Plan("sweep", job.sweep.command, job, entries, distinct(order))


def _routes(job: Job, sweep: Sweep) -> dict[str, list[int]]:
    """For each key, the indices of its values in the order of solving. The last key runs fastest.

    That is the temperature, and it runs downwards, so that each point cools on from the one before.
    """
    routes = {key: list(range(len(values))) for key, values in sweep.axes.items()}
    for key, values in sweep.axes.items():
        if key in _TEMPERATURES and sweep.command == "run":
            temperatures = [_temperature(job, sweep, key, value) for value in values]
            routes[key] = sorted(routes.pop(key), key=temperatures.__getitem__, reverse=True)
    return routes


def _beside(here: dict[str, int], routes: dict[str, list[int]]) -> list[dict[str, int]]:
    """The places one step back and one ahead on each route, from the fastest on."""
    places = []
    for key, route in reversed(routes.items()):
        step = route.index(here[key])
        places += [here | {key: route[other]} for other in (step - 1, step + 1) if 0 <= other < len(route)]
    return places


def distinct(points: Iterable[Point]) -> list[Point]:
    """One for each folder, since two spellings of a value share theirs."""
    return list({point.folder: point for point in points}.values())


def point_of(job: Job, changes: dict[str, Any]) -> Point:
    document = overridden(dict(job.document), changes | _WITHOUT_EFFECT, [])
    # An empty table says nothing, except that [superconducting] asks for the paired state.
    tables = {name: table for name, table in document.items() if table or name == "superconducting"}
    return Point(changes, folder=f"{POINTS}/{_folder_name(changes)}", key=digest(_canonical(tables)))


def _folder_name(changes: dict[str, Any]) -> str:
    cells = {key: as_cell(changes[key]) for key in sorted(changes, key=short)}
    name = ",".join(f"{short(key)}={in_words(value)}" for key, value in cells.items()) or "as-written"
    safe = re.sub(r"[^\w.,=+-]", "_", name.replace("×", "x").replace(" ", ""), flags=re.ASCII)
    has_text = any(isinstance(value, str | dict) for value in cells.values()) or "[" in name
    if has_text or len(safe) > _LONGEST_NAME:  # names that differ may have come out the same
        return f"{safe[:_LONGEST_NAME]}-{digest(cells)[:8]}"
    return safe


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


def _temperature(job: Job, sweep: Sweep, key: str, value: Any) -> float:
    """As the job reads it, with its unit."""
    first_point = {axis: values[0] for axis, values in sweep.axes.items()}
    return with_overrides(job, {"sweep": None, **first_point, key: value}).grid.temperature or 0.0

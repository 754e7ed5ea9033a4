"""A convergence study: the job as written, and then with one numerical setting changed at a time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from flexmpi.errors import InputError
from flexmpi.fields.mesh import stretched
from flexmpi.job.read import with_overrides
from flexmpi.job.spec import Job, Sweep
from flexmpi.sweeps.plan import Entry, Plan, Point, as_cell, distinct, point_of

_MESH = "grid.mesh"
_ACCURACY = "grid.accuracy"
_RANGE = "channels.0.max_displacement"

# What is tried unless the user says otherwise.
_MESH_FACTORS = (0.5, 1.5, 2)
_ACCURACY_FACTORS = (100, 0.01)
_RANGES = (1, 2.24, 4)  # in cells; the second just takes in the neighbours at √5

Axes = dict[str, tuple[Any, ...]]  # the values to try, by dotted key


class _Setting(NamedTuple):
    """One value of the key that is varied."""

    value: Any
    point: Point


def plan_convergence(job: Job, tc: bool, vary: Mapping[str, Any]) -> Plan:
    """`vary` has a list or a range for each key, as [sweep] has. If it is empty, the usual ones serve."""
    job = with_overrides(job, {"sweep": None})
    if not job.channels and job.tc.follows_first_channel:
        raise InputError("channels: is missing, and converge needs one to follow")
    command = "tc" if tc or job.grid.temperature is None else "run"
    axes = _given_axes(job, command, vary) if vary else _usual_axes(job)
    written = {key: _as_written(job, key) for key in axes}
    reference = point_of(job, {})

    entries = []
    for key, values in axes.items():
        others = [_Setting(as_cell(x), point_of(job, {key: x})) for x in values if as_cell(x) != written[key]]
        for other in others:
            other.point.neighbours.append(reference)
        for value, point in _coarse_to_fine(key, [_Setting(written[key], reference), *others]):
            entries.append(Entry({"varied": key, **written, key: value}, point))
    order = distinct([reference, *(entry.point for entry in entries)])
    spanned = {key: (*values, written[key]) if written[key] else values for key, values in axes.items()}
    return Plan("converge", command, replace(job, sweep=Sweep(command, spanned)), entries, order)


def _given_axes(job: Job, command: str, vary: Mapping[str, Any]) -> Axes:
    """Each is read and checked as a [sweep] table of its own."""
    axes: Axes = {}
    for key, values in vary.items():
        if not isinstance(values, Iterable) or isinstance(values, str):
            raise InputError(f"{key}: to vary it, give a list of values or {{ from, to, step }}")
        sweep = with_overrides(job, {"sweep": {"command": command, key: values}}).sweep
        if sweep is not None:
            axes |= sweep.axes
    return axes


def _usual_axes(job: Job) -> Axes:
    mesh = _as_written(job, _MESH)
    accuracy = job.grid.accuracy
    tried: dict[str, list[Any]] = {
        _MESH: [stretched(mesh, factor) for factor in _MESH_FACTORS],
        _ACCURACY: [float(f"{accuracy * factor:.6g}") for factor in _ACCURACY_FACTORS],
        _RANGE: [cells for cells in _RANGES if cells < max(mesh) / 2] + [None],
    }
    # A mesh may lack the channel's q, and not every channel can be truncated.
    valid = {key: tuple(x for x in values if _allows(job, key, x)) for key, values in tried.items()}
    return {key: xs for key, xs in valid.items() if any(x != _as_written(job, key) for x in xs)}


def _allows(job: Job, key: str, value: Any) -> bool:
    try:
        with_overrides(job, {key: value})
    except InputError:
        return False
    return True


def _as_written(job: Job, key: str) -> Any:
    """None where the job leaves the key out, and the code has no one number for it."""
    table, _, name = key.partition(".")
    if key == _ACCURACY or (table in ("solver", "tc") and name != "seed"):
        return getattr(getattr(job, table), name, None)
    node: Any = job.document
    for part in key.split("."):
        if isinstance(node, list):
            node = {str(index): item for index, item in enumerate(node)}
        node = node.get(part) if isinstance(node, Mapping) else None
    return as_cell(node)


def _coarse_to_fine(key: str, series: list[_Setting]) -> list[_Setting]:
    """Values that are no numbers keep their order. One that is left out is no limit, and comes last."""
    if not all(isinstance(setting.value, int | float | list | None) for setting in series):
        return series
    smaller_is_finer = key.endswith(("accuracy", "tolerance", "precision"))

    def fineness(setting: _Setting) -> list[Any]:
        if isinstance(setting.value, list):
            return [as_cell(x) for x in setting.value]
        return [-setting.value if smaller_is_finer else setting.value]

    given = [setting for setting in series if setting.value is not None]
    left_out = [setting for setting in series if setting.value is None]
    return sorted(given, key=fineness) + left_out

"""A convergence study: the job as written, and then with one numerical setting changed at a time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from flexmpi.errors import InputError
from flexmpi.fields.mesh import stretched
from flexmpi.job.read import with_overrides
from flexmpi.job.spec import Job, Sweep
from flexmpi.storage.table import Row
from flexmpi.sweeps.plan import Plan, Point, as_cell, point_of

_MESH, _ACCURACY, _RANGE = "grid.mesh", "grid.accuracy", "channels.0.max_displacement"
_MESH_FACTORS = (0.5, 1.5, 2)
_RANGES = (1, 2.24, 4)


def plan_convergence(job: Job, tc: bool, vary: Mapping[str, Any]) -> Plan:
    """`vary` has a list or a range for each key, as [sweep] has. If it is empty, the usual ones serve."""
    job = with_overrides(job, {"sweep": None})
    if not job.channels:
        raise InputError("channels: is missing, and converge needs one to follow")
    command = "tc" if tc or job.grid.temperature is None else "run"
    axes = {} if vary else _usual_axes(job)
    for key, values in vary.items():
        if not isinstance(values, Iterable) or isinstance(values, str):
            raise InputError(f"{key}: to vary it, give a list of values or {{ from, to, step }}")
        sweep = with_overrides(job, {"sweep": {"command": command, key: values}}).sweep
        axes |= sweep.axes if sweep else {}
    written = {key: _as_written(job, key) for key in axes}
    reference = point_of(job, {})
    entries: list[tuple[Row, Point]] = []
    for key, values in axes.items():
        others = [value for value in values if as_cell(value) != written[key]]
        series = [(written[key], reference), *((as_cell(x), point_of(job, {key: x})) for x in others)]
        if all(isinstance(value, int | float | list | None) for value, _ in series):
            series.sort(key=lambda item: _fineness(key, item[0]))
        for value, point in series:
            point.neighbours.extend([reference] * (point is not reference))
            entries.append(({"varied": key, **written, key: value}, point))
    order = list({point.folder: point for _, point in [({}, reference), *entries]}.values())
    spanned = {key: (*values, *filter(None, [written[key]])) for key, values in axes.items()}
    return Plan("converge", command, replace(job, sweep=Sweep(command, spanned)), entries, order)


def _usual_axes(job: Job) -> dict[str, tuple[Any, ...]]:
    mesh, accuracy = _as_written(job, _MESH), job.grid.accuracy
    tried: dict[str, list[Any]] = {
        _MESH: [stretched(mesh, factor) for factor in _MESH_FACTORS],
        _ACCURACY: [float(f"{accuracy * factor:.6g}") for factor in (100, 0.01)],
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
            node = dict(zip(map(str, range(len(node))), node, strict=True))
        node = node.get(part) if isinstance(node, Mapping) else None
    return as_cell(node)


def _fineness(key: str, value: Any) -> tuple[bool, list[Any]]:
    """Each series runs from coarse to fine. A setting that is left out is no limit at all."""
    if key.endswith(("accuracy", "tolerance", "precision")) and value is not None:
        return False, [-value]
    return value is None, [as_cell(x) for x in value] if isinstance(value, list) else [value or 0]

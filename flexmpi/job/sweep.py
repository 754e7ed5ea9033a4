"""The [sweep] table: a command, and a list or a range for each job key that varies."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

from flexmpi.job.document import RANGE_KEYS
from flexmpi.job.spec import Sweep
from flexmpi.job.table import Table
from flexmpi.job.values import integer, keyword, quantity, shown, suggestion
from flexmpi.model import limits

_SWEPT = ("model", "grid", "solver", "channels", "tc")
_UNITS = {"ev": "eV", "mev": "meV", "k": "K"}


def read_sweep(job: Table) -> Sweep | None:
    if "sweep" not in job:
        return None
    entries = job.entries["sweep"]
    table = job.table("sweep", list(entries) if isinstance(entries, dict) else [])
    command = table.get("command", keyword("run", "tc")) or "run"
    axes = {key: _axis(table, key) for key in table.entries if key != "command"}
    points = math.prod(map(len, axes.values()))
    if not axes and isinstance(entries, dict):
        table.refuse("", "has nothing to vary; add a line such as model.filling = [1.1, 1.2]")
    if points > limits.SWEEP_POINTS:
        table.refuse("", f"{points:,} points are more than the limit of {limits.SWEEP_POINTS:,}")
    if "grid.beta" in axes and "grid.temperature" in axes:
        table.refuse("grid.beta", "vary temperature or beta, not both")
    return Sweep(command, axes)


def _axis(table: Table, key: str) -> tuple[Any, ...]:
    written = table.entries[key]
    if key.split(".")[0] not in _SWEPT:
        hint = suggestion(key, ("command", "model.filling", "grid.temperature", "grid.mesh", "grid.beta"))
        hint = hint if hint.endswith("?") else "an axis is a job key in full, such as model.parameters.U"
        table.refuse(key, f"unknown key; {hint}")
    elif isinstance(written, dict):
        return _range(table.table(key, RANGE_KEYS))
    elif not isinstance(written, list) or not written:
        table.refuse(key, f"expected a list of values or {{ from, to, step }}, found {shown(written)}")
    elif len(set(map(repr, written))) < len(written):
        table.refuse(key, "lists a value twice")
    else:
        return tuple(written)
    return ()


def _range(table: Table) -> tuple[Any, ...]:
    """In decimal arithmetic, so that 0.1 + 0.2 is 0.3."""
    first = table.require("from", quantity)
    last = table.require("to", quantity)
    step = table.get("step", quantity)
    count = table.get("count", integer(2, limits.SWEEP_POINTS))
    logarithmic = table.get("scale", keyword("linear", "log")) == "log"
    if ("step" in table) == ("count" in table) or (logarithmic and "step" in table):
        table.refuse("", 'a range takes either a step or a count, and scale = "log" takes a count')
        return ()
    if not (first and last and (step or count)):
        return ()
    start = Decimal(repr(first.amount))
    stop = Decimal(repr(last.amount))
    unit = first.unit
    values: list[Decimal] = []
    if last.unit != unit or (step and step.unit != unit):
        table.refuse("", "from, to and step must have the same unit")
    elif step:
        values = _stepped(table, start, stop, Decimal(repr(step.amount)))
    elif start == stop or (logarithmic and start * stop <= 0):
        table.refuse("", "from and to must differ, and on a log scale have the same sign")
    elif count:
        shares = [Decimal(n) / (count - 1) for n in range(count)]
        values = [start * (stop / start) ** x if logarithmic else start + (stop - start) * x for x in shares]
    numbers = [float(f"{value:.15g}") for value in values]
    if unit:
        return tuple(f"{x:.15g} {_UNITS.get(unit, unit)}" for x in numbers)
    whole = all(isinstance(table.entries.get(key, 0), int) for key in ("from", "to", "step"))
    return tuple(map(int, numbers) if whole and all(x.is_integer() for x in numbers) else numbers)


def _stepped(table: Table, start: Decimal, stop: Decimal, step: Decimal) -> list[Decimal]:
    if not step or (stop - start) / step < 0:
        table.refuse("step", f"{step} does not lead from {start} to {stop}")
        return []
    count = int((stop - start) / step + Decimal("1e-9")) + 1  # a step of "1/3" is rounded
    if count > limits.SWEEP_POINTS:
        table.refuse(
            "step", f"gives {Decimal(count):.3g} points, more than the limit of {limits.SWEEP_POINTS:,}"
        )
        return []
    return [start + n * step for n in range(count)]

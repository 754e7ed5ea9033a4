"""The [tc] table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from flexmpi.errors import InputError
from flexmpi.job.spec import Solver, TcSearch, Varied
from flexmpi.job.table import Table
from flexmpi.job.values import Measure, between, keyword, list_of, positive, quantity, text

_KEYS = ("floor", "precision", "criterion", "threshold", "vary", "between")
_UNITS = {"ev": "eV", "mev": "meV", "k": "K"}


def read_tc(top: Table, solver: Solver, energy: Callable[[Any], float]) -> TcSearch:
    table = top.table("tc", _KEYS)
    search = TcSearch(
        vary=_varied(table),
        **table.given(
            floor=positive(energy),
            precision=between(1e-8, 0.5),
            criterion=keyword("eigenvalue", "stoner", "thouless", "all"),
            threshold=between(0.1, 0.999999),
        ),
    )
    if search.criterion == "thouless" and not solver.particle_particle:
        table.refuse(
            "criterion", '"thouless" follows the third ladder, so it needs solver.particle_particle = true'
        )
    if search.threshold is not None and search.follows_first_channel:
        table.refuse("threshold", 'is for the criterion "stoner", "thouless" or "all"')
    if "vary" in table and not search.follows_first_channel:
        table.refuse("vary", f'solves λ = 1, and cannot be combined with the criterion "{search.criterion}"')
    if "vary" in table and "floor" in table:
        table.refuse("floor", "cannot be combined with vary, which keeps the temperature fixed")
    return search


def _varied(table: Table) -> Varied | None:
    if "vary" not in table and "between" not in table:
        return None
    key = table.require("vary", _key)
    ends = table.require("between", _ends)
    if key is None or ends is None:
        return None
    start, stop = ends
    unit = start.unit or stop.unit
    return Varied(key, start.amount, stop.amount, _UNITS.get(unit, unit))


def _key(value: Any) -> str:
    key = text(value).strip()
    if not key.lower().startswith("model."):
        raise InputError(f'expected a key of the model in full, such as "model.parameters.U", found "{key}"')
    return key


def _ends(value: Any) -> tuple[Measure, ...]:
    start, stop = ends = list_of(quantity, 2, 2)(value)
    if start.amount and stop.amount and start.unit != stop.unit:
        raise InputError("both ends must have the same unit")
    if start.amount == stop.amount:
        raise InputError("the two ends must differ")
    return ends

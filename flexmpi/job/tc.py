"""The [tc] table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from flexmpi.errors import InputError
from flexmpi.job.spec import Channel, Solver, TcSearch, Varied
from flexmpi.job.table import Table
from flexmpi.job.values import Measure, between, flag, keyword, list_of, positive, quantity, text
from flexmpi.model.rows import PARTICLE_HOLE

_KEYS = ("floor", "precision", "criterion", "threshold", "vary", "between", "coherence_length")
_UNITS = {"ev": "eV", "mev": "meV", "k": "K"}


def read_tc(
    top: Table, solver: Solver, channels: Sequence[Channel], energy: Callable[[Any], float]
) -> TcSearch:
    table = top.table("tc", _KEYS)
    search = TcSearch(
        vary=_varied(table),
        **table.given(
            floor=positive(energy),
            precision=between(1e-8, 0.5),
            criterion=keyword("eigenvalue", "stoner", "thouless", "all"),
            threshold=between(0.1, 0.999999),
            coherence_length=flag,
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
    if search.coherence_length:
        if "vary" in table or not search.follows_first_channel:
            table.refuse("coherence_length", "needs a search in temperature that follows the first channel")
        if channels and (channels[0].kind in PARTICLE_HOLE or channels[0].total_frequency):
            table.refuse("coherence_length", "is for a first channel of pairs, without a total_frequency")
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

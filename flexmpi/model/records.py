"""A model as JSON data. Equal models give equal text, and every number survives the round trip."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from flexmpi.model.hamiltonian import Model


def to_record(model: Model) -> dict[str, Any]:
    """Hoppings are rows [a, b, cell, re, im]; the interaction's rows are [four sites, value]."""
    record = {field.name: getattr(model, field.name) for field in fields(model)}
    del record["shells"], record["as_written"]
    record = {name: value for name, value in record.items() if value is not None or name not in _LATER}
    record["hoppings"] = [
        (*bond, float(value.real), float(value.imag)) for bond, value in sorted(model.hoppings.items())
    ]
    record["interaction"] = [(sites, float(value)) for sites, value in sorted(model.interaction.items())]
    return {name: _plain(value, real=name in _REAL) for name, value in record.items()}


def from_record(record: Mapping[str, Any]) -> Model:
    values = {name: _frozen(value) for name, value in record.items()}
    values["hoppings"] = {(a, b, cell): complex(re, im) for a, b, cell, re, im in values["hoppings"]}
    values["interaction"] = dict(values["interaction"])
    return Model(**values)


_LATER = ("mu", "sites")  # left out unless set, so that the records of older models stay as they were
_REAL = ("filling", "mu", "double_counting", "electron_volts", "lattice", "positions")


def _plain(value: Any, real: bool) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(item, real) for item in value]
    if value is None or isinstance(value, str):
        return value
    return float(value) + 0.0 if real or isinstance(value, float) else int(value)  # -0.0 + 0.0 is 0.0


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value

"""A model as JSON data. Equal models give equal text, and every number survives the round trip."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from flexmpi.model.hamiltonian import Bond, Model


def to_record(model: Model) -> dict[str, Any]:
    """Hoppings are rows [a, b, cell, re, im]; the interaction's rows are [four sites, value]."""
    record = {field.name: getattr(model, field.name) for field in fields(model)}
    del record["shells"], record["terms"], record["as_written"], record["moves"]
    record = {name: value for name, value in record.items() if value is not None or name not in _LATER}
    record["hoppings"] = _rows(model.hoppings)
    if model.spin_hoppings is not None:
        record["spin_hoppings"] = list(map(_rows, model.spin_hoppings))
    record["interaction"] = [(sites, float(value)) for sites, value in sorted(model.interaction.items())]
    return {name: _plain(value, real=name in _REAL) for name, value in record.items()}


def from_record(record: Mapping[str, Any]) -> Model:
    values = {name: _frozen(value) for name, value in record.items()}
    values["hoppings"] = _hoppings(values["hoppings"])
    if "spin_hoppings" in values:
        values["spin_hoppings"] = tuple(map(_hoppings, values["spin_hoppings"]))
    values["interaction"] = dict(values["interaction"])
    return Model(**values)


def _rows(hoppings: Mapping[Bond, complex]) -> list[tuple]:
    return [(*bond, float(value.real), float(value.imag)) for bond, value in sorted(hoppings.items())]


def _hoppings(rows: tuple[tuple, ...]) -> dict[Bond, complex]:
    return {(a, b, cell): complex(re, im) for a, b, cell, re, im in rows}


# Left out unless set, so that the records of older models stay as they were.
_LATER = ("mu", "sites", "spin_hoppings", "angstroms", "layer_spacing")
_REAL = ("filling", "mu", "double_counting", "electron_volts", "lattice", "positions")


def _plain(value: Any, real: bool) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(item, real) for item in value]
    if value is None or isinstance(value, str):
        return value
    return float(value) + 0.0 if real or isinstance(value, float) else int(value)  # -0.0 + 0.0 is 0.0


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value

"""The job as plain JSON data with its keys in one spelling, and changes to it by dotted key."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model import limits
from flexmpi.model.presets import PRESETS

RANGE_KEYS = ("from", "to", "step", "count", "scale")
_SYMBOLS = ("U", "V", "J", "U_prime", "J_pair", "U_dd", "U_pp", "U_pd", "F0", "F2", "F4", "F6")
_CAPITALS = {key.lower(): key for key in (*_SYMBOLS, "U_file", "J_file")}
_OF_PRESETS = {name.lower() for preset in PRESETS.values() for name in preset.defaults}
_REPLACES = {
    "grid.beta": "grid.temperature",
    "grid.temperature": "grid.beta",
    "model.mu": "model.filling",
    "model.filling": "model.mu",
}
_DEEPEST = 16


def spelled(key: Any, within: tuple[str, ...] = ()) -> str:
    """A user's own parameter keeps its letter case."""
    parts = list(within)
    for written in (part.strip().replace("-", "_") for part in str(key).split(".")):
        is_own = parts[-2:] == ["model", "parameters"] and written.lower() not in _OF_PRESETS
        parts.append(written if is_own else _CAPITALS.get(written.lower(), written.lower()))
    return ".".join(parts[len(within) :])


def normalized(value: Any, problems: list[str], path: tuple[str, ...] = ()) -> Any:
    """A copy made of dicts, lists, numbers and text. Keys whose value is None are left out."""
    if len(path) > _DEEPEST:
        raise InputError(f"{'.'.join(path[:3])}: nested more than {_DEEPEST} deep")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        entries = _axes(value) if path == ("sweep",) else list(value.items())
        for written, item in entries:
            key = spelled(written, path)
            if key.lower() in map(str.lower, table):
                problems.append(f"{'.'.join((*path, key))}: is given twice, in different spellings")
            if item is not None:
                table[key] = normalized(item, problems, (*path, key))
        return table
    if isinstance(value, range) and value[limits.SWEEP_POINTS :]:
        raise InputError(f"{'.'.join(path)}: {value} is longer than the limit of {limits.SWEEP_POINTS:,}")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        return math.inf
    if isinstance(value, list | tuple | range):
        return [normalized(item, problems, (*path, str(index))) for index, item in enumerate(value)]
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if value is None or isinstance(value, int | float | str) else str(value)


def _axes(table: Mapping[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    """TOML nests a dotted key unless it is quoted; in [sweep] both mean the same axis."""
    entries = []
    for key, value in table.items():
        nests = isinstance(value, Mapping) and not {"from", "to", "step"} & set(map(spelled, value))
        if nests and prefix.count(".") < _DEEPEST:
            entries += _axes(value, f"{prefix}{key}.")
        else:
            entries.append((f"{prefix}{key}", value))
    return entries


def overridden(document: dict[str, Any], changes: Mapping[str, Any], problems: list[str]) -> dict[str, Any]:
    """A new document, sharing with the old one whatever is unchanged. None removes a key."""
    for written, value in changes.items():
        key = spelled(written)
        parts = key.split(".")
        if parts[0] == "sweep" and len(parts) > 2:  # an axis is one key, dots and all
            axis = ".".join(parts[1:-1])
            sweep = document.get("sweep")
            in_range = parts[-1] in RANGE_KEYS and isinstance(sweep, dict) and axis in sweep
            parts = ["sweep", axis, parts[-1]] if in_range else ["sweep", f"{axis}.{parts[-1]}"]
        try:
            document = _with(document, parts, normalized(value, problems, tuple(parts)))
        except InputError as error:
            problems.append(f"{key}: {error}")
            continue
        if key in _REPLACES and value is not None:
            document = _with(document, _REPLACES[key].split("."), None)
    return document


def _with(node: Any, parts: list[str], value: Any) -> Any:
    if not parts:
        return value
    key, *rest = parts
    if isinstance(node, list):
        # One past the end appends.
        if not (key.isdecimal() and len(key) < 9 and int(key) <= len(node)):
            raise InputError(f'"{key}" is not an index of this list of {len(node)}; they count from 0')
        index = int(key)
        item = _with(node[index] if index < len(node) else None, rest, value)
        replacement = [] if item is None else [item]
        return node[:index] + replacement + node[index + 1 :]
    if node is None:
        return None if value is None else _with([] if key.isdecimal() else {}, parts, value)
    if not isinstance(node, dict):
        raise InputError(f'cannot set "{key}" inside a single value')
    key = next((name for name in node if name.lower() == key.lower()), key)
    changed = {**node, key: _with(node.get(key), rest, value)}
    return {name: item for name, item in changed.items() if item is not None}

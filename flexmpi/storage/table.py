"""Rows as CSV, in which text stays text."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

Row = dict[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_csv(rows: Sequence[Row]) -> str:
    """All rows have the same columns."""
    lines = [list(rows[0]), *(row.values() for row in rows)]
    return "".join(",".join(map(_cell, line)) + "\n" for line in lines)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return json.dumps(value)
    written = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = "".join(letter if letter.isprintable() else " " for letter in written).strip()
    if text.startswith(_FORMULA_STARTS):
        text = "'" + text
    # Always in quotes, since some spreadsheets part cells at semicolons too.
    return '"' + text.replace('"', '""') + '"'

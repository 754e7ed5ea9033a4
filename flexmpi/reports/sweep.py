"""The table of a sweep as text for a person."""

from __future__ import annotations

import json
from collections import Counter
from typing import Any

from flexmpi.storage.table import Row
from flexmpi.words import aligned, in_brackets

# The column, its heading and its format.
_FINDINGS = (
    ("stoner", "Stoner", ".5f"),
    ("gap", "gap", ".5g"),
    ("tc", "Tc", ".5g"),
    ("tc_kelvin", "in K", ".4g"),
    ("channel", "channel", "d"),
    ("kind", "kind", "s"),
    ("q", "q", "s"),
    ("real", "λ", ".5f"),
    ("imag", "Im λ", ".5f"),
    ("change", "change", "+.3%"),
    ("symmetry", "state", "s"),
    ("parity", "frequency", "s"),
    ("order", "order", "s"),
    ("singlet_weight", "singlet", ".1%"),
    ("charge_weight", "charge", ".1%"),
    ("susceptibility", "susceptibility", ".6g"),
)


def table_lines(rows: list[Row]) -> list[str]:
    if not rows:
        return []
    names = list(rows[0])
    axes = [(key, short(key), "") for key in names[: names.index("status")]]
    shown = [row | {"q": _momentum(row), "imag": round(row.get("imag") or 0, 5) or None} for row in rows]
    columns = [
        [heading, *(_cell(row.get(key), style) for row in shown)]
        for key, heading, style in (*axes, *_FINDINGS)
        if not style or any(row.get(key) not in (None, 0) for row in shown)
    ]
    warnings = list(dict.fromkeys(text for row in rows for text in _warnings(row)))
    lines = aligned([*columns, ["", *(_remark(row, warnings) for row in rows)]])
    lines += [""] * bool(warnings) + [f"[{n}] {text}" for n, text in enumerate(warnings, 1)]
    statuses = Counter({row["folder"]: row["status"] for row in rows}.values())
    if statuses.keys() != {"done"}:
        lines += ["", f"INCOMPLETE: {', '.join(f'{n} {status}' for status, n in statuses.items())}"]
    return lines


def outcome(record: Row) -> str:
    """Of one point, in a few words."""
    row = record["rows"][0]
    if record["status"] != "done":
        return record["status"]
    state = f" ({row['symmetry']})" if row.get("symmetry") else ""
    if "real" in row:
        return f"λ = {row['real']:.5f}{state}"
    if "tc" in row:
        return f"Tc = {row['tc']:.5g}{state}"
    return row.get("message") or f"μ = {row['mu']:.5f}"


def short(key: str) -> str:
    for table in ("model.parameters.", "model.", "grid.", "solver."):
        if key.startswith(table):
            return key.removeprefix(table)
    return key


def in_words(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, list) and value and all(type(n) is int and n > 0 for n in value):
        return "×".join(map(str, value))
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _cell(value: Any, style: str) -> str:
    if value is None:
        return "-"
    return format(value, style or ".6g") if style or isinstance(value, float) else in_words(value)


def _momentum(row: Row) -> str | None:
    q = [row[name] for name in ("q1", "q2", "q3") if row[name] is not None]
    return in_brackets(q) if any(q) else None


def _warnings(row: Row) -> list[str]:
    """Of a finished point. They are long and tend to repeat, so they go below the table."""
    has_result = row["status"] == "done" and row.get("tc", 0) is not None
    return row["message"].split(" | ") if has_result and row["message"] else []


def _remark(row: Row, warnings: list[str]) -> str:
    remarks = [f"[{warnings.index(text) + 1}]" for text in _warnings(row)]
    remarks = remarks or [row["status"]] * (row["status"] != "done") + (row["message"] or "").splitlines()[:1]
    if row["jumped"]:
        remarks.append("cooling jumped to another branch")
    return "; ".join(remarks)

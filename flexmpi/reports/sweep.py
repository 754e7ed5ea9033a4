"""The table of a sweep as text for a person."""

from __future__ import annotations

import json
from collections import Counter
from typing import Any, NamedTuple

from flexmpi.reports.transitions import LADDER_CRITERIA
from flexmpi.storage.table import Row
from flexmpi.words import aligned, in_brackets


class _Column(NamedTuple):
    key: str  # in a row of the table
    heading: str
    style: str = ""  # the format of its values


_FINDINGS = (
    _Column("stoner", "Stoner", ".5f"),
    _Column("gap", "gap", ".5g"),
    _Column("tc", "Tc", ".5g"),
    _Column("tc_error", "±", ".2g"),
    _Column("tc_kelvin", "in K", ".4g"),
    _Column("threshold", "threshold", ".5g"),
    _Column("critical", "critical", ".6g"),
    _Column("channel", "channel", "d"),
    _Column("kind", "kind", "s"),
    _Column("q", "q", "s"),
    _Column("real", "λ", ".5f"),
    _Column("imag", "Im λ", ".5f"),
    _Column("change", "change", "+.3%"),
    _Column("symmetry", "state", "s"),
    _Column("parity", "frequency", "s"),
    _Column("order", "order", "s"),
    _Column("singlet_weight", "singlet", ".1%"),
    _Column("charge_weight", "charge", ".1%"),
    _Column("susceptibility", "susceptibility", ".6g"),
)


def table_lines(rows: list[Row]) -> list[str]:
    if not rows:
        return []
    shown = [
        row | {"q": _momentum(row), "imag": round(row.get("imag") or 0, 5) or None} | _order(row)
        for row in rows
    ]
    columns = [_Column(key, short(key)) for key in swept_keys(rows)]
    columns += [x for x in _FINDINGS if any(row.get(x.key) not in (None, 0) for row in shown)]
    cells = [[x.heading, *(_cell(row.get(x.key), x.style) for row in shown)] for x in columns]

    warnings = list(dict.fromkeys(text for row in rows for text in _warnings(row)))
    remarks = ["", *(_remark(row, warnings) for row in rows)]
    lines = aligned([*cells, remarks])
    if warnings:
        lines += ["", *(f"[{n}] {text}" for n, text in enumerate(warnings, 1))]
    statuses = points_by_status(rows)
    if statuses.keys() != {"done"}:
        lines += ["", f"INCOMPLETE: {', '.join(f'{n} {status}' for status, n in statuses.items())}"]
    return lines


def swept_keys(rows: list[Row]) -> list[str]:
    """They are the table's first columns."""
    names = list(rows[0])
    return names[: names.index("status")]


def points_by_status(rows: list[Row]) -> Counter[str]:
    """A point can have several rows."""
    return Counter({row["folder"]: row["status"] for row in rows}.values())


def outcome(record: Row) -> str:
    """Of one point, in a few words."""
    row = next((row for row in record["rows"] if row.get("first")), record["rows"][0])
    if record["status"] != "done":
        return record["status"]
    state = f" ({row['symmetry']})" if row.get("symmetry") else ""
    order = f" ({row['name']})" if row.get("kind") in LADDER_CRITERIA and "name" in row else ""
    if "real" in row:
        return f"λ = {row['real']:.5f}{state}"
    if row.get("critical") is not None:
        return f"λ = 1 at {row['critical']:.6g}{state}"
    if "tc" in row:
        return f"Tc = {row['tc']:.5g}{state or order}"
    if "threshold" in row:
        return f"threshold at T = {row['threshold']:.5g}{order}"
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


def _order(row: Row) -> Row:
    """A ladder's order has no irrep, and is shown by its name."""
    return {"symmetry": row["name"]} if row.get("kind") in LADDER_CRITERIA else {}


def _warnings(row: Row) -> list[str]:
    """Of a finished point. They are long and tend to repeat, so they go below the table."""
    has_result = row["status"] == "done" and (
        row.get("tc", 0) is not None or row.get("threshold") is not None
    )
    return row["message"].split(" | ") if has_result and row["message"] else []


def _remark(row: Row, warnings: list[str]) -> str:
    remarks = [f"[{warnings.index(text) + 1}]" for text in _warnings(row)]
    if not remarks:
        if row["status"] != "done":
            remarks.append(row["status"])
        remarks += (row["message"] or "").splitlines()[:1]
    if row.get("first"):
        remarks.insert(0, "first")
    if row["jumped"]:
        remarks.append("cooling jumped to another branch")
    return "; ".join(remarks)

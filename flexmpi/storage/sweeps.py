"""A folder of many points: its list of them, the record that each leaves, and the table of all.

A point's record is written by whoever solved it, so the table can be made at any time, by anyone.
"""

from __future__ import annotations

import json
import os
from collections import defaultdict
from pathlib import Path
from typing import Any, Literal

import numpy as np

from flexmpi.errors import InputError, is_warning
from flexmpi.flex.long_range import HAS_ORDERED, mesh_warnings, nearest_ladder, order_warnings
from flexmpi.storage.faults import known_fault
from flexmpi.storage.folder import RESULT, Summary, read_summary
from flexmpi.storage.sealed import FORMAT
from flexmpi.storage.table import Row
from flexmpi.storage.writer import write_text

POINTS = "points"
_RECORD = "point.json"
Record = dict[str, Any]

_NAMES = ("symmetry", "name", "parity")
_TEMPERATURE = ("grid.temperature", "grid.beta")
_OPTIONAL = ("order", "singlet_weight", "charge_weight")
_STATE = ("thouless", "energy", "free_energy", "entropy")
_MOMENTUM = ("q1", "q2", "q3")
_PEAK = ("peak_q1", "peak_q2", "peak_q3", "correlation_length", "ordered")
# A table of tc has these only if some point gives them.
_COHERENCE = {  # the columns of each entry that has a number for each axis
    "length": ("coherence_x", "coherence_y", "coherence_z"),
    "length_nm": ("coherence_x_nm", "coherence_y_nm", "coherence_z_nm"),
    "hc2_slope": ("hc2_slope_x", "hc2_slope_y", "hc2_slope_z"),
}
_OF_SOME_SEARCHES = (
    "tc_error",
    "threshold",
    "threshold_kelvin",
    "critical",
    "channel",
    "first",
    *(name for names in _COHERENCE.values() for name in names),
    "coherence_error",
)
_PAIRED = (
    *("paired", "start", "pair_amplitude", "gap", "gap_min", "paired_tc", "gap_ratio", "condensation_energy"),
    *("chi_spin_x", "chi_spin_z", "stiffness", "penetration_depth_nm"),
)
SPECTRAL = ("density_of_states", "relaxation", "conductivity", "resistivity")
UNIT_ENDINGS = {
    "1/eV": "per_ev",
    "1/(s K)": "per_s_k",
    "S/cm": "s_per_cm",
    "S": "s",
    "µΩ cm": "uohm_cm",
    "Ω": "ohm",
}
_COLUMNS = {
    "run": (
        *("temperature", "kelvin", "mu", "stoner", "stoner_magnetic", "stoner_density", "jumped"),
        *(*_STATE, "specific_heat"),
        *("channel", "kind", *_MOMENTUM, "state", "real", "imag", *_NAMES, *_OPTIONAL, "susceptibility"),
        *_PEAK,
    ),
    "tc": (
        *("tc", "tc_kelvin", "tc_low", "tc_high", "jumped", "kind", *_MOMENTUM, *_NAMES),
        *("stoner", "thouless", *_PEAK),
    ),
}


def open_sweep(path: str | os.PathLike[str]) -> list[Row]:
    """The table of a sweep or a convergence study, as far as it has got. Empty cells are None."""
    summary = read_summary(Path(path))
    if summary is None or not is_sweep(summary):
        raise InputError(f"{path} holds no sweep and no convergence study")
    return table(Path(path), summary)


def is_sweep(summary: Summary) -> bool:
    return summary.get("format") == FORMAT and "points" in summary and "study" in summary


def write_record(folder: Path, record: Record) -> None:
    write_text(folder / _RECORD, json.dumps(record, indent=1) + "\n")


def read_record(folder: Path, key: str) -> Record:
    """How the point with this key ended. One whose job has been edited since is missing."""
    try:
        record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        record = None
    if not isinstance(record, dict) or record.get("key") != key:
        return {"status": "missing"}
    if "version" not in record and (fault := known_fault(folder / RESULT)):
        return record | {"fault": fault}
    return record


def findings(summary: Summary) -> list[Row]:
    """The rows for one point: one for each line of a search for Tc, or one for each eigenvalue.

    Each has the warnings that concern it.
    """
    remarks = list(filter(is_warning, summary["notes"]))
    if "tc" in summary:
        rows = [_tc_row(line) | {"jumped": _jumped(summary)} for line in summary.get("lines", [summary])]
        # The stored solution lies on one line only. Each row tells of long-range order at its own.
        of_stored = [*order_warnings(summary), *mesh_warnings(summary)]
        remarks = [remark for remark in remarks if remark not in of_stored]
    else:
        rows = _eigenvalue_rows(summary)
    for row in rows:
        message: Any = row.get("message")
        own = summary["channels"][row["channel"]].get("note") if "state" in row else None
        row["message"] = " | ".join(filter(None, [message, own, *remarks])) or None
    return rows


def _jumped(summary: Summary) -> int:
    """Only whether cooling changed its branch, since where that was noticed depends on the steps."""
    return int(summary["jumped_at"] is not None)


def _tc_row(line: Summary) -> Row:
    """From the summary of a search, or one of its `lines`."""
    row: Row = {"kind": line["followed"]}
    if "is_first" in line:
        row |= {"channel": line.get("channel"), "first": int(line["is_first"])}
    if threshold := line.get("threshold"):
        row |= {"threshold": threshold["value"], "threshold_kelvin": threshold["kelvin"]}
    if tc := line["tc"]:
        low, high = tc["bracket"]
        row |= {"tc": tc["value"], "tc_kelvin": tc["kelvin"], "tc_low": low, "tc_high": high}
        row |= {"tc_error": tc.get("error"), "critical": tc.get("critical", {}).get("value")}

    found = tc or threshold
    if not found:
        coldest = line["passed"][-1].get("ladders") if "varied" not in line else None
        return row | {"message": line["reason"]} | (_of_ladders(coldest) if coldest else {})
    row |= _momentum(found["q"]) | {name: found[name] for name in _NAMES}
    coherence = found.get("coherence", {})
    for key, columns in _COHERENCE.items():
        row |= {name: x for name, x in zip(columns, coherence.get(key) or (), strict=False) if x}
    if "relative_error" in coherence:
        row["coherence_error"] = coherence["relative_error"]
    messages = [found.get("note"), coherence.get("note")]
    if ladders := found.get("ladders"):
        row |= _of_ladders(ladders)
        if "meshes" not in found:  # or it is that of the infinite lattice
            messages += [*order_warnings(ladders), *mesh_warnings(ladders)]
    return row | {"message": " | ".join(filter(None, messages))}


def _of_ladders(entries: Summary) -> Row:
    """The factors, and of the Stoner factor its wave vector and the longest of its correlation lengths."""
    row: Row = {f"stoner_{kind}": factor for kind, factor in entries["stoner"].items()}
    row["thouless"] = entries.get("thouless")
    if "stoner_q" in entries:  # the first releases had none
        q = entries["stoner_q"][nearest_ladder(entries)]
        row |= {f"peak_{name}": x for name, x in _momentum(q).items()}
        row["correlation_length"] = max(entries["correlation_length"]["stoner"] or (), default=None)
        row["ordered"] = int(HAS_ORDERED in entries["long_range"].values())
    return row


def _eigenvalue_rows(summary: Summary) -> list[Row]:
    """A point without eigenvalues still has one row."""
    common = _of_solution(summary)
    rows = []
    for index, channel in enumerate(summary["channels"]):
        about = {"channel": index, "kind": channel["kind"], "susceptibility": channel.get("susceptibility")}
        about |= _momentum(channel["q"])
        for rank, state in enumerate(channel["eigenvalues"]):
            row = common | about | {"state": rank}
            row |= {name: state.get(name) for name in _OPTIONAL}
            row |= {name: state[name] for name in ("real", "imag", *_NAMES)}
            rows.append(row)
    return rows or [common]


def _of_solution(summary: Summary) -> Row:
    orbitals = summary["orbitals"]
    doubles = summary.get("double_occupancy") or ()
    terms = summary.get("terms") or {}
    row: Row = {"jumped": _jumped(summary)}
    row |= {name: summary[name] for name in ("temperature", "kelvin", "mu")}
    row |= _of_ladders(summary)
    row |= {f"n_{name}": n for name, n in zip(orbitals, summary["occupations"], strict=True)}
    row |= {name: summary.get(name) for name in _STATE}
    row |= {f"double_{name}": value for name, value in zip(orbitals, doubles, strict=False)}
    row |= {f"mean_{name}": term["mean"] for name, term in terms.items()}
    if "superconducting" in summary:
        row |= _of_paired_state(summary["superconducting"])
    return row


def _of_paired_state(entry: Summary) -> Row:
    """The columns `_PAIRED`. Above Tc the gap and the stiffness are zero."""
    chi_x, _, chi_z = entry["spin_susceptibility"]
    gap = entry.get("gap", {"max": 0.0, "min": 0.0}) or {}
    stiffness_xx = entry["stiffness"][0][0] if "stiffness" in entry else 0.0
    depth_x, *_ = entry.get("penetration_depth_nm") or [None]
    return {
        "paired": int(entry["state"] == "paired"),
        "start": entry.get("start"),
        "pair_amplitude": entry["pair_amplitude"],
        "gap": gap.get("max"),
        "gap_min": gap.get("min"),
        "paired_tc": entry.get("tc"),
        "gap_ratio": entry.get("gap_ratio"),
        "condensation_energy": entry.get("condensation_energy", 0.0),
        "chi_spin_x": chi_x,
        "chi_spin_z": chi_z,
        "stiffness": stiffness_xx,
        "penetration_depth_nm": depth_x,
    }


def spectral_columns(entries: Summary) -> Row:
    """Each value with its error, and again in its physical unit. One that the data leave open is empty."""
    row: Row = {}
    for name, entry in entries.items():
        factors = {name: 1.0}
        if entry["factor"]:
            factors[f"{name}_{UNIT_ENDINGS[entry['unit']]}"] = entry["factor"]
        is_known = entry["is_determined"] and entry["value"] is not None
        for column, factor in factors.items():
            row[column] = entry["value"] * factor if is_known else None
            row[f"{column}_error"] = None if entry["error"] is None else entry["error"] * factor
    return row


def table(folder: Path, summary: Summary) -> list[Row]:
    rows = []
    for point in summary["points"]:
        record = read_record(folder / point["folder"], point["key"])
        about = point["values"] | {"status": record["status"], "folder": point["folder"]}
        fault = {"message": record["fault"]} if "fault" in record else {}
        rows += [about | _with_stoner(found) | fault for found in record.get("rows", [{}])]

    swept = list(summary["points"][0]["values"])
    columns = [*swept, "status", *_COLUMNS[summary["command"]]]
    if summary["command"] == "tc":
        columns += [name for name in _OF_SOME_SEARCHES if any(row.get(name) is not None for row in rows)]
    if any("paired" in row for row in rows):
        columns += _PAIRED
    for prefix in ("n_", "double_", "mean_", *SPECTRAL):
        columns += dict.fromkeys(name for row in rows for name in row if name.startswith(prefix))
    _add_specific_heat(rows, [key for key in swept if key not in _TEMPERATURE])
    if summary["study"] == "converge":
        _add_changes(rows, summary["reference"], "tc" if summary["command"] == "tc" else "real")
        columns.append("change")
    return [{name: row.get(name) for name in (*columns, "message", "folder")} for row in rows]


def _add_specific_heat(rows: list[Row], others: list[str]) -> None:
    """C = T dS/dT, from points that differ in temperature alone and lie on one branch."""
    series: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if row.get("entropy") is not None:
            series[repr([row.get(key) for key in (*others, "jumped", "paired")])].append(row)
    for own in series.values():
        entropy_at = dict(sorted((row["temperature"], row["entropy"]) for row in own))
        temperatures = list(entropy_at)
        if len(temperatures) < 2:
            continue
        order: Literal[1, 2] = 2 if len(temperatures) > 2 else 1
        slopes = np.gradient(list(entropy_at.values()), temperatures, edge_order=order)
        slope_at = dict(zip(temperatures, slopes, strict=True))
        for row in own:
            row["specific_heat"] = float(row["temperature"] * slope_at[row["temperature"]])


def _with_stoner(row: Row) -> Row:
    factors = [value for name, value in row.items() if name.startswith("stoner_")]
    return row | {"stoner": max(factors, default=None)}


def _momentum(q: list[float]) -> Row:
    return dict(zip(_MOMENTUM, map(float, q), strict=False))


def _add_changes(rows: list[Row], reference: str, column: str) -> None:
    """Relative to the same state of the job as written."""

    def state(row: Row) -> tuple[Any, ...]:
        return row.get("channel"), row.get("state"), row.get("kind"), "threshold" in row

    written = {state(row): row.get(column) for row in rows if row["folder"] == reference}
    for row in rows:
        if row.get(column) is not None and written.get(state(row)):
            row["change"] = row[column] / written[state(row)] - 1

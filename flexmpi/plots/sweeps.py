"""Tc or λ against the parameter of a sweep. Only finished points are drawn, and the others are counted."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from flexmpi.errors import InputError
from flexmpi.job.values import ELECTRON_VOLTS, suggestion
from flexmpi.plots.canvas import Canvas, Drawing
from flexmpi.plots.measurements import Quantity, read_measurements
from flexmpi.plots.parameters import Parameter, note_unfinished
from flexmpi.plots.phases import order_name, phase_diagram
from flexmpi.plots.style import COLORS, GUIDE, MARKERS, POSITIVE, literal
from flexmpi.reports.sweep import in_words, short, swept_keys
from flexmpi.reports.transitions import LADDER_CRITERIA
from flexmpi.storage.sweeps import SPECTRAL, UNIT_ENDINGS
from flexmpi.storage.table import Row

_MOST_LEGEND_ENTRIES = 14
_FEWEST_FOR_A_MAP = 4  # values of each of two keys
_NEAR_ONE = 0.7  # from which on the line at 1 is drawn
_KEY_COLOR = "0.3"  # of markers in the legend, which stand for those of every curve
_NO_TRANSITION: dict[str, Any] = {"marker": "v", "markersize": 5, "mfc": "none", "mew": 0.7, "ls": ""}
_JUMPED: dict[str, Any] = _NO_TRANSITION | {"marker": "o", "markersize": 9}
_ORDERED: dict[str, Any] = _NO_TRANSITION | {"marker": "x", "markersize": 8}

_TC_LABELS = {
    "tc_kelvin": "T$_c$ (K)",
    "tc": "T$_c$",
    "threshold_kelvin": "T at the threshold (K)",
    "threshold": "T at the threshold",
    "critical": "value at which λ = 1",
}
_LABELS = {
    "real": "Re λ",
    "susceptibility": "susceptibility",
    "stoner": "Stoner factor",
    "thouless": "Thouless factor",
    "energy": "energy per cell",
    "free_energy": "free energy per cell",
    "entropy": "entropy per cell (k$_B$)",
    "specific_heat": "specific heat per cell (k$_B$)",
    "gap": "largest gap on the Fermi surface",
    "pair_amplitude": "pair amplitude",
    "condensation_energy": "condensation energy per cell",
    "chi_spin_x": "uniform spin χ$_{xx}$",
    "chi_spin_z": "uniform spin χ$_{zz}$",
    "stiffness": "superfluid stiffness D$_{xx}$",
    "penetration_depth_nm": "penetration depth (nm)",
}
_SPECTRAL_LABELS = dict(
    zip(SPECTRAL, ("density of states at μ", "1/T$_1$T", "conductivity", "resistivity"), strict=True)
)
_FILES = {"tc_kelvin": "tc", "threshold_kelvin": "threshold", "real": "lambda"}


class _LegendEntry(NamedTuple):
    handle: object
    label: str


def sweep_figures(
    rows: list[Row],
    against: str | None,
    states: int,
    measured: Path | None,
    electron_volts: float | None,
    only: Sequence[str],
) -> dict[str, Drawing]:
    """Measurements go on the first of those that `only` names."""
    parameters = [Parameter(key, [row[key] for row in rows], electron_volts) for key in swept_keys(rows)]
    x = _chosen(parameters, against)
    others = [parameter for parameter in parameters if parameter is not x and parameter.count > 1]
    if "first" in rows[0]:
        return _phase_diagrams(rows, x, others, in_kelvin=bool(electron_volts))
    if "critical" in rows[0]:
        columns = ["critical"]
    elif "tc" in rows[0]:
        has_onset = "threshold" not in rows[0] or any(row["tc"] for row in rows)
        columns = [("tc" if has_onset else "threshold") + ("_kelvin" if electron_volts else "")]
    else:
        wanted = [*_LABELS, *(name for name in rows[0] if name.startswith(("double_", "mean_")))]
        columns = [column for column in wanted if any(row.get(column) is not None for row in rows)]
    files = {_FILES.get(column, column): column for column in columns}
    for name in SPECTRAL:  # in its physical unit, if it has one
        forms = (name, *(f"{name}_{ending}" for ending in UNIT_ENDINGS.values()))
        files |= [(name, column) for column in forms if any(row.get(column) is not None for row in rows)]
    named = [column for name, column in files.items() if any(fnmatchcase(name, x) for x in only)]

    def curves(column: str, canvas: Canvas) -> None:
        (axes,) = canvas.panels(size=(3.8, 2.9))
        shown_states = max(states, 1) if column == "real" else 1
        kept = [row for row in rows if (row.get("state") or 0) < shown_states]
        entries = _draw_series(axes, kept, x, others, column)
        if measured is not None and column == (named or columns)[0]:
            entries += _draw_measured(axes, measured, x, column)
        x.label(axes.xaxis)
        axes.set_ylabel(_label(column))
        if column.startswith(("tc", "threshold", *SPECTRAL)):
            axes.set_ylim(bottom=0)
        elif column in ("real", "stoner", "thouless") and axes.get_ylim()[1] > _NEAR_ONE:
            axes.axhline(1, **GUIDE)
        if entries:
            canvas.legend_beside(
                axes, [entry.handle for entry in entries], [entry.label for entry in entries]
            )
        note_unfinished(axes, rows)

    drawings: dict[str, Drawing] = {name: partial(curves, column) for name, column in files.items()}
    if len(others) == 1 and min(x.count, others[0].count) >= _FEWEST_FOR_A_MAP:
        drawings[f"{next(iter(drawings))}_map"] = partial(_map, rows, x, others[0], columns[0])
    return drawings


def _phase_diagrams(
    rows: list[Row], x: Parameter, others: list[Parameter], in_kelvin: bool
) -> dict[str, Drawing]:
    """One for each value of the other keys."""
    by_name: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        values = [
            re.sub(r"[^\w.+-]", "_", f"{short(other.key)}_{in_words(row[other.key])}") for other in others
        ]
        by_name["_".join(["phases", *values])].append(row)
    return {name: partial(phase_diagram, own, x, in_kelvin) for name, own in by_name.items()}


def _label(column: str) -> str:
    for name, words in _SPECTRAL_LABELS.items():
        if column.startswith(name):
            units = [unit for unit, ending in UNIT_ENDINGS.items() if column == f"{name}_{ending}"]
            return f"{words} ({units[0]})" if units else words
    in_full = column.replace("double_", "double occupancy of ").replace("mean_", "mean of the term ")
    return _TC_LABELS.get(column) or _LABELS.get(column) or literal(in_full)


def _chosen(parameters: list[Parameter], against: str | None) -> Parameter:
    if against is None:
        return max(parameters, key=lambda parameter: parameter.count)
    for parameter in parameters:
        if against.lower() in (parameter.key.lower(), short(parameter.key).lower()):
            return parameter
    choices = [short(parameter.key) for parameter in parameters]
    raise InputError(f"the sweep does not vary {against}; {suggestion(against, choices)}")


def _series(rows: list[Row], others: list[Parameter], column: str) -> dict[str, list[Row]]:
    """The finished rows of each curve, by its label."""
    done = [row for row in rows if row["status"] == "done" and (row[column] is not None or "tc" in row)]
    is_of_channel = column in ("real", "susceptibility")
    has_several_states = is_of_channel and len({(row["channel"], row["state"]) for row in done}) > 1
    series: dict[str, list[Row]] = defaultdict(list)
    for row in done:
        words = [f"{short(other.key)} = {in_words(row[other.key])}" for other in others]
        if has_several_states:
            words.append(f"{row['kind']} {row['channel']}")
            if row["state"]:
                words.append(f"state {row['state']}")
        series[", ".join(words)].append(row)
    return series


def _draw_series(
    axes: Axes, rows: list[Row], x: Parameter, others: list[Parameter], column: str
) -> list[_LegendEntry]:
    """A colour for each curve, and a marker for each state that leads along it."""
    series = _series(rows, others, column)
    are_many = len(series) > len(COLORS)
    colors = list(colormaps[POSITIVE](np.linspace(0, 0.95, len(series))) if are_many else COLORS)
    curves = []
    markers: dict[str, str] = {}
    remarks: dict[str, dict[str, Any]] = {}
    for (label, own), color in zip(series.items(), colors, strict=False):
        values = {x.place(row[x.key]): row[column] for row in own}
        # The line breaks where a point has no value.
        (line,) = axes.plot(x.places, np.array([values.get(place) for place in x.places], float), color=color)
        if label:
            curves.append(_LegendEntry(line, literal(label)))
        _mark_states(axes, own, x, column, color, markers)
        remarks |= _mark_doubts(axes, own, x, column, color)

    stride = max(1, math.ceil(len(curves) / _MOST_LEGEND_ENTRIES))
    key = {state: {"ls": "", "marker": marker} for state, marker in markers.items() if state} | remarks
    handles = [_LegendEntry(Line2D([], [], color=_KEY_COLOR, **look), name) for name, look in key.items()]
    return curves[::stride] + handles


def _mark_states(
    axes: Axes, rows: list[Row], x: Parameter, column: str, color: Any, markers: dict[str, str]
) -> None:
    """`markers` has that of each state so far, and gains the new ones."""
    by_state: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if row[column] is not None:
            by_state[order_name(row) if column == "real" or "tc" in row else ""].append(row)
    for state, own in by_state.items():
        marker = markers.setdefault(state, MARKERS[len(markers) % len(MARKERS)])
        axes.plot(*_points(own, x, column), marker, color=color)
        if column.startswith(SPECTRAL):
            errors = [row[f"{column}_error"] for row in own]
            axes.errorbar(*_points(own, x, column), errors, fmt="none", color=color, elinewidth=0.8)


def _mark_doubts(
    axes: Axes, rows: list[Row], x: Parameter, column: str, color: Any
) -> dict[str, dict[str, Any]]:
    """Returns the look of each kind of mark that it drew, by its words."""
    without_value = [row | {column: 0} for row in rows if row[column] is None and column != "critical"]
    inside_order = [row for row in rows if _is_inside_order(row) and row[column] is not None]
    jumped = [row for row in rows if row["jumped"] and row[column] is not None]
    drawn = {}
    for remark, look, marked in (
        ("no transition found", _NO_TRANSITION, without_value),
        ("cooling jumped branch", _JUMPED, jumped),
        ("a ladder has ordered", _ORDERED, inside_order),
    ):
        if marked:
            axes.plot(*_points(marked, x, column), color=color, clip_on=False, **look)
            drawn[remark] = look
    return drawn


def _is_inside_order(row: Row) -> bool:
    return bool(row.get("ordered")) and row.get("kind") not in LADDER_CRITERIA


def _points(rows: list[Row], x: Parameter, column: str) -> tuple[list[float], list[float]]:
    return [x.place(row[x.key]) for row in rows], [row[column] for row in rows]


def _draw_measured(axes: Axes, path: Path, x: Parameter, column: str) -> list[_LegendEntry]:
    if not x.is_numeric:
        raise InputError(f"measurements need a parameter that is a number, and {x.key} is not")
    names: dict[str, tuple[str, ...]] = {
        "tc_kelvin": ("Tc",),
        "tc": ("Tc",),
        "real": ("lambda", "λ", "real", "eigenvalue"),
    }
    names |= [(column, (name, column)) for name in SPECTRAL if column.startswith(name)]
    y = Quantity(
        names.get(column, ("stoner", column)), ELECTRON_VOLTS["k"] if column == "tc_kelvin" else None
    )
    found = read_measurements(path, Quantity((short(x.key), x.key), x.electron_volts), y)
    bars = axes.errorbar(found.x, found.y, found.error, fmt="ks", mfc="white", mew=0.8, elinewidth=0.8)
    return [_LegendEntry(bars, literal(found.label))]


def _map(rows: list[Row], x: Parameter, y: Parameter, column: str, canvas: Canvas) -> None:
    """Of the first channel's leading state."""
    (axes,) = canvas.panels(size=(4.0, 3.0))
    values = np.full((y.count, x.count), np.nan)
    for row in rows:
        if row[column] is not None and not row.get("channel") and not row.get("state"):
            values[y.places.index(y.place(row[y.key])), x.places.index(x.place(row[x.key]))] = row[column]
    cells = axes.pcolormesh(x.edges(), y.edges(), values, cmap=POSITIVE, rasterized=True)
    axes.figure.colorbar(cells, ax=axes, label=_label(column))
    x.label(axes.xaxis)
    y.label(axes.yaxis)
    note_unfinished(axes, rows)

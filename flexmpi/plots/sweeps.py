"""Tc or λ against the parameter of a sweep. Only finished points are drawn, and the others are counted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from flexmpi.errors import InputError
from flexmpi.job.values import ELECTRON_VOLTS, suggestion
from flexmpi.plots.canvas import Canvas, Drawing
from flexmpi.plots.labels import symmetry_name
from flexmpi.plots.measurements import Quantity, read_measurements
from flexmpi.plots.parameters import Parameter, note_unfinished
from flexmpi.plots.style import COLORS, GUIDE, MARKERS, POSITIVE, literal
from flexmpi.reports.sweep import in_words, short
from flexmpi.storage.sweeps import SPECTRAL, UNIT_ENDINGS
from flexmpi.storage.table import Row

_MOST_LEGEND_ENTRIES = 14
_LABELS = {
    "tc_kelvin": "T$_c$ (K)",
    "tc": "T$_c$",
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
_FILES = {"tc_kelvin": "tc", "real": "lambda"}


def sweep_figures(
    rows: list[Row],
    against: str | None,
    states: int,
    measured: Path | None,
    electron_volts: float | None,
    only: Sequence[str],
) -> dict[str, Drawing]:
    """Measurements go on the first of those that `only` names."""
    keys = list(rows[0])[: list(rows[0]).index("status")]
    parameters = [Parameter(key, [row[key] for row in rows], electron_volts) for key in keys]
    x = _chosen(parameters, against)
    others = [parameter for parameter in parameters if parameter is not x and parameter.count > 1]
    if "tc" in rows[0]:
        columns = ["tc_kelvin" if electron_volts else "tc"]
    else:
        wanted = [*list(_LABELS)[2:], *(name for name in rows[0] if name.startswith(("double_", "mean_")))]
        columns = [column for column in wanted if any(row.get(column) is not None for row in rows)]
    files = {_FILES.get(column, column): column for column in columns}
    for name in SPECTRAL:  # in its physical unit, if it has one
        forms = (name, *(f"{name}_{ending}" for ending in UNIT_ENDINGS.values()))
        files |= [(name, column) for column in forms if any(row.get(column) is not None for row in rows)]
    named = [column for name, column in files.items() if any(fnmatchcase(name, x) for x in only)]

    def curves(column: str, canvas: Canvas) -> None:
        (axes,) = canvas.panels(size=(3.8, 2.9))
        kept = [row for row in rows if (row.get("state") or 0) < (max(states, 1) if column == "real" else 1)]
        entries = _draw_series(axes, kept, x, others, column)
        if measured is not None and column == (named or columns)[0]:
            entries += _draw_measured(axes, measured, x, column)
        x.label(axes.xaxis)
        axes.set_ylabel(_label(column))
        if column.startswith(("tc", *SPECTRAL)):
            axes.set_ylim(bottom=0)
        elif column in ("real", "stoner", "thouless") and axes.get_ylim()[1] > 0.7:
            axes.axhline(1, **GUIDE)
        if entries:
            canvas.legend_beside(axes, *zip(*entries, strict=True))
        note_unfinished(axes, rows)

    drawings: dict[str, Drawing] = {name: partial(curves, column) for name, column in files.items()}
    if len(others) == 1 and min(x.count, others[0].count) > 3:
        drawings[f"{next(iter(drawings))}_map"] = partial(_map, rows, x, others[0], columns[0])
    return drawings


def _label(column: str) -> str:
    for name, words in _SPECTRAL_LABELS.items():
        if column.startswith(name):
            return words + "".join(
                f" ({unit})" for unit, x in UNIT_ENDINGS.items() if column == f"{name}_{x}"
            )
    return _LABELS.get(column) or literal(
        column.replace("double_", "double occupancy of ").replace("mean_", "mean of the term ")
    )


def _chosen(parameters: list[Parameter], against: str | None) -> Parameter:
    if against is None:
        return max(parameters, key=lambda parameter: parameter.count)
    for parameter in parameters:
        if against.lower() in (parameter.key.lower(), short(parameter.key).lower()):
            return parameter
    choices = [short(parameter.key) for parameter in parameters]
    raise InputError(f"the sweep does not vary {against}; {suggestion(against, choices)}")


def _draw_series(
    axes: Axes, rows: list[Row], x: Parameter, others: list[Parameter], column: str
) -> list[tuple[object, str]]:
    """A colour for each curve, and a marker for each state that leads along it."""
    of_channel = column in ("real", "susceptibility")
    done = [row for row in rows if row["status"] == "done" and (row[column] is not None or "tc" in row)]
    several = of_channel and len({(row["channel"], row["state"]) for row in done}) > 1
    series: dict[str, list[Row]] = defaultdict(list)
    for row in done:
        name = [f"{short(other.key)} = {in_words(row[other.key])}" for other in others]
        name += (
            [f"{row['kind']} {row['channel']}" + f", state {row['state']}" * bool(row["state"])]
            if several
            else []
        )
        series[", ".join(name)].append(row)
    many = len(series) > len(COLORS)
    colors = list(colormaps[POSITIVE](np.linspace(0, 0.95, len(series))) if many else COLORS)
    markers: dict[str, str] = {}
    remarks: dict[str, object] = {}
    curves: list[tuple[object, str]] = []
    for (label, own), color in zip(series.items(), colors, strict=False):
        values = {x.place(row[x.key]): row[column] for row in own}
        # The line breaks where a point has no value.
        line = axes.plot(x.places, np.array([values.get(place) for place in x.places], float), color=color)
        curves += [(line[0], literal(label))] if label else []
        groups: dict[str, list[Row]] = defaultdict(list)
        for row in own:
            groups[_state(row) if column == "real" or "tc" in row else ""].append(row)
        for state, group in groups.items():
            found = [row for row in group if row[column] is not None]
            marker = markers.setdefault(state, MARKERS[len(markers) % len(MARKERS)]) if found else "o"
            axes.plot(*_points(found, x, column), marker, color=color)
            if column.startswith(SPECTRAL):
                errors = [row[f"{column}_error"] for row in found]
                axes.errorbar(*_points(found, x, column), errors, fmt="none", color=color, elinewidth=0.8)
        for remark, marker, size, marked in (
            ("no transition found", "v", 5, [row | {column: 0} for row in own if row[column] is None]),
            ("cooling jumped branch", "o", 9, [r for r in own if r["jumped"] and r[column] is not None]),
        ):
            if marked:
                look = {"markersize": size, "mfc": "none", "mew": 0.7, "ls": "", "marker": marker}
                axes.plot(*_points(marked, x, column), color=color, clip_on=False, **look)  # type: ignore[arg-type]
                remarks[remark] = Line2D([], [], color="0.3", **look)  # type: ignore[arg-type]
    key = {state: Line2D([], [], color="0.3", ls="", marker=m) for state, m in markers.items() if state}
    shown = curves[:: -(-len(curves) // _MOST_LEGEND_ENTRIES) or 1]
    return shown + [(handle, name) for name, handle in (key | remarks).items()]


def _points(rows: list[Row], x: Parameter, column: str) -> tuple[list[float], list[float]]:
    return [x.place(row[x.key]) for row in rows], [row[column] for row in rows]


def _state(row: Row) -> str:
    odd = ", odd in frequency" if row["parity"] == "odd" else ""
    return f"{row['kind']} {symmetry_name(row)}".strip() + odd


def _draw_measured(axes: Axes, path: Path, x: Parameter, column: str) -> list[tuple[object, str]]:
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
    return [(bars, literal(found.label))]


def _map(rows: list[Row], x: Parameter, y: Parameter, column: str, canvas: Canvas) -> None:
    """Of the first channel's leading state."""
    (axes,) = canvas.panels(size=(4.0, 3.0))
    values = np.full((y.count, x.count), np.nan)
    for row in rows:
        if row[column] is not None and not row.get("channel") and not row.get("state"):
            values[y.places.index(y.place(row[y.key])), x.places.index(x.place(row[x.key]))] = row[column]
    cells = axes.pcolormesh(x.edges(), y.edges(), values, cmap=POSITIVE, rasterized=True)
    axes.figure.colorbar(cells, ax=axes, label=_LABELS[column])
    x.label(axes.xaxis)
    y.label(axes.yaxis)
    note_unfinished(axes, rows)

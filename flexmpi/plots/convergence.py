"""How λ or Tc moves with each numerical setting."""

from __future__ import annotations

from typing import Any

import numpy as np

from flexmpi.plots.canvas import Canvas
from flexmpi.plots.parameters import Parameter, note_unfinished
from flexmpi.plots.style import GUIDE
from flexmpi.storage.table import Row

_Y_LABELS = {"real": "Re λ", "tc_kelvin": "T$_c$ (K)", "tc": "T$_c$"}
_LEAST_SPAN = 1e-3  # of the values, so that rounding looks flat and does not fill the axes


def convergence(rows: list[Row], states: int, reference: str, canvas: Canvas) -> None:
    """Above, the values. Below, their changes from the job as written, whose folder is `reference`."""
    keys = list(dict.fromkeys(row["varied"] for row in rows))
    panels = canvas.panels(2 * len(keys), len(keys), (2.6, 2.0), sharex="col")
    uppers = panels[: len(keys)]
    lowers = panels[len(keys) :]
    column = _followed_column(rows)
    shown = [row for row in rows if row[column] is not None and (row.get("state") or 0) < max(states, 1)]
    curves = list(dict.fromkeys(map(_curve, shown)))

    for key, upper, lower in zip(keys, uppers, lowers, strict=True):
        own = [row for row in rows if row["varied"] == key]
        x = Parameter(key, [_setting(row) for row in own], None, evenly=True)
        for curve in curves:
            values = np.full(x.count, np.nan)
            changes = np.full(x.count, np.nan)
            for row in own:
                if _curve(row) == curve:
                    place = int(x.place(_setting(row)))
                    values[place] = row[column]  # None becomes NaN
                    changes[place] = row["change"]
            upper.plot(x.places, values, "o-", label=curve)
            lower.plot(x.places, 100 * changes, "o-")
        upper.set_ylim(_widened(*upper.get_ylim()))
        lower.axhline(0, **GUIDE)
        lower.set_xlim(-0.3, x.count - 0.7)

        as_written = next(x.place(_setting(row)) for row in own if row["folder"] == reference)
        for axes in (upper, lower):
            axes.axvline(as_written, linestyle=":", **GUIDE)
        x.label(lower.xaxis)
        without_tc = sum(row["status"] == "done" and row[column] is None for row in own)
        if without_tc:
            lower.set_title(f"no transition found at {without_tc} of them")
        note_unfinished(upper, own)

    uppers[0].set_ylabel(_Y_LABELS[column])
    lowers[0].set_ylabel("change (%)")
    if len(curves) > 1:
        canvas.legend_beside(uppers[-1], *uppers[-1].get_legend_handles_labels())


def _followed_column(rows: list[Row]) -> str:
    if "real" in rows[0]:
        return "real"
    return "tc_kelvin" if any(row["tc_kelvin"] for row in rows) else "tc"


def _setting(row: Row) -> Any:
    """The value of the key that is varied in this row."""
    key = row["varied"]
    return "all" if row[key] is None and key.endswith("max_displacement") else row[key]


def _curve(row: Row) -> str:
    return f"{row['kind']} {row.get('channel') or 0}, state {row.get('state') or 0}"


def _widened(low: float, high: float) -> tuple[float, float]:
    middle = (low + high) / 2
    span = max(high - low, _LEAST_SPAN * max(abs(low), abs(high)))
    return middle - span / 2, middle + span / 2

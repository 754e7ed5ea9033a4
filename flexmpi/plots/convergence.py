"""How λ or Tc moves with each numerical setting."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from flexmpi.plots.canvas import Canvas
from flexmpi.plots.parameters import Parameter, note_unfinished
from flexmpi.plots.style import GUIDE
from flexmpi.storage.table import Row


def convergence(rows: list[Row], states: int, reference: str, canvas: Canvas) -> None:
    """Above, the values. Below, their changes from the job as written, whose folder is `reference`."""
    keys = list(dict.fromkeys(row["varied"] for row in rows))
    grid = np.reshape(np.array(canvas.panels(2 * len(keys), len(keys), (2.6, 2.0), sharex="col")), (2, -1))
    column = "real" if "real" in rows[0] else "tc_kelvin" if any(r["tc_kelvin"] for r in rows) else "tc"
    names = {
        _curve(row): None
        for row in rows
        if row[column] is not None and (row.get("state") or 0) < max(states, 1)
    }
    for key, (upper, lower) in zip(keys, grid.T, strict=True):
        own = [row for row in rows if row["varied"] == key]
        unset = "all" if key.endswith("max_displacement") else None
        x = Parameter(key, [unset if row[key] is None else row[key] for row in own], None, evenly=True)
        curves: dict[str, np.ndarray] = defaultdict(lambda count=x.count: np.full((2, count), np.nan))  # type: ignore[misc]
        for row in own:
            place = int(x.place(unset if row[key] is None else row[key]))
            curves[_curve(row)][:, place] = np.array([row[column], row["change"]], float)
            if row["folder"] == reference:
                written = place
        for name in names:
            upper.plot(x.places, curves[name][0], "o-", label=name)
            lower.plot(x.places, 100 * curves[name][1], "o-")
        upper.set_ylim(_at_least(upper.get_ylim(), 1e-3 * max(map(abs, upper.get_ylim()))))
        lower.axhline(0, **GUIDE)
        lower.set_xlim(-0.3, x.count - 0.7)
        for axes in (upper, lower):
            axes.axvline(written, linestyle=":", **GUIDE)
        x.label(lower.xaxis)
        if none := sum(row["status"] == "done" and row[column] is None for row in own):
            lower.set_title(f"no transition found at {none} of them")
        note_unfinished(upper, own)
    grid[0, 0].set_ylabel({"real": "Re λ", "tc_kelvin": "T$_c$ (K)", "tc": "T$_c$"}[column])
    grid[1, 0].set_ylabel("change (%)")
    if len(names) > 1:
        canvas.legend_beside(grid[0, -1], *grid[0, -1].get_legend_handles_labels())


def _curve(row: Row) -> str:
    return f"{row['kind']} {row.get('channel') or 0}, state {row.get('state') or 0}"


def _at_least(limits: tuple[float, float], span: float) -> tuple[float, float]:
    """Rounding should look flat, and not fill the axes."""
    middle, half = sum(limits) / 2, max(limits[1] - limits[0], span) / 2
    return middle - half, middle + half

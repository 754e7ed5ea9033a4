"""A phase diagram from a sweep that follows all lines. Each phase is shaded by the order that comes first."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import symmetry_name
from flexmpi.plots.parameters import Parameter, note_unfinished
from flexmpi.plots.style import COLORS, MARKERS
from flexmpi.reports.transitions import LADDER_CRITERIA
from flexmpi.storage.table import Row
from flexmpi.words import in_brackets

_SHADE = 0.22  # the opacity of a phase
_STEPS = 400  # across the axis, at which the first order is looked up
_HEADROOM = 1.15
_NARROW = 0.28  # of the axis: the name of a narrower phase is turned upright
_KEY_COLOR = "0.3"


class _Point(NamedTuple):
    place: float
    temperature: float
    row: Row


def phase_diagram(rows: list[Row], x: Parameter, in_kelvin: bool, canvas: Canvas) -> None:
    (axes,) = canvas.panels(size=(4.0, 3.0))
    orders = _points_of_orders(rows, x, in_kelvin)
    done = sorted({x.place(row[x.key]) for row in rows if row["status"] == "done"})
    colors = {order: COLORS[n % len(COLORS)] for n, order in enumerate(orders)}
    handles: dict[str, Any] = {}
    for n, (order, points) in enumerate(orders.items()):
        look: dict[str, Any] = {"color": colors[order], "marker": MARKERS[n % len(MARKERS)]}
        _draw_line(axes, points, done, look)
        handles[order] = Line2D([], [], **look)
    if any(not point.row["first"] for points in orders.values() for point in points):
        handles["another order is first"] = Line2D([], [], color=_KEY_COLOR, ls=":", marker="o", mfc="white")

    highest = max((point.temperature for points in orders.values() for point in points), default=1.0)
    axes.set_ylim(0, _HEADROOM * highest)
    if len(done) > 1:
        axes.set_xlim(done[0], done[-1])
        _shade(axes, orders, done, colors)
    x.label(axes.xaxis)
    axes.set_ylabel("T (K)" if in_kelvin else "T")
    if handles:
        canvas.legend_beside(axes, list(handles.values()), list(handles))
    note_unfinished(axes, rows)


def _points_of_orders(rows: list[Row], x: Parameter, in_kelvin: bool) -> dict[str, list[_Point]]:
    """By the order's name. Where two channels find one order, the higher temperature counts."""
    suffix = "_kelvin" if in_kelvin else ""
    found: dict[str, dict[float, _Point]] = defaultdict(dict)
    for row in rows:
        temperature = row[f"tc{suffix}"] or row.get(f"threshold{suffix}")
        if temperature:
            point = _Point(x.place(row[x.key]), temperature, row)
            known = found[order_name(row)].get(point.place)
            if known is None or known.temperature < temperature:
                found[order_name(row)][point.place] = point
    return {order: [points[place] for place in sorted(points)] for order, points in found.items()}


def order_name(row: Row) -> str:
    if row["kind"] in LADDER_CRITERIA:
        return f"{row['name']} order" if row["tc"] else f"{row['name']} (threshold)"
    odd = ", odd in frequency" if row["parity"] == "odd" else ""
    return f"{row['kind']} {symmetry_name(row)}".strip() + odd


def _draw_line(axes: Axes, points: list[_Point], done: list[float], look: dict[str, Any]) -> None:
    """Dotted, with filled markers where it comes first. It breaks at a point that lacks it."""
    at = {point.place: point for point in points}
    every = np.array([at[x].temperature if x in at else np.nan for x in done])
    first = np.where([x in at and at[x].row["first"] for x in done], every, np.nan)
    axes.plot(done, every, ls=":", mfc="white", clip_on=False, **look)
    axes.plot(done, first, ls="", clip_on=False, **look)


def _shade(axes: Axes, orders: dict[str, list[_Point]], done: list[float], colors: dict[str, str]) -> None:
    """Between two points a line is straight. It ends half way to a point that lacks it."""
    # A threshold that lies beside a true onset is never first.
    candidates = {order: points for order, points in orders.items() if any(x.row["first"] for x in points)}
    if not candidates:
        return
    across = np.linspace(done[0], done[-1], _STEPS)
    heights = np.array([_heights(points, done, across) for points in candidates.values()])
    leaders = np.where(heights.max(axis=0) > 0, heights.argmax(axis=0), -1)
    for leader, steps in groupby(range(_STEPS), key=leaders.__getitem__):
        if leader < 0:
            continue
        order = list(candidates)[leader]
        run = list(steps)
        axes.fill_between(across[run], heights[leader, run], color=colors[order], alpha=_SHADE, lw=0)
        places = [x.place for x in candidates[order]]
        is_between = (min(places) <= across[run]) & (across[run] <= max(places))
        axes.plot(across[run][is_between], heights[leader, run][is_between], color=colors[order])
        inside = [
            x for x in candidates[order] if across[run[0]] <= x.place <= across[run[-1]] and x.row["first"]
        ]
        _name(axes, order, inside, across[run], heights[leader, run], is_narrow=len(run) < _NARROW * _STEPS)


def _heights(points: list[_Point], done: list[float], across: np.ndarray) -> np.ndarray:
    places = [point.place for point in points]
    heights = np.interp(across, places, [point.temperature for point in points])
    nearest = np.array(done)[np.abs(across[:, None] - done).argmin(axis=1)]
    return np.where(np.isin(nearest, places), heights, 0.0)


def _name(
    axes: Axes, order: str, inside: list[_Point], across: np.ndarray, heights: np.ndarray, is_narrow: bool
) -> None:
    """In the middle of the phase, or above it if it is flat. It has q, if the phase has only one."""
    if not inside:
        return
    momenta = Counter(tuple(x.row[q] for q in ("q1", "q2", "q3") if x.row[q] is not None) for x in inside)
    (q, *others) = momenta
    words = (order if is_narrow else order.replace(" (", "\n(")) + (
        f"\nq = {in_brackets(q)}" if any(q) and not others else ""
    )
    centre = float(np.average(across, weights=heights))
    height = float(np.interp(centre, across, heights))
    top = axes.get_ylim()[1]
    is_flat = height < (0.6 if is_narrow else 0.2) * top
    axes.text(
        centre,
        height + 0.04 * top if is_flat else height / 2,
        words,
        ha="center",
        va="bottom" if is_flat else "center",
        rotation=90 if is_narrow else 0,
        fontsize=8,
        path_effects=[withStroke(linewidth=2, foreground="white", alpha=0.7)],  # a line may pass behind it
    )

"""Transition temperatures: Figs. 13 to 19, and those of finer meshes.

An open triangle on the axis stands for no transition above the job's floor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flexmpi.plots.style import COLORS, panels
from reproduction.store import Row, Store, at

_FILLING = r"holes per cell, $\langle n \rangle$"
_SYMBOLS = {"t_pp": "t_{pp}", "epsilon": r"\varepsilon", "U_pp": "U_{pp}", "U_pd": "U_{pd}", "U_dd": "U_{dd}"}
_STANDARD = {"t_pp": 0.5, "epsilon": "3.6 eV", "U_pp": 3, "U_pd": 1, "U_dd": "10.4 eV"}


def against_filling(store: Store) -> Figure:
    figure, ((axes,),) = panels()
    _draw_over_filling(axes, store.sweep("tc_filling"), "16×16")
    _mark_the_paper(axes)
    _finish(axes, _FILLING)
    return figure


def on_finer_meshes(store: Store) -> Figure:
    figure, ((axes,),) = panels(size=(5.0, 3.0))
    _draw_over_filling(axes, store.sweep("tc_filling"), "16×16")
    _draw_over_filling(axes, store.sweep("tc_filling_32"), "32×32", marker="s")
    _draw_over_filling(axes, store.sweep("tc_filling_64"), "64×64", marker="D", linestyle="none")
    _mark_the_paper(axes)
    _finish(axes, _FILLING)
    axes.set_title("$d_{x^2-y^2}$ superconductivity in the three-band CuO$_2$ model")
    return figure


def with_another(parameter: str, store: Store) -> Figure:
    job, key = f"tc_{parameter}", f"model.parameters.{parameter}"
    points, values = store.sweep(job), store.axes(job)
    standard = [row for row in store.sweep("tc_filling") if row["model.filling"] in values["model.filling"]]
    figure, ((axes,),) = panels()
    _draw_over_filling(axes, standard, f"{_label(parameter, _STANDARD[parameter])}, standard", color="black")
    for value in values[key]:
        _draw_over_filling(axes, at(points, {key: value}), _label(parameter, value))
    axes.set_xticks(values["model.filling"])
    _finish(axes, _FILLING, ncols=1 + (len(values[key]) > 3))
    return figure


def copper_only(store: Store) -> Figure:
    key, points = "model.parameters.U_dd", store.sweep("tc_copper_only")
    strengths = store.axes("tc_copper_only")[key]
    figure, ((left, right),) = panels(1, 2, sharey=True)
    for value, color in zip(strengths, COLORS, strict=False):
        _draw_over_filling(left, at(points, {key: value}), _label("U_dd", value), color=color)
    _draw(right, strengths, at(points, {"model.filling": 1.12}), r"$\langle n \rangle = 1.12$")
    left.set_xticks(store.axes("tc_copper_only")["model.filling"])
    right.set_xticks(strengths)
    _finish(left, _FILLING, ncols=2)
    _finish(right, "$U_{dd} / t_{pd}$")
    return figure


def _label(parameter: str, value: object) -> str:
    return f"${_SYMBOLS[parameter]}$ = {value}"


def _draw_over_filling(axes: Axes, points: Sequence[Row], label: str, **style: Any) -> None:
    _draw(axes, [point["model.filling"] for point in points], points, label, **style)


def _draw(axes: Axes, x: Sequence[float], points: Sequence[Row], label: str, **style: Any) -> None:
    kelvin = [point["tc_kelvin"] or math.nan for point in points]
    style.setdefault("marker", "o")
    (line,) = axes.plot(x, kelvin, label=label, **style)
    absent = [place for place, point in zip(x, points, strict=True) if not point["tc_kelvin"]]
    axes.plot(absent, [0] * len(absent), "v", color=line.get_color(), fillstyle="none", clip_on=False)


def _mark_the_paper(axes: Axes) -> None:
    axes.plot(1.16, 37, "*", color="black", markersize=7, label="the paper's text")
    axes.axvspan(0.88, 1.12, color="0.93", zorder=-1)
    axes.text(1, 8, "beyond the\npaper's reach", horizontalalignment="center", color="0.35", fontsize=8)


def _finish(axes: Axes, xlabel: str, ncols: int = 1) -> None:
    axes.set(xlabel=xlabel, ylabel="$T_c$ (K)")
    axes.set_ylim(0, 1.35 * max(axes.dataLim.ymax, 10))  # room for the legend
    axes.legend(loc="upper right", ncols=ncols, columnspacing=1)

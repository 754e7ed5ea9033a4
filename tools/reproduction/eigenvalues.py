"""Eigenvalues against temperature: Figs. 9, 10, 12 and 24, and those of the conserving vertex."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flexmpi.plots.style import COLORS, GUIDE, panels, plain_log_ticks
from reproduction.store import Row, Store, at

_D_WAVE = r"singlet, $d_{x^2-y^2}$"
_PAPER: dict[str, Any] = {"color": "black", "marker": "*", "markersize": 6, "linestyle": "none"}
_KELVIN = 15086  # t_pd


def truncation_and_mesh(store: Store) -> Figure:
    points = store.sweep("copper_only")
    coarse, fine = (at(points, {"grid.mesh": [size, size]}) for size in (16, 32))
    figure, ((left, right),) = panels(1, 2, sharey=True)
    _draw(left, coarse, 0, "every displacement")
    _draw(left, coarse, 1, "21 vectors", marker="x", linestyle="none", markersize=6)
    left.plot([20.8, 20.1, *[_KELVIN / 1024] * 2], [1, 1, 1.0683, 1.0572], label="the paper's text", **_PAPER)
    _draw(right, fine, 1, "32×32")
    _draw(right, coarse, 1, "16×16", marker="x", linestyle="none", markersize=6)
    right.plot([24, 20.1, *[_KELVIN / 1024] * 2], [1, 1, 1.1034, 1.0572], label="the paper's text", **_PAPER)
    _finish(left, "$U_{dd}$ only, 16×16")
    _finish(right, "$U_{dd}$ only, 21 vectors")
    return figure


def pairing(job: str, store: Store) -> Figure:
    points = store.sweep(job)
    figure, ((axes,),) = panels()
    _draw(axes, points, 0, _D_WAVE)
    _draw(axes, points, 1, "leading triplet", marker="s")
    if job == "doped":
        axes.plot([37, _KELVIN / 512], [1, 1.0458], label="the paper's text", **_PAPER)
    _finish(axes, _filling(store.job(job, {}).model.filling))
    return figure


def orbital_antiferromagnet(store: Store) -> Figure:
    figure, (row,) = panels(1, 2, sharey=True)
    for axes, job, q in zip(row, ("doped", "undoped"), (r"(1, 0.875)\pi", r"(\pi, \pi)"), strict=True):
        points = store.sweep(job)
        _draw(axes, points, 0, _D_WAVE)
        _draw(axes, points, 2, f"orbital AF, ${q}$", marker="s")
        _finish(axes, _filling(store.job(job, {}).model.filling))
    return figure


def conserving(store: Store) -> Figure:
    figure, (row,) = panels(1, 2, size=(3.4, 2.9), sharey=True)
    for axes, filling in zip(row, (1.16, 1.00), strict=True):
        points = at(store.sweep("conserving"), {"model.filling": filling})
        _draw(axes, points, 0, _D_WAVE)
        for channel, name, color in ((3, "orbital AF", COLORS[1]), (1, "magnetic", COLORS[2])):
            _draw(axes, points, channel + 1, f"{name}, conserving", color=color, marker="s")
            _draw(axes, points, channel, f"{name}, single exchange", color=color, marker="", linestyle="--")
        _finish(axes, _filling(filling))
        axes.get_legend().remove()
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _draw(axes: Axes, points: Sequence[Row], channel: int, label: str, **style: Any) -> None:
    style.setdefault("marker", "o")
    rows = at(points, {"channel": channel, "state": 0})
    axes.plot([row["kelvin"] for row in rows], [row["real"] for row in rows], label=label, **style)


def _filling(filling: float) -> str:
    return rf"$\langle n \rangle = {filling:.2f}$"


def _finish(axes: Axes, title: str) -> None:
    axes.axhline(1, **GUIDE)
    axes.set(xscale="log", xlabel="$T$ (K)", ylabel=r"Re $\lambda$", title=title)
    axes.update_datalim([(100, 0)])
    axes.autoscale_view()
    plain_log_ticks(axes.xaxis)
    axes.legend()

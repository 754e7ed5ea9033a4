"""A particle-hole state on the lattice: its sites, bonds and currents."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from flexmpi.analysis.eigenstates import Eigenstate
from flexmpi.analysis.pattern import pattern_of
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.style import SIGNED, literal
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import color_bar
from flexmpi.symmetry.rotations import reduction

_REACH = 2.2  # in lattice constants
_SHOWN = 0.15  # of the largest value
_MOST_PANELS = 6
_KEY = {
    "o": "Dots are the order on sites.",
    "line": "Lines are the change of bonds.",
    "arrow": "Arrows are currents.",
    "D": "Diamonds are currents between orbitals at one spot.",
}


def on_the_lattice(subject: Subject, state: Eigenstate, canvas: Canvas) -> None:
    """Orbitals that lie on top of each other in this view have panels of their own."""
    geometry, axes_3d = subject.geometry, subject.plane.axes.T
    size = geometry.dimension
    steps = np.array(list(product(range(-6, 7), repeat=size))) @ reduction(geometry.lattice[:size])
    cells = steps @ np.eye(size, 3, dtype=int)
    cells = cells[np.abs(cells @ geometry.lattice @ axes_3d).max(axis=1) < _REACH + 2]
    pattern = pattern_of(subject.result, state, cells)
    start, end = pattern.start @ axes_3d, pattern.end @ axes_3d
    sites = (cells[:, None] + geometry.positions) @ geometry.lattice @ axes_3d
    if size == 3:  # only the layers that the strongest link joins
        strongest = np.argmax(np.abs(pattern.values).round(6) - 1e-7 * np.abs(end[:, 2] + start[:, 2] - 0.01))
        low, high = sorted([start[strongest, 2], end[strongest, 2]]) + np.array([-0.05, 0.05])
    else:
        low, high = -np.inf, np.inf
    inside = (np.minimum(start, end)[:, 2] > low) & (np.maximum(start, end)[:, 2] < high)

    slot = _slots(sites)
    panel_of = np.sort(slot[pattern.orbitals], axis=1)
    weights = {
        pair: np.abs(pattern.values[inside & (panel_of == pair).all(axis=1)]).max(initial=0)
        for pair in set(map(tuple, panel_of.tolist()))
    }
    pairs = sorted((p for p in weights if weights[p] > _SHOWN), key=lambda p: (-weights[p].round(4), p))
    pairs = pairs[:_MOST_PANELS]
    drawn: set[str] = set()
    columns = 2 if len(pairs) == 4 else min(len(pairs), 3)
    for axes, pair in zip(canvas.panels(len(pairs), columns, (3.7, 3.5)), pairs, strict=True):
        # Between two orbitals of one place, a link and its reverse would cancel in the picture.
        own = inside & (panel_of == pair).all(axis=1) & (np.diff(slot[pattern.orbitals])[:, 0] >= 0)
        there = sites[:, np.isin(slot, pair)].reshape(-1, 3)
        axes.plot(*there[(there[:, 2] > low) & (there[:, 2] < high), :2].T, "o", color="0.6", ms=2, zorder=2)
        drawn |= _draw_links(axes, start[own, :2], end[own, :2], pattern.values[own], pair[0] == pair[1])
        x, y = (f"{subject.plane.direction_name(n)}/a" for n in range(2))
        axes.set(xlim=(-_REACH, _REACH), ylim=(-_REACH, _REACH), aspect="equal", xlabel=x, ylabel=y)
        if slot.any():
            names = (", ".join(np.array(subject.model.orbitals)[slot == n]) for n in dict.fromkeys(pair))
            axes.set_title(literal(" with ".join(names)))
    q = geometry.in_first_zone(subject.result.momenta(state.channel["q"]))
    layers = " The pattern changes from this layer to the next: another plane shows how."
    key = " ".join(words for kind, words in _KEY.items() if kind in drawn)
    canvas.note(key + layers * bool(abs(subject.plane.seen(q)[2]) > 1e-6), is_warning=False)


def _slots(sites: np.ndarray) -> np.ndarray:
    """For each orbital, how many earlier ones are seen at the same places."""
    home = sites[np.abs(sites[:, 0]).sum(axis=1).argmin()]
    covers = (np.linalg.norm(sites[:, None, :, :2] - home[:, None, :2], axis=-1) < 0.05).any(axis=0)
    return np.tril(covers, -1).sum(axis=1)


def _draw_links(
    axes: Axes, start: np.ndarray, end: np.ndarray, values: np.ndarray, both_ways: bool
) -> set[str]:
    """Returns the kinds of _KEY that it drew."""
    look: dict[str, Any] = {"cmap": SIGNED, "norm": Normalize(-1, 1)}
    step, drawn = end - start, set()
    is_dot = np.linalg.norm(step, axis=1) < 0.05
    once = ~is_dot & ((step @ (1, 1e-2) > 0) | (not both_ways))
    for part, marker in ((values.real, "o"), (values.imag, "D")):
        if (shown := is_dot & (np.abs(part) > _SHOWN)).any():
            drawn.add(marker)
            area = 110 * np.abs(part[shown])
            axes.scatter(
                end[shown, 0],
                end[shown, 1],
                area,
                part[shown],
                marker=marker,
                ec="0.3",
                lw=0.3,
                zorder=3,
                **look,
            )
    if (shown := once & (np.abs(values.real) > _SHOWN)).any():
        drawn.add("line")
        lines, strengths = list(np.stack([start, end], axis=1)[shown]), values.real[shown]
        axes.add_collection(LineCollection(lines, array=strengths, linewidths=4 * np.abs(strengths), **look))
    if (shown := once & (np.abs(values.imag) > _SHOWN)).any():
        drawn.add("arrow")
        arrows = 0.7 * step[shown] * np.sign(values.imag[shown, None])
        shades = np.c_[np.zeros((shown.sum(), 3)), np.abs(values.imag[shown]).clip(0, 1)]
        place: dict[str, Any] = {"pivot": "mid", "angles": "xy", "scale_units": "xy", "scale": 1, "zorder": 4}
        axes.quiver(*((start + end)[shown] / 2).T, *arrows.T, color=shades, width=0.008, **place)
    if drawn - {"arrow"}:
        color_bar(axes, ScalarMappable(**look))
    return drawn

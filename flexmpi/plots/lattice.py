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
from flexmpi.geometry.planes import Plane
from flexmpi.plots.canvas import Canvas, columns_for
from flexmpi.plots.style import SIGNED, literal
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import color_bar
from flexmpi.symmetry.rotations import reduction

_REACH = 2.2  # in lattice constants
_SAME_PLACE = 0.05  # likewise
_FARTHEST_CELL = 6  # along each of the shortest lattice vectors
_SHOWN = 0.15  # of the largest value
_MOST_PANELS = 6
_KEY = {
    "o": "Dots are the order on sites.",
    "line": "Lines are the change of bonds.",
    "arrow": "Arrows are currents.",
    "D": "Diamonds are currents between orbitals at one spot.",
}


def on_the_lattice(subject: Subject, state: Eigenstate, canvas: Canvas) -> None:
    """Orbitals that lie on top of each other in this view have different *tiers*.

    Each pair of tiers has a panel of its own.
    """
    geometry = subject.geometry
    plane = subject.plane
    cells = _cells_in_view(plane)
    pattern = pattern_of(subject.result, state, cells)
    start = pattern.start @ plane.axes.T
    end = pattern.end @ plane.axes.T
    sites = (cells[:, None] + geometry.positions) @ geometry.lattice @ plane.axes.T
    low, high = _heights_shown(start, end, pattern.values) if geometry.dimension == 3 else (-np.inf, np.inf)

    def is_in_view(xyz: np.ndarray) -> np.ndarray:
        return (xyz[:, 2] > low) & (xyz[:, 2] < high)

    tier = _tiers(sites)
    end_tier, start_tier = tier[pattern.orbitals].T
    panel_of = np.sort(tier[pattern.orbitals], axis=1)
    links_of = {
        pair: is_in_view(start) & is_in_view(end) & (panel_of == pair).all(axis=1)
        for pair in set(map(tuple, panel_of.tolist()))
    }
    largest = {pair: np.abs(pattern.values[links]).max(initial=0) for pair, links in links_of.items()}
    visible = [pair for pair in largest if largest[pair] > _SHOWN]
    pairs = sorted(visible, key=lambda pair: (-largest[pair].round(4), pair))[:_MOST_PANELS]

    drawn: set[str] = set()
    x, y = (f"{plane.direction_name(n)}/a" for n in range(2))
    for axes, pair in zip(canvas.panels(len(pairs), columns_for(len(pairs)), (3.7, 3.5)), pairs, strict=True):
        there = sites[:, np.isin(tier, pair)].reshape(-1, 3)
        axes.plot(*there[is_in_view(there), :2].T, "o", color="0.6", ms=2, zorder=2)
        # Between two orbitals of one place, a link and its reverse would cancel in the picture.
        own = links_of[pair] & (start_tier >= end_tier)
        lower, upper = pair
        drawn |= _draw_links(
            axes, start[own, :2], end[own, :2], pattern.values[own], both_ways=lower == upper
        )
        axes.set(xlim=(-_REACH, _REACH), ylim=(-_REACH, _REACH), aspect="equal", xlabel=x, ylabel=y)
        if tier.any():
            names = (", ".join(np.array(subject.model.orbitals)[tier == n]) for n in dict.fromkeys(pair))
            axes.set_title(literal(" with ".join(names)))

    key = " ".join(words for kind, words in _KEY.items() if kind in drawn)
    _, _, q_across = plane.seen(geometry.in_first_zone(subject.result.momenta(state.channel["q"])))
    if abs(q_across) > 1e-6:
        key += " The pattern changes from this layer to the next: another plane shows how."
    canvas.note(key, is_warning=False)


def _cells_in_view(plane: Plane) -> np.ndarray:
    """And two lattice constants beyond it, from where links still reach in."""
    lattice = plane.geometry.lattice
    dimension = plane.geometry.dimension
    steps = np.array(list(product(range(-_FARTHEST_CELL, _FARTHEST_CELL + 1), repeat=dimension)))
    cells = steps @ reduction(lattice[:dimension]) @ np.eye(dimension, 3, dtype=int)
    return cells[np.abs(cells @ lattice @ plane.axes.T).max(axis=1) < _REACH + 2]


def _heights_shown(start: np.ndarray, end: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """Those of the layers that the strongest link joins. Of equal links, the nearest above the origin."""
    from_origin = np.abs(end[:, 2] + start[:, 2] - 0.01)
    strongest = np.argmax(np.abs(values).round(6) - 1e-7 * from_origin)
    low, high = sorted([start[strongest, 2], end[strongest, 2]])
    return low - _SAME_PLACE, high + _SAME_PLACE


def _tiers(sites: np.ndarray) -> np.ndarray:
    """For each orbital of sites[cell, orbital, 3], how many earlier ones are seen at the same places."""
    home = sites[np.abs(sites[:, 0]).sum(axis=1).argmin()]
    covers = (np.linalg.norm(sites[:, None, :, :2] - home[:, None, :2], axis=-1) < _SAME_PLACE).any(axis=0)
    return np.tril(covers, -1).sum(axis=1)


def _draw_links(
    axes: Axes, start: np.ndarray, end: np.ndarray, values: np.ndarray, both_ways: bool
) -> set[str]:
    """Returns the kinds of _KEY that it drew. Of links that are there `both_ways`, one way is drawn."""
    look: dict[str, Any] = {"cmap": SIGNED, "norm": Normalize(-1, 1)}
    step = end - start
    is_dot = np.linalg.norm(step, axis=1) < _SAME_PLACE
    is_bond = ~is_dot
    if both_ways:
        is_bond &= step @ (1, 1e-2) > 0  # to the right, or else upwards
    drawn = set()

    for part, marker in ((values.real, "o"), (values.imag, "D")):
        shown = is_dot & (np.abs(part) > _SHOWN)
        if shown.any():
            drawn.add(marker)
            x, y = end[shown].T
            area = 110 * np.abs(part[shown])
            axes.scatter(x, y, area, part[shown], marker=marker, ec="0.3", lw=0.3, zorder=3, **look)

    shown = is_bond & (np.abs(values.real) > _SHOWN)
    if shown.any():
        drawn.add("line")
        lines = list(np.stack([start, end], axis=1)[shown])
        strengths = values.real[shown]
        axes.add_collection(LineCollection(lines, array=strengths, linewidths=4 * np.abs(strengths), **look))

    shown = is_bond & (np.abs(values.imag) > _SHOWN)
    if shown.any():
        drawn.add("arrow")
        arrows = 0.7 * step[shown] * np.sign(values.imag[shown, None])
        black = np.zeros((shown.sum(), 3))
        shades = np.c_[black, np.abs(values.imag[shown]).clip(0, 1)]  # as opaque as the current is strong
        place: dict[str, Any] = {"pivot": "mid", "angles": "xy", "scale_units": "xy", "scale": 1, "zorder": 4}
        axes.quiver(*((start + end)[shown] / 2).T, *arrows.T, color=shades, width=0.008, **place)
    if drawn - {"arrow"}:
        color_bar(axes, ScalarMappable(**look))
    return drawn

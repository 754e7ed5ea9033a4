"""The gap of a paired state, its frequency dependence, and what it does to the spin susceptibility."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from flexmpi.analysis.gap import Gap
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import energy_unit, inverse_energy_unit
from flexmpi.plots.style import COLORS, GUIDE, POSITIVE, literal, plain_log_ticks
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import at_height, color_bar, path_axes, zone_axes
from flexmpi.reports.summary import paired_figures

_VISIBLE = 0.01  # of Δ, for its real or imaginary part to be drawn


def gap(subject: Subject, canvas: Canvas) -> None:
    """Over the Fermi surface with its nodes, and against the direction of k. A chain has only the second."""
    result = subject.result
    plane = subject.plane
    found = result.gap(subject.height or 0.0, plane=plane.axes[2] if plane.top else None)
    label = "gap" + energy_unit(subject.model)
    if subject.geometry.dimension == 1:
        (line,) = canvas.panels(size=(3.6, 3.4))
    else:
        zone, line = canvas.panels(2, 2, (3.6, 3.4))
        _over_the_zone(zone, subject, found, label)
    _against_direction(line, subject, found, label)

    entry = result.summary["superconducting"]
    canvas.title(f"from {literal(entry['start'])}, at T = {result.temperature:.4g}")
    figures = "; ".join(f"{name} {words}" for name, words in paired_figures(entry).items())
    canvas.note(figures, is_warning=False)


def _against_direction(axes: Axes, subject: Subject, found: Gap, label: str) -> None:
    is_chain = subject.geometry.dimension == 1
    for sheet, values in zip(found.sheets, found.values, strict=True):
        x, y, _ = subject.plane.seen(sheet.k).T
        along = x if is_chain else np.degrees(np.arctan2(y, x)) % 360
        axes.plot(along, values, ".", ms=8 if is_chain else 2, color=COLORS[sheet.band % len(COLORS)])
    axes.set(ylabel=label, ylim=(0, 1.05 * (found.largest or 1.0)))
    if is_chain:
        axes.set(xlabel="k (π/a)", xlim=(-1, 1))
    else:
        axes.set(xlabel="direction of k (degrees)", xticks=range(0, 361, 90))


def _over_the_zone(axes: Axes, subject: Subject, found: Gap, title: str) -> None:
    plane = subject.plane
    height = subject.height or 0.0
    top = found.largest or 1.0
    zone_axes(axes, plane, height)
    for sheet, values in zip(found.sheets, found.values, strict=True):
        xy = plane.seen(sheet.k)[:, :2]
        pieces = LineCollection(list(np.stack([xy[:-1], xy[1:]], 1)), cmap=POSITIVE, capstyle="round")
        pieces.set(array=(values[1:] + values[:-1]) / 2, linewidth=2.8, clim=(0, top))
        axes.add_collection(pieces, autolim=False)
    axes.plot(*plane.seen(found.nodes)[:, :2].T, "o", color=COLORS[1], mfc="none", ms=7)
    if len(found.nodes):
        title += ", nodes ringed"
    if plane.top:
        title += at_height(plane, height)
    axes.set_title(title)
    color_bar(axes, ScalarMappable(Normalize(0, top), POSITIVE))


def pair_potential(subject: Subject, canvas: Canvas) -> None:
    """Its largest component, at the momentum where that is largest."""
    result = subject.result
    names = subject.model.unfolded.orbitals
    unit = energy_unit(subject.model)
    n = subject.matsubara_indices
    omega = (2 * n + 1) * np.pi * result.temperature
    lowest = result.anomalous_self_energy(0)
    *point, a, b = np.unravel_index(np.abs(lowest).round(9).argmax(), lowest.shape)
    number = np.ravel_multi_index(point, result.mesh)
    hole_b = subject.model.rows.particles + b
    delta = result.fields["self_energy"].at(np.array(number), n)[a, hole_b]
    delta = delta * np.exp(-1j * np.angle(delta[0]))  # real at πT

    (axes,) = canvas.panels(size=(3.8, 2.9))
    for name, part in (("Re", delta.real), ("Im", delta.imag)):
        if np.abs(part).max() > _VISIBLE * np.abs(delta).max():
            axes.plot(omega, part, "o-", markersize=2.5, label=name)
    axes.axhline(0, **GUIDE)
    axes.set(xscale="log", xlabel="ωₙ" + unit, ylabel="Δ(k, iωₙ)" + unit)
    axes.set_title(
        literal(f"between {names[a]} and {names[b]}, at k = {subject.momentum_name(result.k[tuple(point)])}")
    )
    plain_log_ticks(axes.xaxis)
    axes.legend()


def knight_shift(subject: Subject, canvas: Canvas) -> None:
    """The static spin susceptibility of all orbitals, beside that of the normal state."""
    (axes,) = canvas.panels(size=(4.2, 2.9))
    path = subject.result.k_path(on_mesh=True)
    waves = np.exp(-2j * np.pi * path.k @ subject.geometry.positions.T)
    for name, state, style in (("paired", subject.result, "o-"), ("normal", subject.result.normal, "--")):
        chi = np.einsum("qa,qiiab,qb->iq", waves, state.spin_tensor(q=path.k), waves.conj()).real
        labels = [f"{name}, {axis}{axis}" for axis in "xyz"] if state.model.has_spin else [name]
        for n, label in enumerate(labels):
            axes.plot(path.distance, chi[n], style, color=COLORS[n], markersize=2.5, linewidth=1, label=label)
    axes.set(yscale="log", ylabel="spin χ(q, 0)" + inverse_energy_unit(subject.model))
    path_axes(axes, path)
    plain_log_ticks(axes.yaxis)
    canvas.legend_beside(axes, *axes.get_legend_handles_labels())
    axes.set_title("The Knight shift is the value at Γ")

"""The gap of a paired state, its frequency dependence, and what it does to the spin susceptibility."""

from __future__ import annotations

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import energy_unit
from flexmpi.plots.style import COLORS, GUIDE, POSITIVE, literal, plain_log_ticks
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import at_height, color_bar, path_axes, zone_axes
from flexmpi.reports.summary import paired_figures


def gap(subject: Subject, canvas: Canvas) -> None:
    """Over the Fermi surface with its nodes, and against the direction of k. A chain has only the second."""
    result, plane, height = subject.result, subject.plane, subject.height or 0.0
    found, is_chain = result.gap(height, plane=plane.axes[2] if plane.top else None), len(result.mesh) == 1
    *zones, line = canvas.panels(2 - is_chain, 2 - is_chain, (3.6, 3.4))
    top, label = found.largest or 1.0, "gap" + energy_unit(subject.model)
    for sheet, values in zip(found.sheets, found.values, strict=True):
        x, y, _ = plane.seen(sheet.k).T
        along = x if is_chain else np.degrees(np.arctan2(y, x)) % 360
        line.plot(along, values, ".", ms=8 if is_chain else 2, color=COLORS[sheet.band % len(COLORS)])
    line.set(ylabel=label, ylim=(0, 1.05 * top))
    line.set(
        **{"xlabel": "k (π/a)", "xlim": (-1, 1)}
        if is_chain
        else {"xlabel": "direction of k (degrees)", "xticks": range(0, 361, 90)}
    )
    for zone in zones:
        zone_axes(zone, plane, height)
        for sheet, values in zip(found.sheets, found.values, strict=True):
            xy = plane.seen(sheet.k)[:, :2]
            pieces = LineCollection(list(np.stack([xy[:-1], xy[1:]], 1)), cmap=POSITIVE, capstyle="round")
            pieces.set(array=(values[1:] + values[:-1]) / 2, linewidth=2.8, clim=(0, top))
            zone.add_collection(pieces, autolim=False)
        zone.plot(*plane.seen(found.nodes)[:, :2].T, "o", color=COLORS[1], mfc="none", ms=7)
        zone.set_title(
            label + ", nodes ringed" * (len(found.nodes) > 0) + at_height(plane, height) * bool(plane.top)
        )
        color_bar(zone, ScalarMappable(Normalize(0, top), POSITIVE))
    entry = result.summary["superconducting"]
    canvas.title(f"from {literal(entry['start'])}, at T = {result.temperature:.4g}")
    canvas.note(
        "; ".join(f"{name} {words}" for name, words in paired_figures(entry).items()), is_warning=False
    )


def pair_potential(subject: Subject, canvas: Canvas) -> None:
    """Its largest component, at the momentum where that is largest."""
    result, n, unit = subject.result, subject.matsubara_indices, energy_unit(subject.model)
    lowest = result.anomalous_self_energy(0)
    *point, a, b = np.unravel_index(np.abs(lowest).round(9).argmax(), lowest.shape)
    number, names = np.ravel_multi_index(point, result.mesh), subject.model.unfolded.orbitals
    delta = result.fields["self_energy"].at(np.array(number), n)[a, len(names) + b]
    delta, omega = delta * np.exp(-1j * np.angle(delta[0])), (2 * n + 1) * np.pi * result.temperature
    (axes,) = canvas.panels(size=(3.8, 2.9))
    for name, part in (("Re", delta.real), ("Im", delta.imag)):
        if np.abs(part).max() > 0.01 * np.abs(delta).max():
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
    (axes,), path = canvas.panels(size=(4.2, 2.9)), subject.result.k_path(on_mesh=True)
    waves = np.exp(-2j * np.pi * path.k @ subject.geometry.positions.T)
    for name, state, style in (("paired", subject.result, "o-"), ("normal", subject.result.normal, "--")):
        chi = np.einsum("qa,qiiab,qb->iq", waves, state.spin_tensor(q=path.k), waves.conj()).real
        for n in range(3 if state.model.has_spin else 1):
            label = name + f", {'xyz'[n] * 2}" * state.model.has_spin
            axes.plot(path.distance, chi[n], style, color=COLORS[n], markersize=2.5, linewidth=1, label=label)
    axes.set(yscale="log", ylabel="spin χ(q, 0)" + energy_unit(subject.model, "inverse"))
    path_axes(axes, path)
    plain_log_ticks(axes.yaxis)
    canvas.legend_beside(axes, *axes.get_legend_handles_labels())
    axes.set_title("The Knight shift is the value at Γ")

"""Spectra on the real axis. A curve has its error as a shade, and is dotted where the data leave it open."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from scipy.integrate import trapezoid

from flexmpi.analysis.spectra.spectrum import Spectrum
from flexmpi.analysis.spectra.survey import Scan, Survey
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import energy_unit
from flexmpi.plots.style import COLORS, GUIDE, literal
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import at_height, color_bar, path_axes, zone_axes
from flexmpi.reports.spectra import doubts

_OPEN = "#8fb8c9"  # a colour that the map of intensities lacks


def spectral_function(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    scan, panels = survey.spectral_function, canvas.panels(2, 2, (3.7, 3.2), sharey=True)
    scale = _energy_scale(subject)
    for axes in panels:
        path_axes(axes, survey.path, subject.coordinates)
        axes.axhline(0, **GUIDE | {"zorder": 3})
    _maps(panels, survey.path.distance, scan.energy * scale, scan.spectrum, "A(k, ω)", transposed=True)
    panels[0].set_ylabel(_energy_label(subject, "ω"))
    _remark(subject, canvas, scan, "blue-grey")


def spectral_map(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    scan, panels, height = survey.spectral_map, canvas.panels(2, 2, (3.5, 3.1)), survey.wishes.height or 0.0
    x, y, _ = survey.plane.seen(np.asarray(scan.k)).T.reshape(3, round(len(scan.spectrum.values) ** 0.5), -1)
    _maps(panels, x[0], y[:, 0], scan.spectrum, "A(k, ω)")
    for axes in panels:
        zone_axes(axes, survey.plane, height)
    energy, width = (
        f"{x * _energy_scale(subject):.2g}{' eV' * bool(scan.spectrum.unit)}"
        for x in (scan.energy[0], scan.broadening)
    )
    where = at_height(survey.plane, height) * bool(survey.plane.top)
    canvas.title(
        f"at ω = {energy}{where}"
        + f", broadened by {width}" * bool(scan.broadening > 0.01 * subject.result.temperature)
    )
    _remark(subject, canvas, scan, "blue-grey")


def density_of_states(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    (axes,), scan, groups = canvas.panels(size=(4.6, 3.0)), survey.density_of_states, subject.groups
    found, omega = scan.spectrum, scan.energy * _energy_scale(subject)
    _curve(axes, omega, found.values, found, ..., color="k")
    if len(groups) > 1 and found.by_orbital is not None:
        for part, color in zip(groups.matrix.T @ found.by_orbital, groups.colors, strict=True):
            _curve(axes, omega, part, found, ..., False, color=color, linewidth=1)
    axes.axvline(0, **GUIDE)
    axes.set(xlabel=_energy_label(subject, "ω"), ylabel=_label("states of one spin", found))
    axes.set(xlim=omega[[0, -1]], ylim=(0, 1.25 * _peak(found)))
    groups.legend(canvas)
    _remark(subject, canvas, scan, "dotted")


def retarded_self_energy(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    """Of the orbital in which it is largest."""
    scan, panels = survey.retarded_self_energy, canvas.panels(2, 2, (3.5, 2.9))
    found, omega, names = scan.spectrum, scan.energy * _energy_scale(subject), subject.model.unfolded.orbitals
    for n, k in enumerate(() if scan.k is None else scan.k):
        a = int(np.einsum("aaw->a", -found.values[n].imag).round(6).argmax())
        label = f"{subject.coordinates(k.round(2))} π/a" + literal(f", {names[a]}") * (len(names) > 1)
        for axes, part in zip(panels, (np.real, np.imag), strict=True):
            _curve(axes, omega, part(found.values[n, a, a]), found, (n, a, a), color=COLORS[n], label=label)
    for axes, name in zip(panels, ("Re", "Im"), strict=True):
        axes.locator_params("x", nbins=5)
        axes.axvline(0, **GUIDE)
        axes.set(
            xlabel=_energy_label(subject, "ω"), ylabel=_label(f"{name} Σ(k, ω)", found), xlim=omega[[0, -1]]
        )
    canvas.legend(*panels[0].get_legend_handles_labels())


def spin_spectrum(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    """Along the path, and at the momentum where it is strongest."""
    scan, (along, at_peak) = survey.spin_spectrum, canvas.panels(2, 2, (3.8, 3.1))
    found, nu, path = scan.spectrum, scan.energy * _energy_scale(subject), survey.mesh_path
    _maps([along], path.distance, nu, found, "Im χ(q, ν)", transposed=True)
    path_axes(along, path, subject.coordinates)
    n = int(trapezoid(found.values[:, 1:] / nu[1:], nu[1:]).round(6).argmax())
    _curve(at_peak, nu, found.values[n], found, n, color=COLORS[0])
    at_peak.set(ylabel=_label("Im χ(q, ν)", found), ylim=(0, 1.25 * _peak(found, n)))
    at_peak.set_title(f"at q = {subject.momentum_name(path.k[n])}")
    _bosonic_axis(subject, along, nu, "y")
    _bosonic_axis(subject, at_peak, nu, "x")
    _remark(subject, canvas, scan, "blue-grey or dotted", "no vertex corrections")


def conductivity(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    (axes,), scan = canvas.panels(size=(4.2, 3.0)), survey.conductivity
    found, nu = scan.spectrum, scan.energy * _energy_scale(subject)
    _curve(axes, nu, found.values, found, ..., color=COLORS[0])
    axes.set(ylabel=_label("Re σ(ν)", found) + " (e²/ħ)" * (not found.unit), ylim=(0, 1.15 * _peak(found)))
    _bosonic_axis(subject, axes, nu, "x")
    _remark(
        subject,
        canvas,
        scan,
        "dotted",
        "no vertex corrections",
        *["without the condensate's δ(ν)"] * survey.state.is_paired,
    )


def _curve(
    axes: Axes, x: np.ndarray, y: np.ndarray, found: Spectrum, which: Any, shaded: bool = True, **look: Any
) -> None:
    y, error, is_known = (
        y * (found.factor or 1),
        found.error[which] * (found.factor or 1),
        found.is_determined[which],
    )
    axes.plot(x, np.where(is_known, y, np.nan), **look)
    is_near = np.convolve(~is_known, np.ones(3), "same") > 0
    axes.plot(x, np.where(is_near, y, np.nan), ":", color=look["color"], linewidth=0.8)
    if shaded:
        axes.fill_between(x, y - error, y + error, color=look["color"], alpha=0.22, linewidth=0)


def _maps(
    panels: list[Axes], x: np.ndarray, y: np.ndarray, found: Spectrum, name: str, transposed: bool = False
) -> None:
    """The values, and then on the same scale their errors."""
    fields = (found.values * (found.factor or 1), found.error * (found.factor or 1), ~found.is_determined)
    values, error, is_open = (z.T if transposed else z.reshape(len(y), len(x)) for z in fields)
    norm = PowerNorm(0.5, 0, np.quantile(values[~is_open] if (~is_open).any() else values, 0.997) or 1.0)
    for axes, z, title in zip(panels, (values, error), (_label(name, found), "its error"), strict=False):
        color_bar(axes, axes.pcolormesh(x, y, z, norm=norm, cmap="magma", shading="nearest", rasterized=True))
        axes.set_title(title)
    if is_open.any():
        veil = np.ma.masked_equal(is_open, False)
        panels[0].pcolormesh(
            x, y, veil, cmap=ListedColormap([_OPEN]), alpha=0.6, shading="nearest", rasterized=True
        )


def _bosonic_axis(subject: Subject, axes: Axes, nu: np.ndarray, name: str) -> None:
    """Linear up to about T, and logarithmic above."""
    linear = 10 ** np.ceil(np.log10(subject.result.temperature * _energy_scale(subject)))
    if nu[-1] > 30 * linear:
        getattr(axes, f"set_{name}scale")("symlog", linthresh=linear, linscale=0.5)
        getattr(axes, f"{name}axis").set_major_formatter("{x:g}")
    axes.set(**{f"{name}label": _energy_label(subject, "ν"), f"{name}lim": (0, nu[-1])})


def _peak(found: Spectrum, which: Any = ...) -> float:
    known = (found.values * found.is_determined)[which].max() or found.values[which].max() or 1.0
    return float(known * (found.factor or 1))


def _energy_scale(subject: Subject) -> float:
    return subject.model.electron_volts or 1.0


def _energy_label(subject: Subject, symbol: str) -> str:
    return symbol + " (eV)" * bool(energy_unit(subject.model))


def _label(name: str, found: Spectrum) -> str:
    return name + f" ({found.unit})" * bool(found.unit)


def _remark(subject: Subject, canvas: Canvas, scan: Scan, look: str, *limits: str) -> None:
    said = [f"{x} ({look})" if "determine" in x else x for x in doubts(scan, subject.model)]
    if said or limits:
        canvas.note("; ".join([*limits, *said]), is_warning=bool(said))

"""Spectra on the real axis. A curve has its error as a shade, and is dotted where the data leave it open."""

from __future__ import annotations

import math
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
_BRIGHTEST = 0.997  # the quantile of a map at which its colours end, so that one peak does not darken it
_BROADENED = 0.01  # in T, from which on a title tells of it
_LOGARITHMIC = 30  # times its linear part, from which on an axis is logarithmic beyond that


def spectral_function(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    scan = survey.spectral_function
    panels = canvas.panels(2, 2, (3.7, 3.2), sharey=True)
    omega = scan.energy * _energy_scale(subject)
    for axes in panels:
        path_axes(axes, survey.path, subject.coordinates)
        axes.axhline(0, **GUIDE | {"zorder": 3})
    _maps(panels, survey.path.distance, omega, scan.spectrum, "A(k, ω)", transposed=True)
    panels[0].set_ylabel(_energy_label(subject, "ω"))
    _remark(subject, canvas, scan, "blue-grey")


def spectral_map(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    scan = survey.spectral_map
    panels = canvas.panels(2, 2, (3.5, 3.1))
    height = survey.wishes.height or 0.0
    pixels = math.isqrt(len(scan.spectrum.values))
    x, y, _ = survey.plane.seen(np.asarray(scan.k)).T.reshape(3, pixels, pixels)
    _maps(panels, x[0], y[:, 0], scan.spectrum, "A(k, ω)")
    for axes in panels:
        zone_axes(axes, survey.plane, height)

    unit = " eV" if scan.spectrum.unit else ""
    title = f"at ω = {survey.wishes.energy * _energy_scale(subject):.2g}{unit}"
    if survey.plane.top:
        title += at_height(survey.plane, height)
    if scan.broadening > _BROADENED * subject.result.temperature:
        title += f", broadened by {scan.broadening * _energy_scale(subject):.2g}{unit}"
    canvas.title(title)
    _remark(subject, canvas, scan, "blue-grey")


def density_of_states(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    (axes,) = canvas.panels(size=(4.6, 3.0))
    scan = survey.density_of_states
    found = scan.spectrum
    groups = subject.groups
    omega = scan.energy * _energy_scale(subject)
    _curve(axes, omega, found.values, found, color="k")
    if len(groups) > 1 and found.by_orbital is not None:
        for part, color in zip(groups.matrix.T @ found.by_orbital, groups.colors, strict=True):
            _curve(axes, omega, part, found, is_shaded=False, color=color, linewidth=1)
    axes.axvline(0, **GUIDE)
    axes.set(xlabel=_energy_label(subject, "ω"), ylabel=_label("states of one spin", found))
    axes.set(xlim=omega[[0, -1]], ylim=(0, 1.25 * _peak(found)))
    groups.legend(canvas)
    _remark(subject, canvas, scan, "dotted")


def retarded_self_energy(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    """Of the orbital in which it is largest."""
    scan = survey.retarded_self_energy
    assert scan.k is not None
    panels = canvas.panels(2, 2, (3.5, 2.9))
    found = scan.spectrum
    omega = scan.energy * _energy_scale(subject)
    names = subject.model.unfolded.orbitals
    for n, k in enumerate(scan.k):
        a = int(np.einsum("aaw->a", -found.values[n].imag).round(6).argmax())
        label = f"{subject.coordinates(k.round(2))} π/a"
        if len(names) > 1:
            label += literal(f", {names[a]}")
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
    scan = survey.spin_spectrum
    along, at_peak = canvas.panels(2, 2, (3.8, 3.1))
    found = scan.spectrum
    nu = scan.energy * _energy_scale(subject)
    path = survey.mesh_path
    _maps([along], path.distance, nu, found, "Im χ(q, ν)", transposed=True)
    path_axes(along, path, subject.coordinates)

    static_q = trapezoid(found.values[:, 1:] / nu[1:], nu[1:])  # ∫ dν Im χ / ν, without ν = 0
    peak = int(static_q.round(6).argmax())
    _curve(at_peak, nu, found.values[peak], found, peak, color=COLORS[0])
    at_peak.set(ylabel=_label("Im χ(q, ν)", found), ylim=(0, 1.25 * _peak(found, peak)))
    at_peak.set_title(f"at q = {subject.momentum_name(path.k[peak])}")
    _bosonic_axis(subject, along, nu, "y")
    _bosonic_axis(subject, at_peak, nu, "x")
    _remark(subject, canvas, scan, "blue-grey or dotted", "no vertex corrections")


def conductivity(subject: Subject, survey: Survey, canvas: Canvas) -> None:
    (axes,) = canvas.panels(size=(4.2, 3.0))
    scan = survey.conductivity
    found = scan.spectrum
    nu = scan.energy * _energy_scale(subject)
    _curve(axes, nu, found.values, found, color=COLORS[0])
    axes.set(ylabel=f"Re σ(ν) ({found.unit or 'e²/ħ'})", ylim=(0, 1.15 * _peak(found)))
    _bosonic_axis(subject, axes, nu, "x")
    limits = ["no vertex corrections"]
    if survey.state.is_paired:
        limits.append("without the condensate's δ(ν)")
    _remark(subject, canvas, scan, "dotted", *limits)


def _curve(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    found: Spectrum,
    which: Any = ...,
    is_shaded: bool = True,
    **look: Any,
) -> None:
    """`which` is the index of this curve in the spectrum."""
    factor = found.factor or 1
    y = y * factor
    error = found.error[which] * factor
    is_known = found.is_determined[which]
    axes.plot(x, np.where(is_known, y, np.nan), **look)
    is_dotted = np.convolve(~is_known, np.ones(3), "same") > 0  # one point further, to join the full line
    axes.plot(x, np.where(is_dotted, y, np.nan), ":", color=look["color"], linewidth=0.8)
    if is_shaded:
        axes.fill_between(x, y - error, y + error, color=look["color"], alpha=0.22, linewidth=0)


def _maps(
    panels: list[Axes], x: np.ndarray, y: np.ndarray, found: Spectrum, name: str, transposed: bool = False
) -> None:
    """The values, and in any second panel their errors, on the same scale."""

    def as_image(z: np.ndarray) -> np.ndarray:
        return z.T if transposed else z.reshape(len(y), len(x))

    values = as_image(found.values * (found.factor or 1))
    error = as_image(found.error * (found.factor or 1))
    is_open = as_image(~found.is_determined)
    known = values if is_open.all() else values[~is_open]
    norm = PowerNorm(0.5, 0, np.quantile(known, _BRIGHTEST) or 1.0)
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
    if nu[-1] > _LOGARITHMIC * linear:
        getattr(axes, f"set_{name}scale")("symlog", linthresh=linear, linscale=0.5)
        getattr(axes, f"{name}axis").set_major_formatter("{x:g}")
    axes.set(**{f"{name}label": _energy_label(subject, "ν"), f"{name}lim": (0, nu[-1])})


def _peak(found: Spectrum, which: Any = ...) -> float:
    known = (found.values * found.is_determined)[which].max() or found.values[which].max() or 1.0
    return float(known * (found.factor or 1))


def _energy_scale(subject: Subject) -> float:
    return subject.model.electron_volts or 1.0


def _energy_label(subject: Subject, symbol: str) -> str:
    return f"{symbol} (eV)" if energy_unit(subject.model) else symbol


def _label(name: str, found: Spectrum) -> str:
    return f"{name} ({found.unit})" if found.unit else name


def _remark(subject: Subject, canvas: Canvas, scan: Scan, look: str, *limits: str) -> None:
    said = [f"{x} ({look})" if "determine" in x else x for x in doubts(scan, subject.model)]
    if said or limits:
        canvas.note("; ".join([*limits, *said]), is_warning=bool(said))

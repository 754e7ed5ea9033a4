"""λ(T) of a search for Tc, and λ(q) of a scan."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby, pairwise, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from flexmpi.analysis.eigenstates import ChannelResult
from flexmpi.analysis.result import Result
from flexmpi.job.momenta import Momenta
from flexmpi.job.values import padded
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import energy_unit, state_name
from flexmpi.plots.style import GUIDE, MARKERS, POSITIVE, literal, plain_log_ticks
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import MeshPicture, path_axes
from flexmpi.reports.sweep import short
from flexmpi.symmetry.groups import on_mesh
from flexmpi.symmetry.search import space_group, time_reversal


def against_temperature(subject: Subject, canvas: Canvas) -> None:
    (axes,) = canvas.panels(size=(3.8, 2.9))
    result = subject.result
    summary = result.summary
    kelvin = result.model.kelvin(1.0)
    points = [point for point in summary["passed"] if point["real"] is not None]
    temperature = np.array([point["temperature"] for point in points]) * (kelvin or 1)
    value = np.array([point["real"] for point in points])
    names = np.array(
        [f"{subject.channel_name(summary['followed'], p['q'])}, {state_name(p)}" for p in points]
    )
    axes.plot(temperature, value, color="0.4", linewidth=0.8)
    for n, name in enumerate(dict.fromkeys(names)):
        axes.plot(temperature[names == name], value[names == name], MARKERS[n % len(MARKERS)], label=name)
    axes.axhline(1, **GUIDE)
    if tc := summary["tc"]:
        axes.axvline(tc["value"] * (kelvin or 1), **GUIDE)
        axes.set_title(f"T$_c$ = {tc['value'] * (kelvin or 1):.4g}" + (" K" if kelvin else ""))
    else:
        axes.set_title("no transition found")
    axes.set(xscale="log", xlabel="T" + (" (K)" if kelvin else energy_unit(result.model)), ylabel="λ")
    plain_log_ticks(axes.xaxis)
    axes.set_ylim(min(0, value.min()), 1.25 * max(1, value.max()))
    axes.legend(loc="upper right", fontsize=7, frameon=True, edgecolor="none", framealpha=0.9)


def ladder_against_temperature(subject: Subject, canvas: Canvas) -> None:
    """1 less the Stoner or Thouless factor, on the job's own mesh."""
    (axes,) = canvas.panels(size=(3.8, 2.9))
    result = subject.result
    summary = result.summary
    kelvin = result.model.kelvin(1.0)
    criterion = summary["criterion"]
    ladders = [point["ladders"] for point in summary["passed"]]
    factors = np.array(
        [max(x["stoner"].values()) if criterion == "stoner" else x["thouless"] for x in ladders]
    )
    temperature = np.array([point["temperature"] for point in summary["passed"]]) * (kelvin or 1)
    axes.plot(temperature[factors < 1], 1 - factors[factors < 1], "o-")

    titles = []
    for name, found in (("T$_c$ =", summary["tc"]), ("threshold at T =", summary.get("threshold"))):
        if found:
            axes.axvline(found["value"] * (kelvin or 1), **GUIDE)
            titles.append(f"{name} {found['value'] * (kelvin or 1):.4g}" + (" K" if kelvin else ""))
    axes.set_title(", ".join(titles) or "no transition found")
    axes.set(xscale="log", xlabel="T" + (" (K)" if kelvin else energy_unit(result.model)))
    axes.set(yscale="log", ylabel=f"1 − {criterion.capitalize()} factor")
    plain_log_ticks(axes.xaxis)


def against_value(subject: Subject, canvas: Canvas) -> None:
    """λ against the job key that was solved for."""
    (axes,) = canvas.panels(size=(3.8, 2.9))
    summary = subject.result.summary
    varied = summary["varied"]
    points = [point for point in summary["passed"] if point["real"] is not None]
    axes.plot([point["value"] for point in points], [point["real"] for point in points], "o-")
    axes.axhline(1, **GUIDE)
    if tc := summary["tc"]:
        axes.axvline(tc["critical"]["value"], **GUIDE)
        axes.set_title(f"λ = 1 at {tc['critical']['value']:.5g}: {state_name(tc)}")
    else:
        axes.set_title("no transition found")
    axes.set(
        xlabel=literal(short(varied["key"])) + (f" ({varied['unit']})" if varied["unit"] else ""), ylabel="λ"
    )


def against_momentum(subject: Subject, channel: ChannelResult, canvas: Canvas) -> None:
    assert channel.scan is not None
    (axes,) = canvas.panels(size=(4.0, 3.1))
    result = subject.result
    mesh = padded(result.mesh, 1)
    asked = result.job["channels"][channel.index]
    momenta = Momenta(mesh, len(result.mesh), result.model)

    scanned, eigenvalues = channel.scan
    q = scanned @ np.eye(len(result.mesh), 3)
    values = np.full(mesh, np.nan)
    for image in [q] if "path" in asked or "patch" in asked else _images(result, q):
        values[tuple((np.rint(image * mesh).astype(int) % mesh).T)] = eigenvalues.real

    caption = ""
    if "path" in asked:
        _along_path(axes, subject, momenta, asked["path"], values)
    else:
        values = values.reshape(result.mesh)
        if "patch" in asked and len(result.mesh) > 1:
            ends = np.array([padded(momenta.written(corner), 0.0) for corner in asked["patch"]])
            picture = _picture_of_patch(subject, ends, result.momenta(channel.q))
        else:
            positive = values - np.nanmin(values) + 1e-3
            picture = subject.picture(positive, margin=1.3)
        picture.draw(axes, picture.of(values), "q", cmap=POSITIVE)
        caption = picture.caption("q")
    largest = f"largest {np.nanmax(values):.4g}, at q = {subject.momentum_name(channel.q)}"
    axes.set_title(f"{channel.kind} Re λ(q){caption}\n{largest}")


def _picture_of_patch(subject: Subject, ends: np.ndarray, peak: np.ndarray) -> MeshPicture:
    """Of the box between two corners ends[corner, 3]. By default it is cut at the height of the peak."""
    plane = subject.plane
    mesh = np.array(padded(subject.result.mesh, 1))
    corners = plane.seen(np.array(list(product(*ends.T))))
    half_pixel = np.abs(plane.seen(np.eye(3) / mesh))[mesh > 1].sum(axis=0) / 2
    window = np.array([corners.min(axis=0) - half_pixel, corners.max(axis=0) + half_pixel])[:, :2]

    height = subject.height
    if height is None:
        lowest = ends.min(axis=0) - 1e-6  # so that a peak on the edge stays there
        peak_in_patch = lowest + (peak - lowest) % 1
        height = plane.seen(peak_in_patch)[2] / (plane.top or 1)
    return MeshPicture(plane, subject.result.mesh, height, window=window)


def _images(result: Result, q: np.ndarray) -> list[np.ndarray]:
    """The irreducible zone under each symmetry; the identity comes last, so that it has the last word."""
    crystal = space_group(result.model)
    operations = on_mesh(crystal, padded(result.mesh, 1))
    signs = (-1, 1) if time_reversal(result.model, crystal) else (1,)
    return [sign * q @ op.momentum_rotation.T for sign in signs for op in reversed(operations)]


def _along_path(
    axes: Axes, subject: Subject, momenta: Momenta, corners: list[Any], values: np.ndarray
) -> None:
    written = [padded(momenta.written(corner), 0.0) for corner in corners]
    k = [corner for corner, _ in groupby(written)]  # without repetitions
    x = [0.0]
    y = [values[momenta.point(corners[0])]]
    if len(k) > 1:
        label_of = subject.result.special_points.label_of
        path = subject.result.k_path(k)
        labels = [label_of(np.array(corner)) or name for corner, name in zip(k, path.labels, strict=True)]
        for (start, end), (left, right) in zip(pairwise(k), pairwise(path.ticks), strict=True):
            steps = round(np.abs(np.subtract(end, start) * values.shape).max())
            points = [*momenta.path([list(start), list(end)])[1:steps], momenta.point(list(end))]
            x += [*(left + (right - left) * np.arange(1, len(points)) / steps), right]
            y += [values[point] for point in points]
        path_axes(axes, replace(path, labels=tuple(labels)), subject.coordinates)
    axes.plot(x, y, "o-")
    axes.set_ylabel("Re λ")

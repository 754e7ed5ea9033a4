"""λ(T) of a search for Tc, and λ(q) of a scan."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from flexmpi.analysis.eigenstates import ChannelResult
from flexmpi.analysis.result import Result
from flexmpi.job.momenta import Momenta
from flexmpi.job.values import padded
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import energy_unit, state_name
from flexmpi.plots.style import GUIDE, MARKERS, POSITIVE, plain_log_ticks
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import MeshPicture, path_axes
from flexmpi.symmetry.groups import on_mesh
from flexmpi.symmetry.search import space_group, time_reversal


def against_temperature(subject: Subject, canvas: Canvas) -> None:
    (axes,), result = canvas.panels(size=(3.8, 2.9)), subject.result
    summary, kelvin = result.summary, result.model.kelvin(1.0)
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


def against_momentum(subject: Subject, channel: ChannelResult, canvas: Canvas) -> None:
    assert channel.scan is not None
    (axes,), result, plane = canvas.panels(size=(4.0, 3.1)), subject.result, subject.plane
    mesh, asked = padded(result.mesh, 1), result.job["channels"][channel.index]
    momenta, values = Momenta(mesh, len(result.mesh), result.model), np.full(mesh, np.nan)
    q = channel.scan[0] @ np.eye(len(result.mesh), 3)
    for image in [q] if "path" in asked or "patch" in asked else _images(result, q):
        values[tuple((np.rint(image * mesh).astype(int) % mesh).T)] = channel.scan[1].real
    if "path" in asked:
        _along_path(axes, subject, momenta, asked["path"], values)
        caption = ""
    else:
        values = values.reshape(result.mesh)
        weight = values - np.nanmin(values) + 1e-3
        picture = subject.picture(weight, margin=1.3)
        if "patch" in asked and len(result.mesh) > 1:
            ends = np.array([padded(momenta.written(corner), 0.0) for corner in asked["patch"]])
            box = plane.seen(np.array(list(product(*ends.T))))
            step = np.abs(plane.seen(np.eye(3) / mesh))[np.array(mesh) > 1].sum(axis=0) / 2
            window = np.array([box.min(axis=0) - step, box.max(axis=0) + step])[:, :2]
            peak = np.sort(ends, axis=0)[0] - 1e-6
            peak = peak + (result.momenta(channel.q) - peak) % 1
            height = plane.seen(peak)[2] / (plane.top or 1) if subject.height is None else subject.height
            picture = MeshPicture(plane, result.mesh, height, window=window)
        picture.draw(axes, picture.of(values), "q", cmap=POSITIVE)
        caption = picture.caption("q")
    largest = f"largest {np.nanmax(values):.4g}, at q = {subject.momentum_name(channel.q)}"
    axes.set_title(f"{channel.kind} Re λ(q){caption}\n{largest}")


def _images(result: Result, q: np.ndarray) -> list[np.ndarray]:
    """The irreducible zone under each symmetry; the identity comes last, so that it has the last word."""
    operations = on_mesh(crystal := space_group(result.model), padded(result.mesh, 1))
    signs = (-1, 1) if time_reversal(result.model, crystal) else (1,)
    return [sign * q @ op.momentum_rotation.T for sign in signs for op in reversed(operations)]


def _along_path(
    axes: Axes, subject: Subject, momenta: Momenta, corners: list[Any], values: np.ndarray
) -> None:
    k = [padded(momenta.written(corner), 0.0) for corner in corners]
    k = [corner for corner, before in zip(k, [None, *k], strict=False) if corner != before]
    x, y = [0.0], [values[momenta.point(corners[0])]]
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

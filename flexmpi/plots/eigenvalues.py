"""λ(T) of a search for Tc, and λ(q) of a scan."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flexmpi.analysis.eigenstates import ChannelResult
from flexmpi.analysis.result import Result
from flexmpi.geometry.crystal import Geometry
from flexmpi.job.momenta import Momenta
from flexmpi.job.values import padded
from flexmpi.plots.labels import channel_name, energy_unit, state_name
from flexmpi.plots.style import GUIDE, MARKERS, POSITIVE, panels, plain_log_ticks
from flexmpi.plots.zone import MeshPlane, heaviest_layer, path_axes
from flexmpi.symmetry.groups import on_mesh
from flexmpi.symmetry.search import space_group


def against_temperature(result: Result) -> Figure:
    figure, ((axes,),) = panels(size=(3.8, 2.9))
    summary, kelvin = result.summary, result.model.kelvin(1.0)
    points = [point for point in summary["passed"] if point["real"] is not None]
    temperature = np.array([point["temperature"] for point in points]) * (kelvin or 1)
    value = np.array([point["real"] for point in points])
    names = np.array([f"{channel_name(summary['followed'], p['q'])}, {state_name(p)}" for p in points])
    axes.plot(temperature, value, color="0.4", linewidth=0.8)
    for n, name in enumerate(dict.fromkeys(names)):
        axes.plot(temperature[names == name], value[names == name], MARKERS[n % len(MARKERS)], label=name)
    axes.axhline(1, **GUIDE)
    if tc := summary["tc"]:
        axes.axvline(tc["value"] * (kelvin or 1), **GUIDE)
        axes.set_title(f"$T_c$ = {tc['value'] * (kelvin or 1):.4g}" + (" K" if kelvin else ""))
    else:
        axes.set_title("no transition found")
    axes.set(
        xscale="log", xlabel="$T$" + (" (K)" if kelvin else energy_unit(result.model)), ylabel=r"$\lambda$"
    )
    plain_log_ticks(axes.xaxis)
    axes.set_ylim(min(0, value.min()), 1.25 * max(1, value.max()))
    axes.legend(loc="upper right", fontsize=7, frameon=True, edgecolor="none", framealpha=0.9)
    return figure


def against_momentum(
    result: Result, geometry: Geometry, channel: ChannelResult, asked: dict[str, Any]
) -> Figure:
    """`asked` is the channel's table in the job."""
    assert channel.scan is not None
    figure, ((axes,),) = panels(size=(4.0, 3.1))
    mesh = padded(result.mesh, 1)
    momenta, values = Momenta(mesh, len(result.mesh)), np.full(mesh, np.nan)
    q = channel.scan[0] @ np.eye(len(result.mesh), 3)
    for image in [q] if "path" in asked or "patch" in asked else _images(result, q):
        values[tuple((np.rint(image * mesh).astype(int) % mesh).T)] = channel.scan[1].real
    if "path" in asked:
        _along_path(axes, result, momenta, asked["path"], values)
        caption = ""
    else:
        values, window = values.reshape(result.mesh), None
        if "patch" in asked and geometry.dimension > 1:
            (x0, y0, _), (x1, y1, _) = (padded(momenta.written(corner), 0.0) for corner in asked["patch"])
            box = np.array([[x0, y0], [x0, y1], [x1, y0], [x1, y1]]) @ geometry.reciprocal[:2, :2]
            step = np.abs(geometry.reciprocal[:2, :2] / np.array(mesh)[:2, None]).sum(axis=0) / 2
            window = np.array([box.min(axis=0) - step, box.max(axis=0) + step])
        layer = heaviest_layer(np.nan_to_num(values - np.nanmin(values) + 1))
        plane = MeshPlane(geometry, result.mesh, layer, 1.3, window)
        plane.draw(axes, plane.of(values), "q", cmap=POSITIVE)
        caption = plane.caption
    peak = ", ".join(f"{x:.4g}" for x in channel.q)
    axes.set_title(
        rf"{channel.kind} Re $\lambda(q)${caption}" f"\nlargest {np.nanmax(values):.4g}, at q = ({peak})"
    )
    return figure


def _images(result: Result, q: np.ndarray) -> list[np.ndarray]:
    """The irreducible zone under each symmetry; the identity comes last, so that it has the last word."""
    operations = on_mesh(space_group(result.model), padded(result.mesh, 1))
    signs = (-1, 1) if result.model.is_real else (1,)
    return [sign * q @ op.momentum_rotation.T for sign in signs for op in reversed(operations)]


def _along_path(axes: Axes, result: Result, momenta: Momenta, corners: list[Any], values: np.ndarray) -> None:
    k = [padded(momenta.written(corner), 0.0) for corner in corners]
    k = [corner for corner, before in zip(k, [None, *k], strict=False) if corner != before]
    x, y = [0.0], [values[momenta.point(corners[0])]]
    if len(k) > 1:
        path = result.k_path(k)
        for (start, end), (left, right) in zip(pairwise(k), pairwise(path.ticks), strict=True):
            steps = round(np.abs(np.subtract(end, start) * values.shape).max())
            points = [*momenta.path([list(start), list(end)])[1:steps], momenta.point(list(end))]
            x += [*(left + (right - left) * np.arange(1, len(points)) / steps), right]
            y += [values[point] for point in points]
        path_axes(axes, path)
    axes.plot(x, y, "o-")
    axes.set_ylabel(r"Re $\lambda$")

"""A wave function by orbital: over the zone, in real space, and against frequency."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flexmpi.analysis.eigenstates import Eigenstate
from flexmpi.geometry.images import shortest_images
from flexmpi.geometry.planes import Plane
from flexmpi.model.rows import PAIRING
from flexmpi.model.spin import pauli_components
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import energy_unit
from flexmpi.plots.style import COLORS, GUIDE, SIGNED, literal
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import color_bar

_MOST_PANELS = 9
_VISIBLE = 0.02  # of the largest component
_REACH = 4.4  # in lattice constants
Pair = tuple[int, int, int]  # which Pauli matrix, and two orbitals
_PARTS = {True: ("singlet", "d$_x$", "d$_y$", "d$_z$"), False: ("charge", "S$_x$", "S$_y$", "S$_z$")}


class WaveFunction:
    """Of the two orders of a pair's orbitals one is shown, since Pauli's principle gives the other."""

    def __init__(self, subject: Subject, state: Eigenstate) -> None:
        self._subject, self._result, self._geometry = subject, subject.result, subject.geometry
        self._state = state

    @cached_property
    def _phi(self) -> np.ndarray:
        """[mesh axes, Pauli matrix, a, b]."""
        return self._in_parts(self._state.in_momentum_space())

    def _in_parts(self, x_ab: np.ndarray) -> np.ndarray:
        if not self._result.model.has_spin:
            return x_ab[..., None, :, :]
        return np.moveaxis(pauli_components(x_ab, self._state.channel["kind"] in PAIRING), 0, -3)

    @cached_property
    def _pairs(self) -> list[Pair]:
        size = np.abs(self._phi).reshape(-1, *self._phi.shape[-3:]).max(axis=0)
        pairing = self._state.channel["kind"] in PAIRING
        pairs = [(part, a, b) for part, a, b in np.ndindex(size.shape) if a <= b or not pairing]
        return sorted(pairs, key=lambda pair: -size[pair].round(6))[:_MOST_PANELS]

    def over_the_zone(self, canvas: Canvas) -> None:
        """With the phases of the orbitals' positions, in which φ has the symmetry of its name."""
        picture = self._subject.picture((np.abs(self._phi) ** 2).sum(axis=(-1, -2, -3)))
        fields = {
            pair: picture.of(self._phi[(..., *pair)])
            * np.exp(-2j * np.pi * picture.k @ self._offset(*pair[1:]))
            for pair in self._pairs
        }
        least = 1e-3 * np.abs(self._phi).max()  # rounding must look like zero
        for axes, _, values in self._panels(canvas, fields):
            top = max(np.abs(values).max(), least)
            picture.draw(axes, values, cmap=SIGNED, vmin=-top, vmax=top)
            axes.set_title(axes.get_title() + picture.caption())
        if max(np.abs(values).max() for values in fields.values()) < least:
            canvas.note("This cut is a plane of nodes: choose another height or plane.")

    def in_real_space(self, canvas: Canvas) -> None:
        """At the true bond from b to a; in three dimensions, in the layer with the largest value."""
        phi, geometry, plane = (
            self._in_parts(self._state.in_real_space()),
            self._geometry,
            self._subject.plane,
        )
        fields, bonds = {}, {}
        for part, a, b in self._pairs:
            source, cells = shortest_images(geometry.stretched, self._result.mesh, self._offset(a, b))
            xyz = (cells + self._offset(a, b)) @ geometry.lattice @ plane.axes.T
            values = phi[..., part, a, b].ravel()[source]
            height = xyz[np.argmax(np.abs(values).round(9)), 2]
            level = np.abs(xyz[:, 2] - height) < 0.02
            fields[part, a, b], bonds[part, a, b] = values[level], xyz[level]
        for axes, pair, values in self._panels(canvas, fields):
            _draw_bonds(axes, plane, bonds[pair], values)

    def against_frequency(self, canvas: Canvas) -> None:
        """Each component at the momentum where it is largest, with the phase that makes that value real."""
        (axes,), result, n = canvas.panels(size=(4.0, 3.0)), self._result, self._subject.matsubara_indices
        n, pairs = np.concatenate([-1 - n[::-1], n]), self._pairs[:6]
        peaks = np.array([np.argmax(np.abs(self._phi[(..., *pair)]).round(6)) for pair in pairs])
        at_peaks = self._in_parts(np.moveaxis(self._state.right.at(peaks, n), 3, 1))
        curves = [phi[(..., *pair)] for pair, phi in zip(pairs, at_peaks, strict=True)]
        omega, top, lowest = (2 * n + 1) * np.pi * result.temperature, np.abs(curves).max(), len(n) // 2
        for pair, values, color in zip(pairs, curves, COLORS, strict=False):
            values = values * np.exp(-1j * np.angle(values[lowest]))
            if np.abs(values).max() > _VISIBLE * top:
                axes.plot(omega, values.real, "o-", color=color, markersize=2.5, label=self._name(*pair))
            if np.abs(values.imag).max() > _VISIBLE * top:
                axes.plot(omega, values.imag, "--", color=color, label="Im, " + self._name(*pair))
        axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(omega[lowest] * 2)))
        axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}".replace("-", "−"))
        axes.axhline(0, **GUIDE)
        axes.set(xlabel="ωₙ" + energy_unit(result.model), ylabel="φ(iωₙ) at its peak in k")
        axes.tick_params(axis="x", labelsize=7)
        if len(axes.get_legend_handles_labels()[1]) > 1:
            canvas.legend_beside(axes, *axes.get_legend_handles_labels())

    def _offset(self, a: int, b: int) -> np.ndarray:
        return self._geometry.positions[a] - self._geometry.positions[b]

    def _name(self, part: int, a: int, b: int) -> str:
        model, spin = self._result.model, _PARTS[self._state.channel["kind"] in PAIRING][part]
        orbitals = literal(f"{model.orbitals[a]}, {model.orbitals[b]}")
        return orbitals if not model.has_spin else spin + f"; {orbitals}" * (len(model.orbitals) > 1)

    def _panels(self, canvas: Canvas, fields: dict[Pair, np.ndarray]) -> list[tuple[Axes, Pair, np.ndarray]]:
        """One for each real or imaginary part that can be seen, the largest first."""
        parts = [
            (np.abs(part).max(), name, pair, part)
            for pair, values in fields.items()
            for name, part in (("Re", values.real), ("Im", values.imag))
        ]
        parts.sort(key=lambda part: -part[0].round(6))
        parts = parts[:1] + [part for part in parts[1:_MOST_PANELS] if part[0] > _VISIBLE * parts[0][0]]
        columns = 2 if len(parts) == 4 else min(len(parts), 3)
        size = (3.7, 3.2) if len(parts) == 1 else (2.8, 2.45)
        panels = canvas.panels(len(parts), columns, size)
        for axes, (_, name, pair, _) in zip(panels, parts, strict=True):
            axes.set_title(f"{name} φ ({self._name(*pair)})")
        return [(axes, pair, part) for axes, (_, _, pair, part) in zip(panels, parts, strict=True)]


def _draw_bonds(axes: Axes, plane: Plane, xyz: np.ndarray, values: np.ndarray) -> None:
    geometry, top = plane.geometry, np.abs(values).max() or 1.0
    x, y, z = (f"Δ{plane.direction_name(n)}" for n in range(3))
    axes.set_xlabel(f"{x}/a")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if geometry.dimension == 1:
        near = np.abs(xyz[:, 0]) < 4 * _REACH
        axes.stem(xyz[near, 0], values[near], basefmt=" ")
        axes.axhline(0, **GUIDE)
        return
    reach = min(_REACH, np.abs(xyz[:, :2]).max() + 0.5)
    near = np.abs(xyz[:, :2]).max(axis=1) < reach - 0.2
    area = 3 + 130 * np.abs(values[near]) / top
    dots = axes.scatter(
        xyz[near, 0], xyz[near, 1], area, values[near], cmap=SIGNED, vmin=-top, vmax=top, ec="0.4", lw=0.3
    )
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", ylabel=f"{y}/a")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if geometry.dimension == 3 or abs(xyz[0, 2]) > 0.02:
        axes.set_title(axes.get_title() + f", {z} = {round(xyz[0, 2], 2) + 0:g}a")
    color_bar(axes, dots)

"""A wave function by orbital: over the zone, in real space, and against frequency."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from flexmpi.analysis.eigenstates import Eigenstate
from flexmpi.analysis.interpolation import shortest_images
from flexmpi.analysis.result import Result
from flexmpi.geometry.crystal import Geometry
from flexmpi.plots.labels import energy_unit
from flexmpi.plots.normal_state import matsubara_indices
from flexmpi.plots.style import COLORS, GUIDE, SIGNED, legend_beside, literal, panels
from flexmpi.plots.zone import MeshPlane, color_bar, heaviest_layer

_MOST_PANELS = 9
_VISIBLE = 0.02  # of the largest component
_REACH = 4.4  # in lattice constants
Pair = tuple[int, int]


class WaveFunction:
    """Of the two orders of a pair's orbitals one is shown, since Pauli's principle gives the other."""

    def __init__(self, result: Result, geometry: Geometry, state: Eigenstate, pairing: bool) -> None:
        self._result, self._geometry, self._state = result, geometry, state
        self._phi = state.in_momentum_space()
        size = np.abs(self._phi).reshape(-1, *self._phi.shape[-2:]).max(axis=0)
        pairs = [(a, b) for a, b in product(range(len(size)), repeat=2) if a <= b or not pairing]
        self._pairs = sorted(pairs, key=lambda pair: -size[pair].round(6))[:_MOST_PANELS]

    def over_the_zone(self) -> Figure:
        """With the phases of the orbitals' positions, in which φ has the symmetry of its name."""
        layer = heaviest_layer((np.abs(self._phi) ** 2).sum(axis=(-1, -2)))
        plane = MeshPlane(self._geometry, self._result.mesh, layer)
        fields = {
            (a, b): plane.of(self._phi[..., a, b]) * np.exp(-2j * np.pi * plane.k @ self._offset(a, b))
            for a, b in self._pairs
        }
        figure, shown = self._panels(fields)
        for axes, _, values in shown:
            top = np.abs(values).max()
            plane.draw(axes, values, cmap=SIGNED, vmin=-top, vmax=top)
            axes.set_title(axes.get_title() + plane.caption)
        return figure

    def in_real_space(self) -> Figure:
        """At the true bond from b to a; in three dimensions, in the layer with the largest value."""
        phi, geometry = self._state.in_real_space(), self._geometry
        fields, bonds = {}, {}
        for a, b in self._pairs:
            source, cells = shortest_images(geometry, self._result.mesh, self._offset(a, b))
            values, xyz = phi[..., a, b].ravel()[source], (cells + self._offset(a, b)) @ geometry.lattice
            height = xyz[np.argmax(np.abs(values).round(9)), 2]
            level = np.abs(xyz[:, 2] - height) < 0.02
            fields[a, b], bonds[a, b] = values[level], xyz[level]
        figure, shown = self._panels(fields)
        for axes, pair, values in shown:
            _draw_bonds(axes, geometry, bonds[pair], values)
        return figure

    def against_frequency(self) -> Figure:
        """Each component at the momentum where it is largest, with the phase that makes that value real."""
        figure, ((axes,),) = panels(size=(4.0, 3.0))
        result, n = self._result, matsubara_indices(self._result)
        n = np.concatenate([-1 - n[::-1], n])
        phi = self._state.in_momentum_space(n).reshape(-1, *self._phi.shape[-2:], len(n))
        omega, top, lowest = (2 * n + 1) * np.pi * result.temperature, np.abs(phi).max(), len(n) // 2
        for (a, b), color in zip(self._pairs, COLORS[:6], strict=False):
            peak = np.argmax(np.abs(phi[:, a, b, lowest]).round(6))
            values = phi[peak, a, b] * np.exp(-1j * np.angle(phi[peak, a, b, lowest]))
            if np.abs(values).max() > _VISIBLE * top:
                axes.plot(omega, values.real, "o-", color=color, markersize=2.5, label=self._name(a, b))
            if np.abs(values.imag).max() > _VISIBLE * top:
                axes.plot(omega, values.imag, "--", color=color, label="Im, " + self._name(a, b))
        axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(omega[lowest] * 2)))
        axes.axhline(0, **GUIDE)
        axes.set(
            xlabel=r"$\omega_n$" + energy_unit(result.model), ylabel=r"$\phi(k_\mathrm{peak}, i\omega_n)$"
        )
        axes.tick_params(axis="x", labelsize=7)
        if len(axes.get_legend_handles_labels()[1]) > 1:
            legend_beside(axes, *axes.get_legend_handles_labels())
        return figure

    def _offset(self, a: int, b: int) -> np.ndarray:
        return self._geometry.positions[a] - self._geometry.positions[b]

    def _name(self, a: int, b: int) -> str:
        return literal(f"{self._result.model.orbitals[a]}, {self._result.model.orbitals[b]}")

    def _panels(
        self, fields: dict[Pair, np.ndarray]
    ) -> tuple[Figure, Iterator[tuple[Axes, Pair, np.ndarray]]]:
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
        figure, grid = panels(-(-len(parts) // columns), columns, size=size)
        for axes in grid.ravel()[len(parts) :]:
            axes.remove()
        for axes, (_, name, pair, _) in zip(grid.ravel(), parts, strict=False):
            axes.set_title(rf"{name} $\phi$ ({self._name(*pair)})")
        return figure, ((axes, *part[2:]) for axes, part in zip(grid.ravel(), parts, strict=False))


def _draw_bonds(axes: Axes, geometry: Geometry, xyz: np.ndarray, values: np.ndarray) -> None:
    prime, top = "'" * geometry.turned, np.abs(values).max() or 1.0
    axes.set_xlabel(rf"$\Delta x{prime}/a$")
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
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", ylabel=rf"$\Delta y{prime}/a$")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if geometry.dimension == 3 or abs(xyz[0, 2]) > 0.02:
        axes.set_title(axes.get_title() + rf", $\Delta z$ = {round(xyz[0, 2], 2) + 0:g}$a$")
    color_bar(axes, dots)

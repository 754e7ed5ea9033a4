"""The Fermi surface, coloured by orbital, by quasiparticle weight or by a gap."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from flexmpi.analysis.eigenstates import Eigenstate
from flexmpi.analysis.result import Result
from flexmpi.geometry.crystal import Geometry
from flexmpi.plots.labels import energy_unit, orbital_colors, orbital_legend
from flexmpi.plots.normal_state import colored_line
from flexmpi.plots.style import GUIDE, POSITIVE, panels
from flexmpi.plots.zone import color_bar, zone_axes

_SIZE = (3.2, 2.8)


class FermiSurface:
    """Found once for all its figures. With a third axis in the mesh, it is cut at three heights."""

    def __init__(self, result: Result, geometry: Geometry) -> None:
        self._result, self._geometry = result, geometry
        self._heights = (0.0, 0.5, 1.0) if result.mesh[2:] > (1,) else (0.0,)
        self._cuts = [result.fermi_surface(kz) for kz in self._heights]
        self._sheets = [sheet for cut in self._cuts for sheet in cut]

    def weights(self) -> Figure:
        model, count = self._result.model, len(self._cuts)
        figure, grid = panels(*((1, 2) if count == 1 else (2, count)), size=_SIZE)
        by_orbital, by_weight = grid.reshape(2, count)
        colors = [sheet.orbital_weights @ orbital_colors(model) for sheet in self._sheets]
        self._draw(by_orbital, colors, "orbital weights" if len(model.orbitals) > 1 else "Fermi surface")
        weights = [sheet.weight for sheet in self._sheets]
        every = np.concatenate(weights or [np.ones(1)])
        scale = Normalize(0.99 * every.min(), 1.01 * every.max())
        self._draw_values(by_weight, weights, "quasiparticle weight $Z$", scale, POSITIVE)
        orbital_legend(by_orbital[0], model)
        return figure

    def gap(self, state: Eigenstate) -> Figure | None:
        """With the phase that makes it most nearly real. None if there is no Fermi surface."""
        if not self._sheets:
            return None
        ends = np.cumsum([len(sheet.k) for sheet in self._sheets])[:-1]
        band = np.concatenate([np.full(len(sheet.k), sheet.band) for sheet in self._sheets])
        gap = state.in_band_basis(np.concatenate([sheet.k for sheet in self._sheets]))
        gap = gap[np.arange(len(band)), band]
        # The 45° keep the cut of the root away from gaps that are real or imaginary.
        gap = gap * np.exp(0.25j * np.pi - 0.5j * np.angle(1j * np.sum(gap**2)))
        # φ has a norm of 1. A state between bands leaves only rounding here, which must look like zero.
        top = max(np.abs(gap).max(), 1e-3)
        parts = {"Re ": gap.real, "Im ": gap.imag} if np.abs(gap.imag).max() > 0.02 * top else {"": gap.real}
        count = len(self._cuts)
        figure, grid = panels(*((1, len(parts)) if count == 1 else (len(parts), count)), size=(3.6, 3.2))
        for row, (name, part) in zip(grid.reshape(-1, count), parts.items(), strict=True):
            title = name + r"$\Delta(k_F, i\pi T)$"
            self._draw_values(row, np.split(part, ends), title, Normalize(-top, top), "coolwarm")
        return figure

    def _draw_values(
        self, row: np.ndarray, values: list[np.ndarray], title: str, scale: Normalize, colors: Any
    ) -> None:
        mapping = ScalarMappable(scale, colors)
        self._draw(row, [mapping.to_rgba(x)[:, :3] for x in values], title)
        if self._sheets:
            color_bar(row[-1], mapping)

    def _draw(self, row: np.ndarray, colors: list[np.ndarray], title: str) -> None:
        remaining = iter(colors)
        for axes, kz, cut in zip(row, self._heights, self._cuts, strict=True):
            zone_axes(axes, self._geometry)
            axes.set_title(title + (rf", $k_z$ = {kz:g}$\,k_\mathrm{{top}}$" if len(self._cuts) > 1 else ""))
            if self._geometry.dimension == 1:
                self._dispersion(axes)
            for sheet, rgb in zip(cut, remaining, strict=False):
                xy = sheet.k @ self._geometry.reciprocal[:, :2]
                if self._geometry.dimension == 1:
                    axes.scatter(xy[:, 0], [0], s=45, c=rgb.clip(0, 1), zorder=3)
                else:
                    axes.add_collection(colored_line(xy, rgb, 2.6), autolim=False)
            if not cut:
                axes.text(0.5, 0.5, "no Fermi surface", ha="center", transform=axes.transAxes)

    def _dispersion(self, axes: Axes) -> None:
        """The Fermi points of a chain need something to lie on."""
        k = np.linspace(-0.5, 0.5, 201)
        axes.plot(2 * k, self._result.quasiparticles(k[:, None]).energy, color="0.3", linewidth=0.8)
        axes.axhline(0, **GUIDE)
        axes.set_ylabel(r"$\varepsilon + \mathrm{Re}\,\Sigma - \mu$" + energy_unit(self._result.model))

"""The Fermi surface, coloured by orbital, by quasiparticle weight or by a gap."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from flexmpi.analysis.eigenstates import Eigenstate
from flexmpi.analysis.fermi_surface import fermi_lines, fermi_points
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import energy_unit
from flexmpi.plots.style import GUIDE, POSITIVE
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import at_height, color_bar, component, zone_axes

_COLOR_STEPS = 64  # so that a line is drawn in long pieces
_WIDTH = 2.8


class FermiSurface:
    """Found once for all its figures. With a third axis in the mesh, it is cut at three heights."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._result, self._plane = subject, subject.result, subject.plane
        self._is_stacked = subject.height is not None or (self._plane.top > 0 and min(self._result.mesh) > 1)
        self._heights = [subject.height] if subject.height is not None else [0.0, 0.5, 1.0]
        self._heights = self._heights if self._is_stacked else [0.0]

    @cached_property
    def _lines(self) -> list[tuple[int, int, np.ndarray]]:
        """Each with its cut, its band and its momenta."""
        at, temperature = self._result.quasiparticles, self._result.temperature
        if self._plane.geometry.dimension == 1:
            return [(0, band, k) for band, k in fermi_points(at, temperature)]
        return [
            (cut, band, self._plane.momenta(xy, height))
            for cut, height in enumerate(self._heights)
            for band, xy in fermi_lines(self._plane, at, height, temperature)
        ]

    def weights(self, canvas: Canvas) -> None:
        count, groups = len(self._heights), self._subject.groups
        panels = canvas.panels(2 * count, max(count, 2), (3.2, 2.8))
        found = [(self._result.quasiparticles(k), band) for _, band, k in self._lines]
        shares = [there.orbital_weights[:, band] for there, band in found]
        title = "orbital weights" if len(groups) > 1 else "Fermi surface"
        for axes, lines in self._cuts(panels[:count], shares, title):
            if self._plane.geometry.dimension > 1:
                groups.draw(axes, lines, _WIDTH * (1 + 0.4 * (len(groups) > 1)))
            for xy, share in lines if self._plane.geometry.dimension == 1 else ():
                axes.scatter(
                    xy[:, 0].repeat(len(groups)),
                    np.zeros(len(groups)),
                    70 * groups.enclosed(share)[0],
                    groups.colors,
                    zorder=3,
                )
        weights = [there.weight[:, band] for there, band in found]
        every = np.concatenate(weights or [np.ones(1)])
        scale = Normalize(0.99 * every.min(), 1.01 * every.max())
        self._draw_values(panels[count:], weights, "quasiparticle weight Z", scale, POSITIVE)
        groups.legend(canvas)
        if remarks := self._remarks():
            canvas.note(remarks)

    def gap(self, state: Eigenstate, canvas: Canvas) -> None:
        """With the phase that makes it most nearly real. If it lies between bands, its size there too."""
        parts, remarks, top = {"Δ": np.zeros(0)}, self._remarks(), 1.0
        if self._lines:
            band = np.concatenate([np.full(len(k), band) for _, band, k in self._lines])
            gap, is_signed, size = self._gap_within_levels(
                state, np.concatenate([k for *_, k in self._lines]), band
            )
            between = np.sqrt(np.abs(size**2 - np.abs(gap) ** 2))
            # The 45° keep the cut of the root away from gaps that are real or imaginary.
            gap = gap * np.exp(0.25j * np.pi - 0.5j * np.angle(1j * np.sum(gap**2)))
            top = max(np.abs(gap).max(), 1e-3)  # φ has a norm of 1, and rounding must look like zero
            is_complex = np.abs(gap.imag).max() > 0.02 * top
            parts = {"Re Δ": gap.real, "Im Δ": gap.imag} if is_complex else {"Δ": gap.real}
            parts = parts if is_signed else {"|Δ|": np.abs(gap)}
            if between.max() > 3 * top:
                parts, top = parts | {"interband |Δ|": between}, between.max()
                remarks = f"This is an interband state: it has little or no gap within one band. {remarks}"
            elif np.abs(gap).max() < 1e-3:
                remarks = f"The gap vanishes on this Fermi surface, which lies on its nodes. {remarks}"
        count, ends = len(self._heights), np.cumsum([len(k) for *_, k in self._lines])[:-1]
        panels = canvas.panels(count * len(parts), count if count > 1 else len(parts), (3.6, 3.2))
        for n, (name, part) in enumerate(parts.items()):
            row, title = panels[n * count : (n + 1) * count], f"{name}(k, iπT)"
            self._draw_values(row, np.split(part, ends), title, Normalize(-top, top), "coolwarm")
        if remarks:
            canvas.note(remarks)

    def _gap_within_levels(
        self, state: Eigenstate, k: np.ndarray, band: np.ndarray
    ) -> tuple[np.ndarray, bool, np.ndarray]:
        """The gap, whether its phase means anything, and its size with all bands together."""
        matrices = state.in_band_basis(k, interband=True)
        if self._subject.model.has_spin and not self._subject.model.is_real:
            # Split spins admix the other parity in frequency, which would only add a phase to each band.
            sign = 1 if state.even_weight > 0.5 else -1
            matrices = (matrices + sign * state.in_band_basis(k, -1, interband=True)) / 2
        points = np.arange(len(k))
        rows = matrices[points, band]
        sizes = np.linalg.norm(rows, axis=1)
        if not self._subject.model.has_spin:
            return rows[points, band], True, sizes
        # Within a Kramers pair the basis is arbitrary, so only the trace has a sign.
        energy = self._result.quasiparticles(k).energy
        level = np.abs(energy - energy[points, band, None]) < 1e-3 * self._result.temperature
        mean = np.einsum("knn,kn->k", matrices, level) / level.sum(axis=1)
        within = np.linalg.norm(rows * level, axis=1)
        is_signed = bool(np.linalg.norm(mean) > 0.9 * np.linalg.norm(within))
        return mean if is_signed else within, is_signed, sizes

    def spin_texture(self, canvas: Canvas) -> None:
        """⟨σ⟩ of each band: arrows within the cut, and colour across it."""
        panels = canvas.panels(len(self._heights), len(self._heights), (3.8, 3.3))
        spins = [
            self._result.quasiparticles(k).spin[:, band] @ self._plane.axes.T for _, band, k in self._lines
        ]
        title = f"{component(self._plane, 2, '⟨σ⟩')} and, as arrows, the rest"
        self._draw_values(panels, [spin[:, 2] for spin in spins], title, Normalize(-1, 1), "coolwarm")
        step = 0.24 * np.abs(self._plane.corners()).max() if self._plane.geometry.dimension > 1 else 0.24
        for (cut, _, k), spin in zip(self._lines, spins, strict=True):
            xy = self._plane.seen(k)[:, :2]
            along = np.append(0, np.linalg.norm(np.diff(xy, axis=0), axis=1).cumsum())
            shown = np.unique(along // step, return_index=True)[1]
            if len(shown := shown[np.linalg.norm(spin[shown, :2], axis=1) > 0.05]):
                look: dict[str, Any] = {
                    "pivot": "mid",
                    "scale": 12,
                    "width": 0.005,
                    "headwidth": 5,
                    "zorder": 4,
                }
                panels[cut].quiver(*xy[shown].T, *spin[shown, :2].T, **look)
        if remarks := self._remarks():
            canvas.note(remarks)
        elif max(np.abs(spin).max() for spin in spins) < 0.01:
            canvas.note("Every band is one of a Kramers pair, whose spins cancel.", is_warning=False)

    def _remarks(self) -> str:
        """Why there is nothing to see, or less than there should be."""
        energy = np.abs(
            self._result.quasiparticles().energy.reshape(-1, len(self._subject.model.unfolded.orbitals))
        )
        thermal, nearest = np.pi * self._result.temperature, energy.min()
        if len(flat := np.flatnonzero(energy.max(axis=0) < thermal)):
            return (
                f"The whole of band {', '.join(map(str, flat))} lies within πT of the Fermi level: "
                "it is a flat band, and has no Fermi surface to speak of."
            )
        if self._lines:
            return ""
        if self._is_stacked and (np.ptp(self._result.quasiparticles().energy > 0, axis=(0, 1, 2))).any():
            return "The Fermi surface misses these cuts: choose another height or plane."
        if nearest < thermal:
            return "No band crosses the Fermi level, but one comes within πT of it, as at a Dirac point."
        return f"An insulator: the nearest band is {nearest:.3g}{energy_unit(self._subject.model)} from μ."

    def _draw_values(
        self, row: list[Axes], values: list[np.ndarray], title: str, scale: Normalize, colors: Any
    ) -> None:
        for axes, lines in self._cuts(row, values, title):
            pieces, shades = [], []
            for xy, value in lines:
                if len(xy) == 1:
                    axes.scatter(xy[:, 0], xy[:, 1], 45, value, cmap=colors, norm=scale, zorder=3)
                    continue
                step = np.rint(_COLOR_STEPS * np.asarray(scale((value[1:] + value[:-1]) / 2)))
                ends = [0, *(np.flatnonzero(np.diff(step)) + 1), len(step)]
                pieces += [xy[start : stop + 1] for start, stop in zip(ends, ends[1:], strict=False)]
                shades += [
                    value[start : stop + 1].mean() for start, stop in zip(ends, ends[1:], strict=False)
                ]
            look: dict[str, Any] = {"cmap": colors, "norm": scale, "linewidths": _WIDTH, "capstyle": "round"}
            axes.add_collection(LineCollection(pieces, array=shades, **look), autolim=False)
        if self._lines:
            color_bar(row[-1], ScalarMappable(scale, colors))

    def _cuts(
        self, row: list[Axes], values: list[np.ndarray], title: str
    ) -> list[tuple[Axes, list[tuple[np.ndarray, np.ndarray]]]]:
        """Each cut's axes, made ready, with its lines xy and their values."""
        cuts = []
        for n, (axes, height) in enumerate(zip(row, self._heights, strict=True)):
            zone_axes(axes, self._plane, height)
            axes.set_title(title + at_height(self._plane, height) * self._is_stacked)
            if self._plane.geometry.dimension == 1:
                self._dispersion(axes)
            pairs = zip(self._lines, values, strict=False)
            cuts.append((axes, [(self._plane.seen(k)[:, :2], x) for (cut, _, k), x in pairs if cut == n]))
            if not cuts[-1][1]:
                axes.text(0.5, 0.5, "no Fermi surface", ha="center", transform=axes.transAxes)
        return cuts

    def _dispersion(self, axes: Axes) -> None:
        """The Fermi points of a chain need something to lie on."""
        k = np.linspace(-0.5, 0.5, 201)
        axes.plot(2 * k, self._result.quasiparticles(k[:, None]).energy, color="0.3", linewidth=0.8)
        axes.axhline(0, **GUIDE)
        axes.set_ylabel("ε + Re Σ − μ" + energy_unit(self._subject.model))

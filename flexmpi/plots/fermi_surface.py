"""The Fermi surface, coloured by orbital, by quasiparticle weight or by a gap."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from flexmpi.analysis.eigenstates import Eigenstate
from flexmpi.analysis.fermi_surface import fermi_lines, fermi_points
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import energy_unit
from flexmpi.plots.style import GUIDE, POSITIVE, constant_stretches
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import at_height, color_bar, component, zone_axes

_COLOR_STEPS = 64  # so that a line is drawn in long pieces
_WIDTH = 2.8
_HEIGHTS = (0.0, 0.5, 1.0)  # of the cuts, where 1 is the zone's top

_NO_GAP = 1e-3  # φ has a norm of 1, and rounding must look like zero
_VISIBLE = 0.02  # of the largest gap, for its imaginary part to be drawn
_INTERBAND = 3  # times the gap within a band, for that between bands to be drawn
_SAME_LEVEL = 1e-3  # of the temperature
_SIGNED = 0.9  # of the size of the gap within a level, that its trace has to hold

_ARROW_SPACING = 0.24  # of the zone's half width
_SHORTEST_ARROW = 0.05
_NO_SPIN = 0.01
_ARROWS: dict[str, Any] = {"pivot": "mid", "scale": 12, "width": 0.005, "headwidth": 5, "zorder": 4}


class _FermiLine(NamedTuple):
    cut: int  # the index of its height
    band: int
    k: np.ndarray  # [point, 3]; in a chain it is one point


class _GapOnLines(NamedTuple):
    """At the points of all lines together."""

    within: np.ndarray  # each point's own band or level
    is_signed: bool  # whether its phase means anything
    between: np.ndarray  # the size of the gap with all other bands


class FermiSurface:
    """Found once for all its figures. With a third axis in the mesh, it is cut at three heights."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._result = subject.result
        self._plane = subject.plane
        self._is_chain = subject.geometry.dimension == 1
        self._is_stacked = subject.height is not None or (self._plane.top > 0 and min(self._result.mesh) > 1)
        if subject.height is not None:
            self._heights = [subject.height]
        else:
            self._heights = list(_HEIGHTS) if self._is_stacked else [0.0]

    @cached_property
    def _lines(self) -> list[_FermiLine]:
        at = self._result.quasiparticles
        temperature = self._result.temperature
        if self._is_chain:
            return [_FermiLine(0, band, k) for band, k in fermi_points(at, temperature)]
        return [
            _FermiLine(cut, band, self._plane.momenta(xy, height))
            for cut, height in enumerate(self._heights)
            for band, xy in fermi_lines(self._plane, at, height, temperature)
        ]

    def weights(self, canvas: Canvas) -> None:
        """Those of the orbitals, and then Z."""
        cuts = len(self._heights)
        groups = self._subject.groups
        panels = canvas.panels(2 * cuts, max(cuts, 2), (3.2, 2.8))
        shares = []
        weights = []
        for line in self._lines:
            there = self._result.quasiparticles(line.k)
            shares.append(there.orbital_weights[:, line.band])
            weights.append(there.weight[:, line.band])

        title = "orbital weights" if len(groups) > 1 else "Fermi surface"
        for axes, lines in self._cuts(panels[:cuts], shares, title):
            if not self._is_chain:
                groups.draw(axes, lines, 1.4 * _WIDTH if len(groups) > 1 else _WIDTH)
                continue
            for xy, share in lines:  # a dot for each group, one on top of the other
                (areas,) = 70 * groups.enclosed(share)
                axes.scatter(
                    xy[:, 0].repeat(len(groups)), np.zeros(len(groups)), areas, groups.colors, zorder=3
                )

        every = np.concatenate(weights or [np.ones(1)])
        scale = Normalize(0.99 * every.min(), 1.01 * every.max())
        self._draw_values(panels[cuts:], weights, "quasiparticle weight Z", scale, POSITIVE)
        groups.legend(canvas)
        if remarks := self._remarks():
            canvas.note(remarks)

    def gap(self, state: Eigenstate, canvas: Canvas) -> None:
        """With the phase that makes it most nearly real. If it lies between bands, its size there too."""
        remarks = self._remarks()
        parts = {"Δ": np.zeros(0)}
        top = 1.0
        if self._lines:
            gap = self._gap_on_lines(state)
            parts = _parts_of(gap)
            top = max(np.abs(gap.within).max(), _NO_GAP)
            if gap.between.max() > _INTERBAND * top:
                parts["interband |Δ|"] = gap.between
                top = gap.between.max()
                remarks = f"This is an interband state: it has little or no gap within one band. {remarks}"
            elif np.abs(gap.within).max() < _NO_GAP:
                remarks = f"The gap vanishes on this Fermi surface, which lies on its nodes. {remarks}"

        cuts = len(self._heights)
        ends_of_lines = np.cumsum([len(line.k) for line in self._lines])[:-1]
        panels = canvas.panels(cuts * len(parts), cuts if cuts > 1 else len(parts), (3.6, 3.2))
        for n, (name, part) in enumerate(parts.items()):
            row = panels[n * cuts : (n + 1) * cuts]
            values = np.split(part, ends_of_lines)
            self._draw_values(row, values, f"{name}(k, iπT)", Normalize(-top, top), "coolwarm")
        if remarks:
            canvas.note(remarks)

    def _gap_on_lines(self, state: Eigenstate) -> _GapOnLines:
        model = self._subject.model
        k = np.concatenate([line.k for line in self._lines])
        band = np.concatenate([np.full(len(line.k), line.band) for line in self._lines])
        points = np.arange(len(k))
        matrices = state.in_band_basis(k, interband=True)
        if model.has_spin and not model.is_real:
            # Split spins admix the other parity in frequency, which would only add a phase to each band.
            sign = 1 if state.even_weight > 0.5 else -1
            matrices = (matrices + sign * state.in_band_basis(k, -1, interband=True)) / 2
        with_each_band = matrices[points, band]

        within = with_each_band[points, band]
        is_signed = True
        if model.has_spin:  # within a Kramers pair the basis is arbitrary, so only the trace has a sign
            energy = self._result.quasiparticles(k).energy
            level = np.abs(energy - energy[points, band, None]) < _SAME_LEVEL * self._result.temperature
            mean = np.einsum("knn,kn->k", matrices, level) / level.sum(axis=1)
            size = np.linalg.norm(with_each_band * level, axis=1)
            is_signed = bool(np.linalg.norm(mean) > _SIGNED * np.linalg.norm(size))
            within = mean if is_signed else size
        between = np.sqrt(np.abs(np.linalg.norm(with_each_band, axis=1) ** 2 - np.abs(within) ** 2))
        # The 45° keep the cut of the root away from gaps that are real or imaginary.
        phase = np.exp(0.25j * np.pi - 0.5j * np.angle(1j * np.sum(within**2)))
        return _GapOnLines(within * phase, is_signed, between)

    def spin_texture(self, canvas: Canvas) -> None:
        """⟨σ⟩ of each band: arrows within the cut, and colour across it."""
        panels = canvas.panels(len(self._heights), len(self._heights), (3.8, 3.3))
        spins = [self._result.quasiparticles(x.k).spin[:, x.band] @ self._plane.axes.T for x in self._lines]
        title = f"{component(self._plane, 2, '⟨σ⟩')} and, as arrows, the rest"
        self._draw_values(panels, [spin[:, 2] for spin in spins], title, Normalize(-1, 1), "coolwarm")

        half_width = 1.0 if self._is_chain else np.abs(self._plane.corners()).max()
        for line, spin in zip(self._lines, spins, strict=True):
            xy = self._plane.seen(line.k)[:, :2]
            along = np.append(0, np.linalg.norm(np.diff(xy, axis=0), axis=1).cumsum())
            _, spaced = np.unique(along // (_ARROW_SPACING * half_width), return_index=True)
            shown = spaced[np.linalg.norm(spin[spaced, :2], axis=1) > _SHORTEST_ARROW]
            if len(shown):
                panels[line.cut].quiver(*xy[shown].T, *spin[shown, :2].T, **_ARROWS)
        if remarks := self._remarks():
            canvas.note(remarks)
        elif max(np.abs(spin).max() for spin in spins) < _NO_SPIN:
            canvas.note("Every band is one of a Kramers pair, whose spins cancel.", is_warning=False)

    def _remarks(self) -> str:
        """Why there is nothing to see, or less than there should be."""
        energy = self._result.quasiparticles().energy.reshape(-1, self._subject.model.rows.particles)
        thermal = np.pi * self._result.temperature
        nearest = np.abs(energy).min()
        flat = np.flatnonzero(np.abs(energy).max(axis=0) < thermal)
        if len(flat):
            return (
                f"The whole of band {', '.join(map(str, flat))} lies within πT of the Fermi level: "
                "it is a flat band, and has no Fermi surface to speak of."
            )
        if self._lines:
            return ""
        crosses = (energy > 0).any(axis=0) & ~(energy > 0).all(axis=0)
        if self._is_stacked and crosses.any():
            return "The Fermi surface misses these cuts: choose another height or plane."
        if nearest < thermal:
            return "No band crosses the Fermi level, but one comes within πT of it, as at a Dirac point."
        return f"An insulator: the nearest band is {nearest:.3g}{energy_unit(self._subject.model)} from μ."

    def _draw_values(
        self, row: list[Axes], values: list[np.ndarray], title: str, scale: Normalize, colors: Any
    ) -> None:
        for axes, lines in self._cuts(row, values, title):
            pieces = []
            shades = []
            for xy, value in lines:
                if len(xy) == 1:
                    axes.scatter(xy[:, 0], xy[:, 1], 45, value, cmap=colors, norm=scale, zorder=3)
                    continue
                step = np.rint(_COLOR_STEPS * np.asarray(scale((value[1:] + value[:-1]) / 2)))
                for start, stop in constant_stretches(step):
                    pieces.append(xy[start : stop + 1])
                    shades.append(value[start : stop + 1].mean())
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
            axes.set_title(title + at_height(self._plane, height) if self._is_stacked else title)
            if self._is_chain:
                self._dispersion(axes)
            pairs = zip(self._lines, values, strict=False)
            lines = [(self._plane.seen(line.k)[:, :2], value) for line, value in pairs if line.cut == n]
            cuts.append((axes, lines))
            if not lines:
                axes.text(0.5, 0.5, "no Fermi surface", ha="center", transform=axes.transAxes)
        return cuts

    def _dispersion(self, axes: Axes) -> None:
        """The Fermi points of a chain need something to lie on."""
        k = np.linspace(-0.5, 0.5, 201)
        axes.plot(2 * k, self._result.quasiparticles(k[:, None]).energy, color="0.3", linewidth=0.8)
        axes.axhline(0, **GUIDE)
        axes.set_ylabel("ε + Re Σ − μ" + energy_unit(self._subject.model))


def _parts_of(gap: _GapOnLines) -> dict[str, np.ndarray]:
    """Those of the gap within a band that there is to see, by name."""
    values = gap.within
    if not gap.is_signed:
        return {"|Δ|": np.abs(values)}
    if np.abs(values.imag).max() > _VISIBLE * max(np.abs(values).max(), _NO_GAP):
        return {"Re Δ": values.real, "Im Δ": values.imag}
    return {"Δ": values.real}

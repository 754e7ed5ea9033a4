"""A wave function by orbital: over the zone, in real space, and against frequency."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flexmpi.analysis.eigenstates import Eigenstate
from flexmpi.geometry.images import shortest_images
from flexmpi.geometry.planes import Plane
from flexmpi.model.rows import PAIRING
from flexmpi.plots.canvas import Canvas, columns_for
from flexmpi.plots.labels import energy_unit
from flexmpi.plots.style import COLORS, GUIDE, SIGNED, literal
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import color_bar

_MOST_PANELS = 9
_MOST_CURVES = 6
_VISIBLE = 0.02  # of the largest component
_ROUNDING = 1e-3  # of the largest component, which must look like zero
_REACH = 4.4  # in lattice constants
_SAME_LAYER = 0.02  # likewise
_SPINS_OF_PAIR = ("singlet", "d$_x$", "d$_y$", "d$_z$")
_SPINS_OF_PARTICLE_AND_HOLE = ("charge", "S$_x$", "S$_y$", "S$_z$")


class _Component(NamedTuple):
    spin: int  # which Pauli matrix
    a: int
    b: int


class _Part(NamedTuple):
    """What one panel shows."""

    name: str  # "Re" or "Im"
    component: _Component
    values: np.ndarray

    @property
    def size(self) -> float:
        return np.abs(self.values).max()


class WaveFunction:
    """Of the two orders of a pair's orbitals one is shown, since Pauli's principle gives the other."""

    def __init__(self, subject: Subject, state: Eigenstate) -> None:
        self._subject = subject
        self._result = subject.result
        self._geometry = subject.geometry
        self._state = state
        self._is_pair = state.channel["kind"] in PAIRING

    @cached_property
    def _phi(self) -> np.ndarray:
        """[mesh axes, Pauli matrix, a, b]."""
        return self._by_spin(self._state.in_momentum_space())

    def _by_spin(self, x_ab: np.ndarray) -> np.ndarray:
        return np.moveaxis(self._result.model.rows.spin_parts(x_ab, self._is_pair), 0, -3)

    @cached_property
    def _components(self) -> list[_Component]:
        """The largest, in that order."""
        size = np.abs(self._phi).reshape(-1, *self._phi.shape[-3:]).max(axis=0)
        shown = [
            _Component(spin, a, b) for spin, a, b in np.ndindex(size.shape) if a <= b or not self._is_pair
        ]
        return sorted(shown, key=lambda component: -size[component].round(6))[:_MOST_PANELS]

    def over_the_zone(self, canvas: Canvas) -> None:
        """With the phases of the orbitals' positions, in which φ has the symmetry of its name."""
        picture = self._subject.picture((np.abs(self._phi) ** 2).sum(axis=(-1, -2, -3)))
        fields = {}
        for component in self._components:
            phases = np.exp(-2j * np.pi * picture.k @ self._offset(component))
            fields[component] = picture.of(self._phi[(..., *component)]) * phases
        least = _ROUNDING * np.abs(self._phi).max()
        for axes, part in self._panels(canvas, fields):
            top = max(part.size, least)
            picture.draw(axes, part.values, cmap=SIGNED, vmin=-top, vmax=top)
            axes.set_title(axes.get_title() + picture.caption())
        if max(np.abs(values).max() for values in fields.values()) < least:
            canvas.note("This cut is a plane of nodes: choose another height or plane.")

    def in_real_space(self, canvas: Canvas) -> None:
        """At the true bond from b to a; in three dimensions, in the layer with the largest value."""
        phi = self._by_spin(self._state.in_real_space())
        plane = self._subject.plane
        fields = {}
        bonds = {}
        for component in self._components:
            offset = self._offset(component)
            source, cells = shortest_images(self._geometry.stretched, self._result.mesh, offset)
            xyz = (cells + offset) @ self._geometry.lattice @ plane.axes.T
            values = phi[(..., *component)].ravel()[source]
            height = xyz[np.argmax(np.abs(values).round(9)), 2]
            is_in_layer = np.abs(xyz[:, 2] - height) < _SAME_LAYER
            fields[component] = values[is_in_layer]
            bonds[component] = xyz[is_in_layer]
        for axes, part in self._panels(canvas, fields):
            _draw_bonds(axes, plane, bonds[part.component], part.values)

    def against_frequency(self, canvas: Canvas) -> None:
        """Each component at the momentum where it is largest, with the phase that makes that value real."""
        (axes,) = canvas.panels(size=(4.0, 3.0))
        positive = self._subject.matsubara_indices
        n = np.concatenate([-1 - positive[::-1], positive])
        omega = (2 * n + 1) * np.pi * self._result.temperature
        at_pi_t = len(positive)

        components = self._components[:_MOST_CURVES]
        peaks = np.array([np.argmax(np.abs(self._phi[(..., *x)]).round(6)) for x in components])
        at_peaks = self._by_spin(np.moveaxis(self._state.right.at(peaks, n), 3, 1))
        curves = [phi[(..., *component)] for component, phi in zip(components, at_peaks, strict=True)]
        least = _VISIBLE * np.abs(curves).max()
        for component, values, color in zip(components, curves, COLORS, strict=False):
            values = values * np.exp(-1j * np.angle(values[at_pi_t]))
            name = self._name(component)
            if np.abs(values).max() > least:
                axes.plot(omega, values.real, "o-", color=color, markersize=2.5, label=name)
            if np.abs(values.imag).max() > least:
                axes.plot(omega, values.imag, "--", color=color, label=f"Im, {name}")

        axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(omega[at_pi_t] * 2)))
        axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}".replace("-", "−"))
        axes.axhline(0, **GUIDE)
        axes.set(xlabel="ωₙ" + energy_unit(self._result.model), ylabel="φ(iωₙ) at its peak in k")
        axes.tick_params(axis="x", labelsize=7)
        handles, labels = axes.get_legend_handles_labels()
        if len(labels) > 1:
            canvas.legend_beside(axes, handles, labels)

    def _offset(self, component: _Component) -> np.ndarray:
        return self._geometry.positions[component.a] - self._geometry.positions[component.b]

    def _name(self, component: _Component) -> str:
        model = self._result.model
        orbitals = literal(f"{model.orbitals[component.a]}, {model.orbitals[component.b]}")
        if not model.has_spin:
            return orbitals
        spin = (_SPINS_OF_PAIR if self._is_pair else _SPINS_OF_PARTICLE_AND_HOLE)[component.spin]
        return f"{spin}; {orbitals}" if len(model.orbitals) > 1 else spin

    def _panels(self, canvas: Canvas, fields: dict[_Component, np.ndarray]) -> list[tuple[Axes, _Part]]:
        """One for each real or imaginary part that can be seen, the largest first."""
        parts = []
        for component, values in fields.items():
            parts += [_Part("Re", component, values.real), _Part("Im", component, values.imag)]
        largest, *others = sorted(parts, key=lambda part: -np.round(part.size, 6))[:_MOST_PANELS]
        shown = [largest, *(part for part in others if part.size > _VISIBLE * largest.size)]

        size = (3.7, 3.2) if len(shown) == 1 else (2.8, 2.45)
        panels = list(zip(canvas.panels(len(shown), columns_for(len(shown)), size), shown, strict=True))
        for axes, part in panels:
            axes.set_title(f"{part.name} φ ({self._name(part.component)})")
        return panels


def _draw_bonds(axes: Axes, plane: Plane, xyz: np.ndarray, values: np.ndarray) -> None:
    geometry = plane.geometry
    top = np.abs(values).max() or 1.0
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
    if geometry.dimension == 3 or abs(xyz[0, 2]) > _SAME_LAYER:
        axes.set_title(axes.get_title() + f", {z} = {round(xyz[0, 2], 2) + 0:g}a")
    color_bar(axes, dots)

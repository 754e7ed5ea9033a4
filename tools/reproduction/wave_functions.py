"""Figs. 21, 22, 25 and 26: the d-wave and the orbital antiferromagnet, in space and in frequency.

Both are in units of their largest Cu-Cu component at ω = πT.
"""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flexmpi.plots.style import GUIDE, SIGNED, panels
from reproduction.store import Store

_D_WAVE, _ORBITAL_ANTIFERROMAGNET = 0, 1
_SITES = ((0.0, 0.0), (0.5, 0.0), (0.0, 0.5))  # of d, x and y
_REACH = 2  # in cells, around the Cu at the origin
_COMPONENTS = {  # ΔR, a and b
    "Cu–Cu, neighbours": (1, 0, 0, 0),
    "Cu–Cu, (2, 1)": (2, 1, 0, 0),
    "O–Cu, neighbours": (0, 0, 1, 0),
    "O–O, one site": (0, 0, 1, 1),
}


def d_wave_in_space(store: Store) -> Figure:
    state = store.run("wave_functions", {}).channels[_D_WAVE].states[0]
    phi = state.in_extended_oxygen_basis().real / _unit(state.in_real_space())
    figure, (row,) = panels(1, 3, size=(2.6, 2.2))
    for b, (axes, name) in enumerate(zip(row, "dDS", strict=True)):
        _draw_on_lattice(figure, axes, phi[..., b], rf"$\phi_{{a{name}}}$")
    return figure


def d_wave_in_frequency(store: Store) -> Figure:
    omega, phi = _in_frequency(store, _D_WAVE, highest=20)
    figure, ((axes,),) = panels()
    _draw_components(axes, omega[omega > 0], phi[..., omega > 0].real, r"$\phi$")
    axes.set_xscale("log")
    axes.legend()
    return figure


def orbital_antiferromagnet_in_space(store: Store) -> Figure:
    phi = store.run("wave_functions", {}).channels[_ORBITAL_ANTIFERROMAGNET].states[0].in_real_space()
    phi /= _unit(phi)
    figure, ((left, right),) = panels(1, 2, size=(2.6, 2.2))
    _draw_on_lattice(figure, left, phi[..., 0].real, r"Re $\phi_{ad}$")
    _draw_on_lattice(figure, right, phi[..., 0].imag, r"Im $\phi_{ad}$")
    return figure


def orbital_antiferromagnet_in_frequency(store: Store) -> Figure:
    omega, phi = _in_frequency(store, _ORBITAL_ANTIFERROMAGNET, highest=0.5)
    figure, ((left, right),) = panels(1, 2)
    _draw_components(left, omega, phi.real, r"Re $\phi$")
    _draw_components(right, omega, phi.imag, r"Im $\phi$")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _unit(phi: np.ndarray) -> float:
    return float(np.abs(phi[..., 0, 0]).max())


def _in_frequency(store: Store, channel: int, highest: float) -> tuple[np.ndarray, np.ndarray]:
    result = store.run("wave_functions", {})
    state = result.channels[channel].states[0]
    positive = np.unique(np.geomspace(1, highest / (2 * np.pi * result.temperature), 80).astype(int)) - 1
    n = np.concatenate([-1 - positive[::-1], positive])
    return (2 * n + 1) * np.pi * result.temperature, state.in_real_space(n) / _unit(state.in_real_space())


def _draw_components(axes: Axes, omega: np.ndarray, phi: np.ndarray, name: str) -> None:
    for label, place in _COMPONENTS.items():
        axes.plot(omega, phi[place], label=label)
    axes.axhline(0, **GUIDE)
    axes.set(xlabel=r"$\omega / t_{pd}$", ylabel=name)


def _draw_on_lattice(figure: Figure, axes: Axes, phi: np.ndarray, title: str) -> None:
    """φ[Rx, Ry, a] at the site of orbital a: large circles are Cu, and small ones O."""
    cells = range(-_REACH, _REACH + 1)
    x, y, values, sizes = np.transpose(
        [
            (i + dx, j + dy, phi[i, j, a], 45 if a else 130)
            for a, (dx, dy) in enumerate(_SITES)
            for i in cells
            for j in cells
            if max(i + dx, j + dy) <= _REACH
        ]
    )
    limit = np.abs(values).max()
    dots = axes.scatter(x, y, sizes, values, cmap=SIGNED, vmin=-limit, vmax=limit, edgecolors="0.6", lw=0.4)
    axes.set(title=title, aspect="equal", xlabel="$x$", ylabel="$y$", xticks=cells, yticks=cells)
    axes.margins(0.09)
    figure.colorbar(dots, ax=axes, shrink=0.8)

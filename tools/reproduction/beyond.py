"""What the paper's theory lacks: the third ladder, the state below Tc, and real frequencies."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from flexmpi import open_result
from flexmpi.plots.style import panels
from reproduction.store import Store
from reproduction.tables import eigenvalue, kelvin, table

_EV = 1.3
_MOMENTA = {"(1, 0.875)π": [0.5, 0.4375], "(π, π)": [0.5, 0.5]}


def third_ladder(store: Store) -> str:
    rows = []
    for filling in (1.16, 1.00):
        for third in (False, True):
            changes = {"model.filling": filling, "solver.particle_particle": third}
            channels = [{"kind": "singlet", "symmetry": "B1g"}] + [
                {
                    "kind": kind,
                    "q": q,
                    "vertex": "conserving",
                    **({"symmetry": symmetry} if q[1] == 0.5 else {}),
                }
                for kind, symmetry in (("magnetic", "A1g"), ("density", "B1g"))
                for q in _MOMENTA.values()
            ]
            result = store.run("ladders", changes, channels)
            values = [eigenvalue(channel.eigenvalues[0], 3) for channel in result.channels]
            rows.append(
                [
                    filling,
                    3 if third else 2,
                    kelvin(store.tc("ladders", changes)),
                    f"{result.stoner['magnetic']:.4f}",
                    *values,
                ]
            )
    names = [f"{name}, {q}" for name in ("Magnetic", "Orbital AF") for q in _MOMENTA]
    return table(["Filling", "Ladders", "Tc (K)", "Stoner factor", "λ_d", *names], rows)


def below_tc(store: Store) -> Figure:
    rows = [row for row in store.sweep("paired") if row["kelvin"] < 101]
    figure, (row_of_axes,) = panels(1, 3, size=(2.8, 2.6))
    curves = {
        "largest gap (meV)": [1000 * _EV * row["gap"] for row in rows],
        "uniform spin χ (1/t$_{pd}$)": [row["chi_spin_z"] for row in rows],
        "1 / λ² (1/µm²)": [(1000 / row["penetration_depth_nm"]) ** 2 if row["paired"] else 0 for row in rows],
    }
    for axes, (label, values) in zip(row_of_axes, curves.items(), strict=True):
        for is_paired in (0, 1):  # no line across the jump
            own = [
                (row["kelvin"], y) for row, y in zip(rows, values, strict=True) if row["paired"] == is_paired
            ]
            axes.plot(*zip(*own, strict=True), "o-", color="C0", clip_on=False)
        axes.set(xlabel="$T$ (K)", ylabel=label, xlim=(0, None), ylim=(0, None))
    return figure


def spectra(store: Store) -> Figure:
    """The bands are those of electrons: the model has holes, and its signs shift k by (π, π)."""
    points = {
        round(row["kelvin"]): open_result(store.folder / "paired" / row["folder"])
        for row in store.sweep("paired")
    }
    figure, ((bands, resistivity, resonance),) = panels(1, 3, size=(3.2, 2.9))

    path, omega = points[100].k_path(), np.linspace(-0.3, 0.15, 301)
    a = points[100].spectral_function(path.k + [0.5, 0.5, 0], -omega / _EV).values / _EV
    shown = bands.pcolormesh(path.distance, 1000 * omega, a.T, cmap="magma", rasterized=True)
    figure.colorbar(shown, ax=bands)
    bands.set_xticks(path.ticks, path.labels)
    bands.set(ylabel="ω (meV)", title="A(k, ω) at 100 K (1/eV)")

    normal = {t: x.conductivity(0.0) for t, x in points.items() if not x.is_paired}
    values = np.array([1e6 / (x.values * (x.factor or 1)) for x in normal.values()])
    resistivity.errorbar(
        list(normal), values, values * [x.error / x.values for x in normal.values()], fmt="o-"
    )
    resistivity.set(xlabel="$T$ (K)", ylabel="resistivity (µΩ cm)", xlim=(0, None), ylim=(0, None))

    nu = np.linspace(0, 0.08, 321)
    for t in (70, 60, 25):
        chi = points[t].spin_spectrum("M", nu / _EV, broadening=0.001 / _EV)
        (line,) = resonance.plot(1000 * nu, chi.values / _EV, label=f"{t} K")
        low, high = ((chi.values + sign * chi.error) / _EV for sign in (-1, 1))
        resonance.fill_between(1000 * nu, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    resonance.set(xlabel="ν (meV)", ylabel="Im χ at (π, π) (μB²/eV)", xlim=(0, 80), ylim=(0, None))
    resonance.legend()
    return figure

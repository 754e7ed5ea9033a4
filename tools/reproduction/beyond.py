"""What the paper's theory lacks: the third ladder, the state below Tc, and real frequencies."""

from __future__ import annotations

from matplotlib.figure import Figure

from flexmpi.plots.style import panels
from reproduction.store import Store
from reproduction.tables import eigenvalue, kelvin, table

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
        "largest gap (meV)": [1300 * row["gap"] for row in rows],
        "uniform spin χ (1/t$_{pd}$)": [row["chi_spin_z"] for row in rows],
        "1 / λ² (1/µm²)": [(1000 / row["penetration_depth_nm"]) ** 2 if row["paired"] else 0 for row in rows],
    }
    for axes, (label, values) in zip(row_of_axes, curves.items(), strict=True):
        axes.plot([row["kelvin"] for row in rows], values, "o-")
        axes.set(xlabel="$T$ (K)", ylabel=label, xlim=(0, None), ylim=(0, None))
    return figure

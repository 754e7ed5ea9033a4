"""The solver with its default settings at T = 1/1024: every filling, and every parameter set."""

from __future__ import annotations

from itertools import product

from flexmpi.storage.result import Result
from reproduction.store import COPPER_ONLY, Changes, Store, leading
from reproduction.tables import table

_COLD = {"grid.beta": 1024}
_HEADING = ("n_d", "1 − magnetic Stoner factor", "λ_d", "Changed branch at β")
_SWEEPS: dict[str, Changes] = {f"tc_{name}": {} for name in ("t_pp", "epsilon", "U_pp", "U_pd", "U_dd")}
_SWEEPS["tc_copper_only"] = COPPER_ONLY


def every_filling(store: Store) -> str:
    """Each point of the sweep, where neighbours start each other, against a start from nothing."""
    rows, differences = [], []
    for warm in store.sweep("every_filling"):
        cold = store.run("standard", {**_COLD, "model.filling": warm["model.filling"]})
        differences.append(abs(warm["real"] - leading(cold)))
        rows.append([f"{warm['model.filling']:.2f}", *_figures(cold), f"{differences[-1]:.0e}"])
    heading = ["Filling", *_HEADING, "λ_d, warm start − cold"]
    verdict = f"All {len(rows)} converged. The largest difference is {max(differences):.1e}."
    return f"{table(heading, rows)}\n{verdict}\n"


def every_parameter_set(store: Store) -> str:
    """The points of Figs. 14 to 19, each from a cold start."""
    rows = []
    for job, fixed in _SWEEPS.items():
        axes = store.axes(job)
        for values in product(*axes.values()):
            changes = {**fixed, **dict(zip(axes, values, strict=True))}
            name = ", ".join(f"{key.split('.')[-1]} = {value}" for key, value in changes.items())
            rows.append([name, *_figures(store.run("standard", {**_COLD, **changes}))])
    return f"{table(['Parameters', *_HEADING], rows)}\nAll {len(rows)} converged.\n"


def _figures(result: Result) -> list[str]:
    jump = result.summary["jumped_at"]
    margin = 1 - result.stoner["magnetic"]
    return [
        f"{result.occupations[0]:.4f}",
        f"{margin:.2e}",
        f"{leading(result):.5f}",
        f"{1 / jump:.0f}" if jump else "",
    ]

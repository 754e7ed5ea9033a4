"""The solver with its default settings at T = 1/1024: every filling, and every parameter set."""

from __future__ import annotations

from flexmpi import open_result
from flexmpi.analysis.result import Result
from reproduction.store import COPPER_ONLY, Changes, Store, leading
from reproduction.tables import table

_COLD = {"grid.beta": 1024}
_SAMPLE = 5
_HEADING = ("n_d", "1 − magnetic Stoner factor", "λ_d", "Changed branch at β")
_SWEEPS: dict[str, Changes] = {f"tc_{name}": {} for name in ("t_pp", "epsilon", "U_pp", "U_pd", "U_dd")}
_SWEEPS["tc_copper_only"] = COPPER_ONLY


def every_filling(store: Store) -> str:
    """The sweep cools each point from a high temperature. A sample is solved again, from its neighbour."""
    rows, points = [], store.sweep("every_filling")
    folders = [store.folder / "every_filling" / point["folder"] for point in points]
    for n, point in enumerate(points):
        filling, change = point["model.filling"], ""
        if n % _SAMPLE == 0:
            seed = folders[n - 1 if n else 1].absolute()
            warm = store.run("standard", {**_COLD, "model.filling": filling, "solver.seed": str(seed)})
            change = f"{leading(warm) - point['real']:.0e}"
        rows.append([f"{filling:.2f}", *_figures(open_result(folders[n])), change])
    return table(["Filling", *_HEADING, "Change of λ_d with a warm start"], rows)


def every_parameter_set(store: Store) -> str:
    """Those of Figs. 14 to 19 at filling 1.16, each from a cold start."""
    rows = [["standard", *_figures(store.run("standard", _COLD))]]
    for job, fixed in _SWEEPS.items():
        key, values = next(iter(store.axes(job).items()))
        for value in values:
            name = f"{key.split('.')[-1]} = {value}{' alone' if fixed else ''}"
            rows.append([name, *_figures(store.run("standard", {**_COLD, **fixed, key: value}))])
    return table(["Parameters", *_HEADING], rows)


def _figures(result: Result) -> list[str]:
    jump = result.summary["jumped_at"]
    margin = 1 - result.stoner["magnetic"]
    return [
        f"{result.occupations[0]:.4f}",
        f"{margin:.2e}",
        f"{leading(result):.5f}",
        f"{1 / jump:.0f}" if jump else "",
    ]

"""Whether a shift of the Cu level, or another Hartree convention, gives the paper's numbers together."""

from __future__ import annotations

from matplotlib.figure import Figure

from flexmpi.analysis.result import Result
from flexmpi.plots.style import COLORS, GUIDE, panels
from reproduction.conventions import CLOSEST, CONVENTIONS, PAPER_EIGENVALUE, Convention, shifted
from reproduction.store import COPPER_ONLY, Store, leading, parameters
from reproduction.tables import kelvin, table

_COLD_COPPER = COPPER_ONLY | {"grid.beta": 1024}
_DEGENERATE = parameters(epsilon=0)

# Parameter sets at filling 1.16, and what the paper says of their Tc.
_TRANSITIONS = {
    "standard": ({}, "37"),
    "U_dd only": (COPPER_ONLY, "20.1"),
    "t_pp = 0": (parameters(t_pp=0), "unchanged"),
    "ε = 2.0 eV": (parameters(epsilon="2.0 eV"), "sharply lower"),
    "ε = 0": (_DEGENERATE, "none"),
    "U_pp = 0": (parameters(U_pp=0), "higher"),
    "U_pd = 0": (parameters(U_pd=0), "a peak in U_pd"),
    "U_pd = 2": (parameters(U_pd=2), "a peak in U_pd"),
    "U_dd = 2.5 eV": (parameters(U_dd=2.5 / 1.3), "higher"),
}
_OTHER_NUMBERS = {
    "Δ, standard": "",
    "λ, standard, β = 512": "1.0458",
    "λ, U_dd only, β = 1024": "1.0572",
    "the same on 32×32": "1.1034",
    "holes on Cu, ε = 0": "33%",
}


def against_shift(store: Store) -> Figure:
    """Every static convention lies on these curves, whatever its origin."""
    figure, ((left, right),) = panels(1, 2)
    shifts = [n / 4 for n in (-8, -4, 0, 2, 4, 6, 7, 8, 9, 10, 11)]
    curves = [
        (r"standard, $\beta = 512$", {}, PAPER_EIGENVALUE),
        (r"$U_{dd}$ only, $\beta = 1024$", _COLD_COPPER, 1.0572),
    ]
    for (label, changes, paper), color in zip(curves, COLORS, strict=False):
        values = [leading(store.run("hartree", shifted(changes, shift))) for shift in shifts]
        left.plot(shifts, values, "o-", color=color, label=label)
        left.axhline(paper, color=color, linestyle=":", linewidth=0.9)
    left.set(ylabel=r"$\lambda_d$, 21 vectors", title="dotted: the paper's values")
    left.legend(loc="lower left")
    shifts = [-2.0, -1.0, 0.0, 0.25, 1.0, 2.0, 2.75]
    shares = [_on_copper(store.run("hartree", shifted(_DEGENERATE, shift))) for shift in shifts]
    right.plot(shifts, [100 * share for share in shares], "o-", color=COLORS[2])
    right.axhline(33, color=COLORS[2], linestyle=":", linewidth=0.9)
    right.set(ylabel="holes on Cu (%)", title=r"$\varepsilon = 0$")
    for axes in (left, right):
        axes.axvline(0, **GUIDE)
        axes.set_xlabel(r"shift of the Cu level, $\Delta / t_{pd}$")
    return figure


def by_convention(store: Store) -> str:
    names = [*_OTHER_NUMBERS, *(f"Tc (K), {name}" for name in _TRANSITIONS)]
    paper = [*_OTHER_NUMBERS.values(), *(said for _, said in _TRANSITIONS.values())]
    columns = [_column(store, convention) for convention in CONVENTIONS.values()]
    return table(["", "Paper", *CONVENTIONS], zip(names, paper, *columns, strict=True))


def closest_trends(store: Store) -> str:
    """Tc along the lines that the paper describes, in the convention that gives its eigenvalues."""
    near = {"model.filling": 1.12}
    lines = {
        "standard, against filling": ({}, "model.filling", (0.84, 0.88, 1.12, 1.16, 1.20, 1.24)),
        "at 1.12, against ε": (near, "model.parameters.epsilon", (2.75, "2.0 eV", 0)),
        "at 1.16, against U_pd": ({}, "model.parameters.U_pd", (0, 0.5, 1, 2, 3)),
        "U_dd only at 1.12, against U_dd": (COPPER_ONLY | near, "model.parameters.U_dd", (1, 2, 4, 6, 8)),
    }
    rows = []
    for name, (fixed, key, values) in lines.items():
        found = (store.tc("hartree", CONVENTIONS[CLOSEST](store, {**fixed, key: value})) for value in values)
        rows.append(
            [name, "; ".join(f"{value}: {kelvin(tc, 0)}" for value, tc in zip(values, found, strict=True))]
        )
    return table([CLOSEST, "Value: Tc (K)"], rows)


def _column(store: Store, convention: Convention) -> list[str]:
    standard, copper = convention(store, {}), {**convention(store, COPPER_ONLY), "grid.beta": 1024}
    levels = standard["model.double_counting"]
    eigenvalues = [
        leading(store.run("hartree", case)) for case in (standard, copper, copper | {"grid.mesh": [32, 32]})
    ]
    return [
        "" if isinstance(levels, str) else f"{0.0 - levels[0]:.2f}",
        *(f"{value:.3f}" for value in eigenvalues),
        f"{_on_copper(store.run('hartree', convention(store, _DEGENERATE))):.0%}",
        *(kelvin(store.tc("hartree", convention(store, case)), 0) for case, _ in _TRANSITIONS.values()),
    ]


def _on_copper(result: Result) -> float:
    return float(result.occupations[0] / result.occupations.sum())

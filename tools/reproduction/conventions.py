"""Other conventions for the Hartree term, each as a shift Δ of the Cu level against the O level.

Our equations raise the Cu level, against the O level, by the sum of

    U_dd n_d / 2,    -U_pp n_p / 2,    U_pd (4 n_p - 2 n_d).

A convention adds multiples of these, so Δ depends on the occupations and is found by iteration.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from flexmpi import NotConverged
from flexmpi.model.presets import PRESETS
from reproduction.store import Changes, Store, leading

Convention = Callable[[Store, Changes], Changes]  # from a parameter set to the same with its shift

PAPER_EIGENVALUE = 1.0458
CLOSEST = "U_dd doubled"  # to the paper
_OCCUPATIONS_AT = {"grid.beta": 64}  # they hardly move on further cooling


def shifted(changes: Changes, shift: float) -> Changes:
    return {**changes, "model.double_counting": [0.0 - shift, 0, 0]}


def hartree_terms(changes: Changes, occupations: np.ndarray) -> np.ndarray:
    U_dd, U_pp, U_pd = (
        changes.get(f"model.parameters.{name}", PRESETS["cuo2"].defaults[name])
        for name in ("U_dd", "U_pp", "U_pd")
    )
    n_d, n_p, _ = occupations
    return np.array([U_dd * n_d / 2, -U_pp * n_p / 2, U_pd * (4 * n_p - 2 * n_d)])


def root(function: Callable[[float], float], x: float, next_x: float) -> float:
    """By secants, on multiples of 0.001, so that a second search finds the first one's folders."""
    value = function(x)
    for _ in range(20):
        if abs(next_x - x) < 0.0015:
            return next_x
        next_value = function(next_x)
        step = next_value * (next_x - x) / (value - next_value)
        x, value, next_x = next_x, next_value, round(float(next_x + step), 3)
    raise NotConverged("the shift of the Cu level did not settle")


def with_more_hartree(multiples: tuple[int, int, int], store: Store, changes: Changes) -> Changes:
    def excess(shift: float) -> float:
        solved = store.run("hartree", shifted({**changes, **_OCCUPATIONS_AT}, shift), channels=[])
        return float(hartree_terms(changes, solved.occupations) @ multiples) - shift

    return shifted(changes, root(excess, 0.0, round(0.7 * excess(0.0), 3)))


def fitted_shift(store: Store) -> float:
    """The Δ > 0 that gives the paper's eigenvalue in the standard case."""
    return root(lambda shift: leading(store.run("hartree", shifted({}, shift))) - PAPER_EIGENVALUE, 2.0, 2.25)


CONVENTIONS: dict[str, Convention] = {
    "Ours": lambda store, changes: shifted(changes, 0.0),
    "One fitted Δ": lambda store, changes: shifted(changes, fitted_shift(store)),
    CLOSEST: partial(with_more_hartree, (1, 0, 0)),
    "U_dd, U_pp doubled": partial(with_more_hartree, (1, 1, 0)),
    "All doubled": partial(with_more_hartree, (1, 1, 1)),
    "No U_pd term": partial(with_more_hartree, (0, 0, -1)),
    "Bare bands' subtracted": lambda store, changes: {**changes, "model.double_counting": "hartree-fock"},
}

"""Two branches of solutions: noticing that cooling has jumped, and telling which of the two is stable.

The stable one has the lower free energy. At a jump the hot branch has just ended, so the cold one is heated
until the two are side by side, and then both together.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import partial

from flexmpi.errors import NotConverged
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Branches, Solution, State
from flexmpi.flex.stages import Precision, converged
from flexmpi.flex.thermodynamics import free_energy
from flexmpi.terms.theory import Theory

_NEAR_INSTABILITY = 0.1  # a margin below which cooling only narrows it
_STEP = 1.05  # in β
_MOST_STEPS = 40
_OVERSHOOT = 1.5  # in β, by which a roughly converged cooling may have passed the end of the hot branch
_DISTINCT = 0.02  # of the margin


def has_jumped(before: State, after: State) -> bool:
    """Near an instability cooling narrows the margin, so a much wider one means another branch."""
    step = after.beta / before.beta
    widest_on_one_branch = 1.3 * step**0.3 * before.margin  # rough stages are off by up to this
    return step > 1 and before.margin < _NEAR_INSTABILITY and after.margin > widest_on_one_branch


def compare_branches(hot: State, cold: State) -> Branches | None:
    """None if the two cannot be had at one temperature."""
    return compared(hot, cold, partial(_converged_aside, cold.theory))


def compared(hot: State, cold: State, solve: Callable[[State, float], Solution | None]) -> Branches | None:
    """The same, where `solve` converges a state at some β.

    It gives the free energies at the lowest temperature that has both, and heats on until they cross.
    """
    coldest = last = None
    beta = hot.beta
    for _ in range(_MOST_STEPS):
        while cold.beta > beta * _STEP * 1.001:
            if (warmer := solve(cold, cold.beta / _STEP)) is None:
                return coldest
            cold = warmer.state
        on_hot, on_cold = solve(hot, beta), solve(cold, beta)
        if on_cold is None:
            break
        cold = on_cold.state
        if on_hot is not None and abs(on_hot.state.margin / cold.margin - 1) > _DISTINCT:
            hot = on_hot.state
            here = Branches(1 / beta, free_energy(on_hot), free_energy(on_cold), math.nan)
            coldest = coldest or here
            if last is not None and _excess(last) * _excess(here) < 0:
                return coldest._replace(crossing=_crossing(last, here))
            last = here
        elif coldest or beta < hot.beta / _OVERSHOOT:
            break
        beta /= _STEP
    return coldest


def _excess(both: Branches) -> float:
    return both.free_energy_cold - both.free_energy_hot


def _crossing(one: Branches, other: Branches) -> float:
    """The temperature at which the line through two differences of free energy passes zero."""
    share = _excess(one) / (_excess(one) - _excess(other))
    return one.temperature + share * (other.temperature - one.temperature)


def _converged_aside(theory: Theory, state: State, beta: float) -> Solution | None:
    """Off the way of the cooling, so no checkpoint may come of it."""
    for care in range(2):
        with contextlib.suppress(NotConverged):
            return converged(theory, beta, state, Precision.full(theory), care, Observer()).solution
    return None

"""Where cooling has jumped, which of the two solutions is the stable one: that of lower free energy.

The hot one has just ended, so the cold one is heated until the two are side by side, and then both together.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from flexmpi.flex.equations import Branches, Solution, State
from flexmpi.flex.thermodynamics import free_energy

_STEP, _MOST_STEPS = 1.05, 40
_OVERSHOOT = 1.5  # in β, by which a roughly converged cooling may have passed the end of the hot branch
_DISTINCT = 0.02  # of the margin


def compared(hot: State, cold: State, solve: Callable[[State, float], Solution | None]) -> Branches | None:
    """None if they cannot be had at one temperature. `solve` converges a state at some β."""
    first, beta, before = None, hot.beta, (0.0, 0.0)
    for _ in range(_MOST_STEPS):
        while cold.beta > beta * _STEP * 1.001:
            if (warmer := solve(cold, cold.beta / _STEP)) is None:
                return first
            cold = warmer.state
        upper, lower = solve(hot, beta), solve(cold, beta)
        if lower is None:
            break
        cold = lower.state
        if upper is not None and abs(upper.state.margin / cold.margin - 1) > _DISTINCT:
            hot, here = upper.state, Branches(1 / beta, free_energy(upper), free_energy(lower), math.nan)
            first, excess = first or here, here.free_energy_cold - here.free_energy_hot
            if excess * before[1] < 0:
                return first._replace(crossing=(before[0] * excess - before[1] / beta) / (excess - before[1]))
            before = (1 / beta, excess)
        elif first or beta < hot.beta / _OVERSHOOT:
            break
        beta /= _STEP
    return first

"""The order of the transition, from how λ changes with a small pair potential at Tc.

In Landau's expansion F = a |Δ|² + b |Δ|⁴, one pass through the equations multiplies Δ by λ, and log λ falls
with |Δ|² where b > 0. If it rises for any combination of the leading level, the transition is of first
order. Far below Tc the same slope says nothing of the transition.
"""

from __future__ import annotations

import math

from flexmpi.flex.iteration import iterate
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution
from flexmpi.paired.amplitude import Amplitude, growth
from flexmpi.paired.search import seeded
from flexmpi.paired.starts import Start
from flexmpi.problem.problem import Problem

_SMALL_SIZE = 0.02  # of u, where Δ is about 0.9 T and log λ is still linear in Δ²
_TOLERANCE = 1e-6  # in hoppings
_CLEAR_RISE = 2e-5  # of log λ, well above what that tolerance leaves


def grows_with_gap(at_tc: Solution, whole: Problem, start: Start, observer: Observer) -> bool:
    """`start` is made of eigenstates `at_tc`. `whole` is that solution's problem, with spin if needed."""
    equations, state = seeded(at_tc, whole, start)
    unknowns = Amplitude(equations, state, _SMALL_SIZE, is_held=True)
    solution = iterate(unknowns, _TOLERANCE * whole.scales.hopping, 0, observer).solution
    return growth(solution) - math.log(start.eigenvalue) > _CLEAR_RISE

"""The leading eigenpairs of several operators together, each with its full multiplicity.

Each operator is the kernel on the wave functions of one symmetry, and has its own `Search`. A rough look at
each says where its rightmost unknown eigenvalue lies, and only those that can matter are converged. That goes
on until every search shows that its next eigenvalue lies clearly below the *floor*: the last eigenvalue that
is asked for. A kernel has a *crowd* of eigenvalues near zero, which may not come apart.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.kernels.levels import Level, equal_sets, resolution_at
from flexmpi.kernels.search import Search

MOST_PASSED_OVER = 64  # states that are found, but not wanted
_MOST_AT_ONCE = 12  # states that one solve is asked for, when most turn out not to be wanted
_ROUGH = 0.03  # the residual, over the eigenvalues' own scale, at which a look is trusted
_SMALLEST_SCALE = 0.03  # of eigenvalues, below which a first look need not be sharper
_SAFETY = 5  # residuals, by which an eigenvalue may lie above its estimate
_SHARPER = 0.7  # times the residual that is needed, since the estimate may still rise
_NOT_WORTH_A_SOLVE = 0.2  # the fraction of a state that is rounded down
_CROWD = 1e-4  # below this, one state of a search is enough where they are hard to tell apart
# Projecting known states out of a vector can magnify its residual by 20, and a level is 10 tolerances wide.
_WORST_RESIDUAL = 100  # tolerances


class Solved(NamedTuple):
    """A level, and the search that found it."""

    search: Search
    level: Level

    @property
    def states(self) -> int:
        """With the copies that symmetry makes."""
        return len(self.level.vectors) * self.search.domain.copies


Wanted = Callable[[Search, Level], Level | None]  # the part of a level that is asked for


class _Floor(NamedTuple):
    value: float  # what a new eigenvalue has to reach to matter; -∞ while too few are known
    settled: list[Search]  # those that need look no further in any case


class JointSearch:
    def __init__(self, searches: Sequence[Search], tolerance: float) -> None:
        self.searches = searches
        self.tolerance = tolerance
        self.indistinct_below = 0.0  # eigenvalues below this could not be told from zero
        self.unexplored_below: float | None = None  # where it gave up, with too few states that are wanted

    @property
    def resolution(self) -> float:
        """Eigenvalues closer than this count as equal."""
        return resolution_at(self.tolerance)

    def leading(self, count: int, wanted: Wanted, whole_levels: bool = True) -> list[list[Solved]]:
        """The first `count` wanted states, or as many as there are, in sets of equal eigenvalue.

        With `whole_levels` the last set has all of its states, even past the count.
        """
        while True:
            found = [Solved(search, level) for search in self.searches for level in search.levels]
            kept = _wanted_parts(found, wanted)
            values = _real_parts(kept)
            has_enough = len(values) >= count
            last = values[count - 1] if has_enough else -math.inf

            floor = self._floor(last, kept, count, whole_levels)
            search = self._most_promising(floor)
            if search is None:
                break
            passed_over = _vectors_in(found) - _vectors_in(kept)
            if passed_over > MOST_PASSED_OVER and not has_enough and search.has_estimate:
                self.unexplored_below = search.estimate
                break
            missing = count - sum(value > search.estimate for value in values)
            # The more states were of no use so far, the more of the next ones will be.
            to_converge = max(missing, min(passed_over, _MOST_AT_ONCE))
            self._advance(search, floor.value, to_converge)

        kept = [x for x in kept if x.level.value.real > last - self.resolution]
        for solved in kept:
            self._require_converged(solved)
        sets = equal_sets(np.array([x.level.value for x in kept]), self.resolution)
        return [[kept[n] for n in members] for members in sets]

    def _floor(self, last: float, kept: list[Solved], count: int, whole_levels: bool) -> _Floor:
        """Just below the last eigenvalue if the rest of its level is sought, and else just above it."""
        margin = max(self.resolution, self.indistinct_below)
        if not whole_levels:  # a search that has given a state has given its highest
            return _Floor(last + margin, settled=[x.search for x in kept])
        # The level at zero has no end, so it cannot come whole. No search has to give more than the count.
        if abs(last) <= margin:
            return _Floor(last + margin, settled=[x.search for x in kept if len(x.search.basis) >= count])
        return _Floor(last - self.resolution, settled=[])

    def _most_promising(self, floor: _Floor) -> Search | None:
        """Of the searches that may still reach the floor, the one with the highest estimate."""
        unsettled = [x for x in self.searches if x not in floor.settled and self._may_reach(x, floor.value)]
        return max(unsettled, key=lambda search: search.estimate, default=None)

    def _may_reach(self, search: Search, floor: float) -> bool:
        """Whether the search may still hold an eigenvalue above the floor."""
        if search.is_spent:
            return False
        has_reached_zero = bool(search.levels) and abs(search.levels[-1].value) < self.resolution
        if has_reached_zero and floor == -math.inf:  # states are still missing, but it has no more above zero
            return False
        needed = self._residual_needed(search, floor)
        is_known_to_lie_below = needed is not None and search.error <= needed
        return not is_known_to_lie_below

    def _residual_needed(self, search: Search, floor: float) -> float | None:
        """At which a look shows that nothing reaches the floor. None if the estimate itself does."""
        gap = floor - search.estimate
        if not gap > 0:
            return None
        trusted = max(_ROUGH * max(abs(floor), gap), self.tolerance)
        return min(gap / _SAFETY, trusted)

    def _advance(self, search: Search, floor: float, missing: int) -> None:
        """The one step that tells most about a search.

        That is a first look; or giving up in the crowd; or a sharper look, if that could show that it lies
        below the floor, or that its estimate is not zero; or else converging its next states.
        """
        needed = self._residual_needed(search, floor)
        try:
            if not search.has_estimate:
                search.look(self._first_residual(floor))
            elif search.is_in_crowd and search.levels and abs(search.estimate) + search.error < _CROWD:
                self._give_up(search)
            elif needed is not None and needed > self.tolerance:
                search.look(_SHARPER * needed)
            elif search.estimate < search.error and search.error > self.resolution:
                # It may be zero. Go a digit at a time, so as to have something to show if it stalls.
                search.look(search.error / 10)
            else:
                self.tolerance = search.converge(self._share_of(missing, search), self.tolerance)
        except NotConverged:
            if not search.is_near_zero:
                raise
            self._give_up(search, keeps_estimate=floor == -math.inf)

    def _first_residual(self, floor: float) -> float:
        """That of a search's first look. The very first has no scale to go by, and ends as soon as it can."""
        estimates = [search.estimate for search in self.searches if search.has_estimate]
        if not estimates and floor <= 0:
            return math.inf
        return _ROUGH * max(_SMALLEST_SCALE, floor, *estimates)

    def _share_of(self, missing: int, search: Search) -> int:
        """How many of the missing states to expect in one search, by the size of its space."""
        whole = sum(x.operator.size * x.domain.copies for x in self.searches)
        expected = missing * search.operator.size / whole
        return max(1, math.ceil(expected - _NOT_WORTH_A_SOLVE))

    def _give_up(self, search: Search, keeps_estimate: bool = False) -> None:
        """End a search whose next eigenvalues lie too near zero to come apart.

        With `keeps_estimate` its unconverged vector counts as a state, for when there would else be too few.
        """
        highest_possible = abs(search.estimate) + _SAFETY * search.error
        self.indistinct_below = max(self.indistinct_below, highest_possible)
        if keeps_estimate:
            search.keep_estimate(self.tolerance)
        search.is_spent = True

    def _require_converged(self, solved: Solved) -> None:
        """By the true residual, whatever the eigensolver believes."""
        value = solved.level.value
        residual = max(solved.level.residuals(solved.search.team))
        if self.indistinct_below and value.real < self.indistinct_below + residual:
            return  # the channel's note will say that this state means nothing
        if not residual < _WORST_RESIDUAL * self.tolerance * max(1.0, abs(value)):
            raise NotConverged(
                f"the state at λ = {value.real:.5f} has a residual of {residual:.1e}, though the eigensolver "
                "took it for converged. Two eigenvalues may be about to merge there: try a slightly "
                "different temperature, or another solver.eigen_tolerance."
            )


def _wanted_parts(found: list[Solved], wanted: Wanted) -> list[Solved]:
    kept = []
    for search, level in found:
        part = wanted(search, level)
        if part is not None:
            kept.append(Solved(search, part))
    return kept


def _real_parts(solved: list[Solved]) -> list[float]:
    """Re λ of each state, from the largest down."""
    return sorted((x.level.value.real for x in solved for _ in range(x.states)), reverse=True)


def _vectors_in(solved: list[Solved]) -> int:
    return sum(len(x.level.vectors) for x in solved)

"""The leading eigenpairs of several operators together, each with its full multiplicity.

Each operator has its own `Search`. A rough look at each says where its rightmost unknown eigenvalue lies,
and only those that can matter are converged. That goes on until every search shows that its next eigenvalue
lies clearly below the *floor*: the last eigenvalue that is asked for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.kernels.search import Level, Search, equal_sets

MOST_PASSED_OVER = 64  # states that are found, but not wanted
_MOST_AT_ONCE = 12  # states that one solve is asked for, when most turn out not to be wanted
_ROUGH = 0.03  # the residual, over the eigenvalues' own scale, at which a look is trusted
_SMALLEST_SCALE = 0.03  # of eigenvalues, below which a first look need not be sharper
_SAFETY = 5  # residuals, by which an eigenvalue may lie above its estimate
_CROWD = 1e-4  # below this, one state of a sector is enough where they are hard to tell apart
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


class JointSearch:
    def __init__(self, searches: Sequence[Search], tolerance: float) -> None:
        self.searches = searches
        self.tolerance = tolerance
        self.blur = 0.0  # eigenvalues below this could not be told from zero
        self.unexplored_below: float | None = None  # where it gave up, with too few states that are wanted

    @property
    def resolution(self) -> float:
        """Eigenvalues closer than this count as equal."""
        return 10 * self.tolerance

    def leading(self, count: int, wanted: Wanted, whole_levels: bool = True) -> list[list[Solved]]:
        """The first `count` wanted states, or as many as there are, in sets of equal eigenvalue.

        With `whole_levels` the last set has all of its states, even past the count.
        """
        while True:
            found = [Solved(search, level) for search in self.searches for level in search.levels]
            kept = [Solved(x.search, part) for x in found if (part := wanted(*x))]
            values = sorted((x.level.value.real for x in kept for _ in range(x.states)), reverse=True)
            last = values[count - 1] if len(values) >= count else -math.inf

            floor, settled = self._floor(last, kept, count, whole_levels)
            unsettled = [x for x in self.searches if x not in settled and self._may_reach(x, floor)]
            if not unsettled:
                break
            search = max(unsettled, key=lambda x: x.estimate)
            passed_over = _vectors_in(found) - _vectors_in(kept)
            if passed_over > MOST_PASSED_OVER and len(values) < count and search.estimate < math.inf:
                self.unexplored_below = search.estimate
                break
            missing = count - sum(value > search.estimate for value in values)
            self._advance(search, floor, max(missing, min(passed_over, _MOST_AT_ONCE)))

        kept = [x for x in kept if x.level.value.real > last - self.resolution]
        for solved in kept:
            self._require_converged(solved)
        sets = equal_sets(np.array([x.level.value for x in kept]), self.resolution)
        return [[kept[n] for n in members] for members in sets]

    def _floor(
        self, last: float, kept: list[Solved], count: int, whole_levels: bool
    ) -> tuple[float, list[Search]]:
        """What a new eigenvalue has to reach to matter, and the searches that need look no further."""
        zero = max(self.resolution, self.blur)
        if not whole_levels:
            return last + zero, [x.search for x in kept]
        if abs(last) <= zero:  # a level without end, so it cannot come whole
            return last + zero, [x.search for x in kept if len(x.search.basis) >= count]
        return last - self.resolution, []

    def _may_reach(self, search: Search, floor: float) -> bool:
        """Whether the search may still hold an eigenvalue above the floor."""
        if search.is_spent:
            return False
        has_reached_zero = bool(search.levels) and abs(search.levels[-1].value) < self.resolution
        if has_reached_zero and floor == -math.inf:  # too few states are wanted, and no more lie above zero
            return False
        return not search.error <= self._residual_needed(search, floor)

    def _residual_needed(self, search: Search, floor: float) -> float:
        """At which a look shows that nothing reaches the floor. It is negative if the estimate does."""
        gap = floor - search.estimate
        if not gap > 0:
            return -1.0
        return min(gap / _SAFETY, max(_ROUGH * max(abs(floor), gap), self.tolerance))

    def _advance(self, search: Search, floor: float, missing: int) -> None:
        """The one step that tells most about a search: a first look, a sharper one, or converged states."""
        try:
            if search.estimate == math.inf:
                search.look(self._first_residual(floor))
            elif search.is_in_crowd and search.levels and abs(search.estimate) + search.error < _CROWD:
                self._give_up(search)
            elif (needed := self._residual_needed(search, floor)) > self.tolerance:
                search.look(0.7 * needed)  # a little sharper, since the estimate may still rise
            elif search.estimate < search.error and search.error > self.resolution:
                search.look(search.error / 10)  # so as to have something to show, if it stalls
            else:
                self.tolerance = search.converge(self._share_of(missing, search), self.tolerance)
        except NotConverged:
            if not search.is_near_zero:
                raise
            self._give_up(search, keeps_estimate=floor == -math.inf)

    def _first_residual(self, floor: float) -> float:
        """The very first look has no scale to go by, and ends as soon as it can."""
        estimates = [x.estimate for x in self.searches if x.estimate < math.inf]
        if not estimates and floor <= 0:
            return math.inf
        return _ROUGH * max(_SMALLEST_SCALE, floor, *estimates)

    def _share_of(self, missing: int, search: Search) -> int:
        """How many of the missing states to expect in one search, by the size of its space."""
        whole = sum(x.operator.size * x.domain.copies for x in self.searches)
        expected = missing * search.operator.size / whole
        return max(1, math.ceil(expected - 0.2))  # a small fraction of a state is not worth a solve

    def _give_up(self, search: Search, keeps_estimate: bool = False) -> None:
        self.blur = max(self.blur, abs(search.estimate) + _SAFETY * search.error)
        if keeps_estimate:
            search.keep_estimate(self.tolerance)
        search.is_spent = True

    def _require_converged(self, solved: Solved) -> None:
        """By the true residual, whatever the eigensolver believes. Within the blur the caller says so."""
        value = solved.level.value
        residual = max(solved.level.residuals(solved.search.team))
        if self.blur and value.real < self.blur + residual:
            return
        if not residual < _WORST_RESIDUAL * self.tolerance * max(1.0, abs(value)):
            raise NotConverged(
                f"the state at λ = {value.real:.5f} has a residual of {residual:.1e}, though the eigensolver "
                "took it for converged. Two eigenvalues may be about to merge there: try a slightly "
                "different temperature, or another solver.eigen_tolerance."
            )


def _vectors_in(solved: list[Solved]) -> int:
    return sum(len(x.level.vectors) for x in solved)

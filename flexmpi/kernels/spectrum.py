"""The leading eigenpairs of several operators together, each with its full multiplicity.

A rough look at each operator says where its rightmost eigenvalue lies, and only those that can matter
are converged. That goes on until the next eigenvalue of every one lies clearly lower.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.kernels.search import Level, Search, equal_sets

MOST_PASSED_OVER = 64  # states that are found, but not wanted
_ROUGH = 0.03  # the residual, over the eigenvalues' own scale, at which a look is trusted
_SAFETY = 5  # residuals, by which an eigenvalue may lie above its estimate
_CROWD = 1e-4  # below this, one state of a sector is enough where they are hard to tell apart


class Spectrum:
    def __init__(self, searches: Sequence[Search], tolerance: float) -> None:
        self.searches, self.tolerance = searches, tolerance
        self.blur = 0.0  # eigenvalues below this could not be told from zero

    @property
    def resolution(self) -> float:
        """Eigenvalues closer than this count as equal."""
        return 10 * self.tolerance

    def leading(
        self, count: int, wanted: Callable[[Search, Level], bool], whole_levels: bool = True
    ) -> list[list[tuple[Search, Level]]]:
        """At least `count` wanted states and all that lie as far right, in sets of equal eigenvalue."""
        while True:
            found = [(search, level) for search in self.searches for level in search.levels]
            kept = [(search, level) for search, level in found if wanted(search, level)]
            real_parts = sorted(
                (x.value.real for s, x in kept for _ in range(len(x.vectors) * s.domain.copies)), reverse=True
            )
            last = real_parts[count - 1] if len(real_parts) >= count else -math.inf
            zero = max(self.resolution, self.blur)
            # Zero is a level without end.
            floor = last - self.resolution if whole_levels and abs(last) > zero else last + zero
            settled = [s for s, _ in kept if not whole_levels or len(s.basis) >= count and abs(last) <= zero]
            unsettled = [
                s for s in self.searches if s not in settled and self._may_reach(s, floor, last > -math.inf)
            ]
            if not unsettled:
                break
            if sum(len(level.vectors) for _, level in found) > len(real_parts) + MOST_PASSED_OVER:
                raise NotConverged(
                    f"only {len(real_parts)} of the first {len(found)} states are as asked for; "
                    "restrict the channel by symmetry, without max_displacement"
                )
            search = max(unsettled, key=lambda s: s.estimate)
            missing = count - sum(value > search.estimate for value in real_parts)
            self._advance(search, floor, max(missing, min(len(found) - len(kept), 12)))
        kept = [(s, level) for s, level in kept if level.value.real > last - self.resolution]
        sets = equal_sets(np.array([level.value for _, level in kept]), self.resolution)
        return [[kept[n] for n in members] for members in sets]

    def _may_reach(self, search: Search, floor: float, has_enough: bool) -> bool:
        # With states passed over, reaching zero means that none of those asked for lies above it.
        is_dry = not has_enough and any(abs(level.value) < self.resolution for level in search.levels[-1:])
        return not (search.is_spent or is_dry) and not search.error <= self._enough(search, floor)

    def _enough(self, search: Search, floor: float) -> float:
        """The residual at which a look shows that nothing reaches the floor."""
        gap = floor - search.estimate
        return min(gap / _SAFETY, max(_ROUGH * max(abs(floor), gap), self.tolerance)) if gap > 0 else -1.0

    def _advance(self, search: Search, floor: float, missing: int) -> None:
        try:
            if search.estimate == math.inf:
                known = [s.estimate for s in self.searches if s.estimate < math.inf]
                search.look(_ROUGH * max(0.03, floor, *known) if known or floor > 0 else math.inf)
            elif search.is_in_crowd and search.levels and abs(search.estimate) + search.error < _CROWD:
                self._give_up(search)
            elif (enough := self._enough(search, floor)) > self.tolerance:
                search.look(0.7 * enough)
            elif search.estimate < search.error and search.error > 10 * self.tolerance:
                search.look(search.error / 10)  # so as to have something to show, if it stalls
            else:
                share = search.operator.size / sum(s.operator.size * s.domain.copies for s in self.searches)
                self.tolerance = search.converge(max(1, math.ceil(missing * share - 0.2)), self.tolerance)
        except NotConverged:
            if not search.is_near_zero:
                raise
            self._give_up(search, keeps=floor == -math.inf)

    def _give_up(self, search: Search, keeps: bool = False) -> None:
        self.blur = max(self.blur, abs(search.estimate) + _SAFETY * search.error)
        if keeps:
            search.keep_estimate(self.tolerance)
        search.is_spent = True

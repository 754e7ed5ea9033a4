"""The coherence length at the end of a search for Tc."""

from __future__ import annotations

import math
from dataclasses import replace

from flexmpi.errors import NotConverged
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution
from flexmpi.job.spec import Channel
from flexmpi.job.values import padded
from flexmpi.kernels.coherence import NoCoherenceLength, coherence
from flexmpi.storage.folder import Summary
from flexmpi.studies.bracket import Trial

_LEAST_WIDTH = 5e-4  # in ln T. Across less, the solver's tolerance would show in the slope of λ
_STEEPEST = 10  # -dλ / d ln T, beyond which λ has jumped


def coherence_at_tc(solution: Solution, channel: Channel, trials: list[Trial], observer: Observer) -> Summary:
    """The solution is that of a trial at one end of the bracket. Without a length, a `note` says why."""

    def distance(trial: Trial) -> float:
        return abs(math.log(trial.temperature / solution.temperature))

    here, *others = sorted((trial for trial in trials if trial.real is not None), key=distance)
    beside = next((trial for trial in others if distance(trial) > _LEAST_WIDTH), None)
    try:
        if beside is None or beside.parity != here.parity or beside.symmetry != here.symmetry:
            raise NoCoherenceLength("another state leads just beside Tc, so the slope of λ is not known")
        assert here.real is not None and beside.real is not None
        slope = (here.real - beside.real) / math.log(beside.temperature / here.temperature)
        if not 0 < slope < _STEEPEST:
            raise NoCoherenceLength("λ does not rise smoothly on cooling there")
        # ξ² falls as 1/T², and both it and the slope are taken up to that distance from Tc.
        slope_error = 2 * distance(beside)
        return coherence(
            solution, _at_momentum(channel, here, solution), here.real, slope, slope_error, observer
        )
    except (NoCoherenceLength, NotConverged) as reason:
        return {"length": None, "note": f"there is no coherence length: {reason}"}


def _at_momentum(channel: Channel, trial: Trial, solution: Solution) -> Channel:
    """At the one that a scan, or the search for the best q, has found."""
    q = padded(tuple(trial.q or ()), 0.0)
    if channel.seeks_best_q:
        return replace(channel, offset=q)
    if channel.q is None:
        steps = tuple(round(x * n) for x, n in zip(q, solution.problem.mesh.shape, strict=True))
        return replace(channel, q=padded(steps, 0))
    return channel

"""How far the ladders of a solution are from ordering, and whether its mesh is large enough to tell.

On a finite mesh no Stoner or Thouless factor reaches 1. Where the infinite lattice has ordered, the
correlation length comes out about as long as the mesh's edge, or longer. onset.py tells order from
correlations that are merely long.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from flexmpi.flex.long_range import HAS_ORDERED, OUTGROWS_MESH
from flexmpi.flex.onset import saturation
from flexmpi.flex.solution import Solution
from flexmpi.geometry.crystal import Geometry
from flexmpi.job.spec import Job
from flexmpi.terms.ladder.branches import LadderBranches, Peak

_OUTGROWN = 1 / 3  # the correlation length over the mesh's edge, along any axis
_CLEARLY_SATURATED = 1.02  # about 2% below the transition, and beyond the error of a mesh
_NEAR_POLE = 0.8  # a factor below which a ladder has no long range, however small the mesh


class Leading(NamedTuple):
    """The ladder of a family that is nearest to its pole."""

    ladder: str
    branches: LadderBranches

    @property
    def peak(self) -> Peak:
        return self.branches.peak


def leading_ladder(solution: Solution, factor: str) -> Leading:
    """`factor` is "Stoner" or "Thouless". Collective."""
    ladders = [Leading(*each) for each in solution.fluctuations[factor].branches.items()]
    return max(ladders, key=lambda x: round(x.peak.alpha, 10))  # of equal ones the first


def is_three_dimensional(job: Job) -> bool:
    """Whether the mesh has three axes, and the model joins its cells along all of them."""
    cells = [cell for _, _, cell in job.model.strengths]
    cells += [cell for element in job.model.interaction for _, cell in element]
    return min(job.grid.mesh) > 1 and bool(cells) and np.linalg.matrix_rank(np.unique(cells, axis=0)) == 3


def correlations(solution: Solution) -> dict[str, Any]:
    """As entries of a summary. Collective."""
    problem = solution.problem
    dimension = problem.model.dimension

    def momentum(peak: Peak) -> list[float]:
        return np.divide(peak.q, problem.mesh.shape)[:dimension].tolist()

    of_stoner = solution.fluctuations["Stoner"].branches
    entries: dict[str, Any] = {
        "stoner": {ladder: x.peak.alpha for ladder, x in of_stoner.items()},
        "stoner_q": {ladder: momentum(x.peak) for ladder, x in of_stoner.items()},
        "correlation_length": {},
        "long_range": {},
    }
    # The distance of the lattice planes across each axis, in lattice constants.
    spacings = problem.team.on_root(
        lambda: 2 / np.linalg.norm(Geometry(problem.model).reciprocal[:dimension], axis=1)
    )
    for factor in solution.fluctuations:
        ladder, branches = leading_ladder(solution, factor)
        peak = branches.peak
        if factor == "Thouless":
            entries |= {"thouless": peak.alpha, "thouless_q": momentum(peak)}
        lengths = None if peak.lengths is None else (spacings * peak.lengths[:dimension]).tolist()
        entries["correlation_length"][factor.lower()] = lengths
        if verdict := _long_range(solution, branches):
            entries["long_range"][factor.lower()] = verdict
    return entries


def _long_range(solution: Solution, branches: LadderBranches) -> str | None:
    """Collective."""
    peak = branches.peak
    job = solution.problem.job
    if peak.lengths is None or peak.alpha < _NEAR_POLE:
        return None
    if np.divide(peak.lengths, branches.mesh.shape).max() < _OUTGROWN:
        return None
    can_order = job.solver.method != "rpa" and is_three_dimensional(job)  # RPA's factor passes 1 instead
    return HAS_ORDERED if can_order and saturation(solution, branches) > _CLEARLY_SATURATED else OUTGROWS_MESH

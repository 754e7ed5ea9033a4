"""Why a converged solution may not be the one that its user means."""

from __future__ import annotations

from collections.abc import Iterator

from flexmpi.flex import dyson
from flexmpi.flex.equations import Solution
from flexmpi.flex.meshes import may_have_two_solutions

_LOOSE_MU = 1e-3  # of the energy scale


def doubts(solution: Solution) -> Iterator[str]:
    """Collective."""
    problem = solution.problem
    if problem.model.mu is None:
        slope = dyson.compressibility(problem, solution.basis, solution.g_kabw)
        if slope * _LOOSE_MU * problem.energy_scale < 10 * problem.grid.accuracy:
            yield (
                "warning: μ lies in a gap, so the filling does not fix it, and another way of cooling "
                "may give "
                "another μ and other eigenvalues. Give model.mu, or if the gap is the mesh's, a finer one"
            )
    if problem.solver.method == "flex" and problem.solver.seed and may_have_two_solutions(solution):
        yield (
            "warning: a mesh this coarse can have two solutions, and the seed may have led to another one "
            "than slow cooling reaches. Run it without solver.seed, or on a finer mesh"
        )

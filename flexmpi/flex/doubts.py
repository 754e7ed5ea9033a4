"""Why a converged solution may not be the one that its user means."""

from __future__ import annotations

from collections.abc import Iterator

from flexmpi.flex.meshes import may_have_two_solutions
from flexmpi.flex.solution import Solution
from flexmpi.problem import dyson

FAR_FROM_INSTABILITY = 0.25  # in 1 - the Stoner factor; second solutions have been seen up to 0.1


def doubts(solution: Solution, has_foreign_seed: bool = False) -> Iterator[str]:
    """A foreign seed is one that cooling this model would not pass through. Collective."""
    problem = solution.problem
    # The filling has about the error of the basis, so μ has T times that over the carriers.
    fewest = min(30 * problem.job.grid.accuracy, 1e-5)
    if problem.model.mu is None and dyson.carriers(solution.green) < fewest:
        yield (
            "warning: μ lies in a gap, so the filling does not fix it, and another way of cooling may give "
            "another μ and other eigenvalues. Give model.mu, or if the gap is the mesh's, a finer one"
        )
    if problem.job.solver.method == "rpa" or problem.job.solver.seed is None:
        return
    if may_have_two_solutions(solution):
        yield (
            "warning: a mesh this coarse can have two solutions, and the seed may have led to another one "
            "than slow cooling reaches. Run it without solver.seed, or on a finer mesh"
        )
    elif has_foreign_seed and solution.state.margin < FAR_FROM_INSTABILITY:
        yield (
            "warning: this close to an instability there can be two solutions on any mesh, and the seed may "
            "have led to another one than slow cooling reaches. Run it without solver.seed too, and compare "
            "the free energies"
        )

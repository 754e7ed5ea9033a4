"""The leading eigenvalue at many momenta.

Groups of ranks take different ones, with no exchange between them.
"""

from __future__ import annotations

from collections.abc import Iterator

from flexmpi.errors import FlexError
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution
from flexmpi.job.spec import Channel
from flexmpi.kernels.eigenproblem import Eigenproblem
from flexmpi.kernels.kernel import Vertex, vertices_of
from flexmpi.kernels.sector import ProductCounter
from flexmpi.model.hamiltonian import Cell
from flexmpi.parallel.batches import in_batches
from flexmpi.parallel.team import Team
from flexmpi.problem.problem import Problem

SCAN_TOLERANCE = 1e-6
_ACCURACY = 1e-5  # of the basis; the errors of eigenvalues are of second order in it


def momenta(problem: Problem, channel: Channel) -> list[Cell]:
    """Where the channel is to be solved."""
    if channel.q is not None:
        return [channel.q]
    return list(channel.scan or map(tuple, problem.mesh.steps_of(problem.zone.stars.irreducible).tolist()))


def scan(solution: Solution, channel: Channel, observer: Observer, least_ranks: int) -> dict[Cell, complex]:
    """The leading eigenvalue at each of the channel's momenta. An earlier run may have found some."""
    found = observer.scanned_before(solution, channel)
    wanted = list(dict.fromkeys(momenta(solution.problem, channel)))
    missing = [q for q in wanted if q not in found]
    if missing:
        most_groups = solution.problem.team.size // least_ranks
        for q, value in _in_rounds(solution, channel, missing, observer, most_groups):
            found[q] = value
            observer.scanned(solution, channel, q, value)
    return {q: found[q] for q in wanted}


def _in_rounds(
    solution: Solution, channel: Channel, wanted: list[Cell], observer: Observer, most_groups: int
) -> Iterator[tuple[Cell, complex]]:
    """Each group takes one momentum of a round.

    A failure in any is raised in all, after what the others found.
    """
    team = solution.problem.team
    groups = max(1, min(most_groups, len(wanted)))
    own_group = team.rank * groups // team.size
    group = team.split(own_group) if groups > 1 else team
    try:
        vertices = _vertices_for(group, solution, channel)
        counter = ProductCounter(channel.kind, observer.within(group))
        for batch in in_batches(len(wanted), groups):
            of_round = wanted[batch]
            found = {}
            failure = None
            if own_group < len(of_round):
                q = of_round[own_group]
                try:
                    found[q] = _leading(vertices, q, counter)
                except FlexError as error:
                    failure = error
            outcomes = team.gather((found, failure))
            found_by_all = {q: value for part, _ in outcomes for q, value in part.items()}
            yield from found_by_all.items()
            for _, failure in outcomes:
                if failure is not None:
                    raise failure
    finally:
        if group is not team:
            group.free()


def _vertices_for(group: Team, solution: Solution, channel: Channel) -> list[Vertex]:
    """On a group of ranks, and in a basis no larger than a scan needs."""
    shared = solution.shared_by(group)
    if shared.problem.job.grid.accuracy < _ACCURACY:
        shared = shared.in_smaller_basis(_ACCURACY)
    return vertices_of(shared, channel)


def _leading(vertices: list[Vertex], q: Cell, counter: ProductCounter) -> complex:
    vertex = vertices[0]
    tolerance = max(SCAN_TOLERANCE, vertex.solution.problem.job.solver.eigen_tolerance)
    first, *_ = Eigenproblem(vertices, q, tolerance, counter).leading(1, whole_levels=False)
    value = first.parts[0].level.value
    # At Ω = 0 complex eigenvalues come in pairs, and either may have been found.
    return value if vertex.channel.total_frequency else complex(value.real, abs(value.imag))

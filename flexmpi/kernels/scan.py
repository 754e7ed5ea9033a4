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
from flexmpi.kernels.sector import Tally
from flexmpi.model.hamiltonian import Cell
from flexmpi.problem.problem import Problem

SCAN_TOLERANCE = 1e-6
_ACCURACY = 1e-5  # of the basis; the errors of eigenvalues are of second order in it


def momenta(problem: Problem, channel: Channel) -> list[Cell]:
    """Where the channel is to be solved."""
    if channel.q is not None:
        return [channel.q]
    return list(channel.scan or map(tuple, problem.mesh.points[problem.zone.irreducible].tolist()))


def scan(solution: Solution, channel: Channel, observer: Observer, least_ranks: int) -> dict[Cell, complex]:
    team, found = solution.problem.team, observer.scanned_before(solution, channel)
    wanted = list(dict.fromkeys(momenta(solution.problem, channel)))
    if missing := [q for q in wanted if q not in found]:
        for q, value in _in_rounds(solution, channel, missing, observer, team.size // least_ranks):
            found[q] = value
            observer.scanned(solution, channel, q, value)
    return {q: found[q] for q in wanted}


def _in_rounds(
    solution: Solution, channel: Channel, wanted: list[Cell], observer: Observer, most_groups: int
) -> Iterator[tuple[Cell, complex]]:
    """Each group takes one momentum of a round.

    A failure in any is raised in all, after what the others found.
    """
    team, groups = solution.problem.team, max(1, min(most_groups, len(wanted)))
    number = team.rank * groups // team.size
    group = team.split(number) if groups > 1 else team
    try:
        shared = solution.shared_by(group)
        vertices = vertices_of(
            shared.in_smaller_basis(_ACCURACY) if shared.problem.job.grid.accuracy < _ACCURACY else shared,
            channel,
        )
        tally = Tally(channel.kind, observer.within(group))
        for start in range(0, len(wanted), groups):
            found, failure = {}, None
            try:
                found = {q: _leading(vertices, q, tally) for q in wanted[start + number : start + number + 1]}
            except FlexError as error:
                failure = error
            outcomes = team.gather((found, failure))
            yield from {q: value for part, _ in outcomes for q, value in part.items()}.items()
            for _, failure in outcomes:
                if failure is not None:
                    raise failure
    finally:
        if group is not team:
            group.free()


def _leading(vertices: list[Vertex], q: Cell, tally: Tally) -> complex:
    vertex = vertices[0]
    tolerance = max(SCAN_TOLERANCE, vertex.solution.problem.job.solver.eigen_tolerance)
    value = Eigenproblem(vertices, q, tolerance, tally).leading(1, whole_levels=False)[0][0][1].value
    # At Ω = 0 complex eigenvalues come in pairs, and either may have been found.
    return value if vertex.channel.total_frequency else complex(value.real, abs(value.imag))

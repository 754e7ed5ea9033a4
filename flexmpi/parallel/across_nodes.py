"""What a team has to ask of all its nodes, since they may differ from that of rank 0."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from flexmpi.errors import InputError
from flexmpi.parallel.node import Allowance, memory_per_rank, node_name

if TYPE_CHECKING:
    from flexmpi.parallel.team import Team

T = TypeVar("T")


def on_every_node(team: Team, task: Callable[[], T]) -> T:
    """Like `Team.on_each`, for a task that reads files. Input that only some nodes refuse is told as such."""
    result: T
    refusal = None
    try:
        result = task()
    except InputError as error:
        refusal = error
    refusals = team.gather((node_name(), refusal))
    for rank, (node, found) in enumerate(refusals):
        if found is not None:
            raise found if rank == 0 else InputError(f"on {node}, though not on rank 0: {found}")
    return result


def least_allowance(team: Team, planned: int = 1) -> Allowance:
    """That of the rank with the least memory, since all get equal shares of the work. Collective."""
    nodes = team.gather(node_name())
    neighbours = nodes.count(node_name())  # not every launcher tells their number
    sizes = team.gather(team.on_each(lambda: memory_per_rank(planned, neighbours)))
    least = min(sizes)
    return Allowance(least, nodes[sizes.index(least)] if least < max(sizes) else None)

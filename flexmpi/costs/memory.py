"""The peak memory of a rank, from the arrays that are alive at once in each part of a job."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from flexmpi.costs.sizes import Sizes
from flexmpi.errors import InputError
from flexmpi.flex.equations import Solution
from flexmpi.flex.mixing import Anderson
from flexmpi.grids.layouts import groups_for
from flexmpi.job.read import with_overrides
from flexmpi.job.spec import Channel, Job
from flexmpi.kernels.krylov import GMRES_RESTART, most_rows, subspace_size
from flexmpi.kernels.window import window_indices
from flexmpi.parallel import node
from flexmpi.parallel.team import Team
from flexmpi.words import counted

_INTERPRETER = 210e6  # with its libraries and compiled loops
_WITH_GAPS = 1.1  # that freed arrays leave in the heap
_LINK = 24
_MOST_ROWS = 2**30  # a link has 31 bits, one of them for conjugation
_COMPLEX = 16
MOST_RANKS = 1 << 14


def peak_bytes(job: Job, sizes: Sizes, ranks: int) -> int:
    parts = [
        _flex(job, sizes, ranks),
        *(
            _channel(channel, sizes, ranks, 3 if job.solver.particle_particle else 1)
            for channel in job.channels
        ),
    ]
    return int(_INTERPRETER + _tables(sizes, ranks) + _WITH_GAPS * max(parts))


def ranks_that_fit(job: Job, sizes: Sizes, allowance: int) -> int | None:
    """About the fewest ranks on which the job fits into `allowance` bytes each."""
    ranks = 1
    while peak_bytes(job, sizes, ranks) > allowance:
        if ranks >= MOST_RANKS:
            return None
        ranks = ranks + 1 if ranks < 8 else 1 << ranks.bit_length() if ranks % 3 == 0 else ranks * 3 // 2
    return ranks


def largest_point(job: Job) -> tuple[Job, Sizes]:
    """The job itself; or of a sweep, the point with each key in turn at its costliest."""
    is_tc = job.sweep is not None and job.sweep.command == "tc"

    def point(values: dict[str, Any]) -> tuple[Job, Sizes]:
        chosen = with_overrides(job, {"sweep": None, **values}) if values else job
        return chosen, Sizes(chosen, None if is_tc else chosen.grid.temperature)

    axes = job.sweep.axes if job.sweep else {}
    best = {key: values[0] for key, values in axes.items()}
    for key, values in axes.items():
        tried = values if len(values) <= 8 else (values[0], values[-1])
        best[key] = max(tried, key=lambda value: peak_bytes(*point(best | {key: value}), 1))
    return point(best)


def fewest_ranks(job: Job, team: Team) -> int:
    """How many of the team's ranks the job needs. Collective."""
    if team.size == 1:
        return 1
    return min(
        team.on_root(lambda: ranks_that_fit(*largest_point(job), node.memory_per_rank())) or team.size,
        team.size,
    )


def require_memory(job: Job, sizes: Sizes, ranks: int, allowance: int | None = None) -> None:
    _require_indices(job, sizes)
    allowance = allowance or node.memory_per_rank()
    if (needed := peak_bytes(job, sizes, ranks)) <= allowance:
        return
    enough, each = ranks_that_fit(job, sizes, allowance), node.in_words(allowance)
    advice = f"It would fit on {enough} ranks with {each} each" if enough else "More ranks would not help"
    raise InputError(
        f"this job needs about {node.in_words(needed)} per rank on {counted(ranks, 'rank')}, "
        f"and a rank has {each}. {advice}; or try a smaller grid.mesh. "
        "If a rank does have more, say so with FLEXMPI_MEMORY."
    )


def _require_indices(job: Job, sizes: Sizes) -> None:
    """These limits hold on any number of ranks."""
    if (rows := max(sizes.bosons.on_lattice, sizes.bosons.on_zone)) > _MOST_ROWS:
        raise InputError(
            f"χ would have {rows:.2g} components on this mesh, and {_MOST_ROWS:.2g} can be numbered"
        )
    for index, channel in enumerate(job.channels):
        rows = sizes.orbitals**2 * max(sizes.sectors(channel)) * _slots_and_times(channel, sizes)[0]
        if rows > _MOST_ROWS / 2 and rows > (most := most_rows()):
            raise InputError(
                f"channels.{index}: its vectors would have {rows:.2g} entries, and this eigensolver can "
                "number "
                f"{most:.2g}. Use a PETSc built --with-64-bit-indices, or a smaller grid.mesh."
            )


def _slots_and_times(channel: Channel, sizes: Sizes) -> tuple[int, int]:
    if channel.window is None:
        return sizes.times // 2, sizes.times // 2
    times = len(window_indices(channel.window.fluctuating, sizes.beta, channel.total_frequency)) + 2
    return times // 2 + 1, times


def ranks_for_a_momentum(job: Job, channel: Channel, solution: Solution) -> int:
    """The fewest that can take one momentum of a scan, with a copy of the solution of their own.

    Collective.
    """
    team = solution.problem.team
    if team.size == 1 or channel.q is not None:
        return team.size
    alone = replace(job, channels=(channel,))
    return team.on_root(
        lambda: (
            ranks_that_fit(alone, Sizes(alone, solution.temperature), node.memory_per_rank() * 2 // 3)
            or team.size
        )
    )


class _Bytes:
    """Of a rank's share of rows, in either layout."""

    def __init__(self, ranks: int, times: int) -> None:
        groups = groups_for(ranks)
        members = min(map(len, groups))
        self.owned = _COMPLEX * (times + 0.5) / ranks
        # Members of a group also hold copies of the rows that they need from each other.
        self.seated = _COMPLEX * math.ceil(times / len(groups)) / members * (1 if members == 1 else 2)
        self.link = _LINK / members


def _flex(job: Job, sizes: Sizes, ranks: int) -> float:
    size = _Bytes(ranks, sizes.times // 2)
    g, chi = size.owned * sizes.fermions.on_zone, size.owned * sizes.bosons.on_zone
    history = 2 * Anderson.history if job.solver.method == "flex" else 0
    on_lattice = size.seated * (sizes.fermions.on_lattice + 2.5 * sizes.bosons.on_lattice)
    if job.superconducting is None:
        return (history + 8) * g + 2 * chi + on_lattice
    # Nambu matrices beside the normal state. A triplet makes spin an index.
    spins = 4 if job.channels[0].kind == "triplet" and not job.model.has_spin else 1
    return (4 * spins * (history + 11) + 3) * g + (4 * spins**1.5 + 1) * chi + 1.5 * spins * on_lattice


def _tables(sizes: Sizes, ranks: int) -> float:
    """Every rank knows the whole mesh, and the lines and terms of its own part of the lattice."""
    size, fields = _Bytes(ranks, 1), (sizes.fermions, sizes.bosons)
    links = 14 * sum(field.on_lattice for field in fields)
    vertices = 2 * _COMPLEX * sizes.bosons.on_zone / ranks
    return sizes.momenta * (150 + 20 * sum(field.leaders for field in fields)) + size.link * links + vertices


def _channel(channel: Channel, sizes: Sizes, ranks: int, screenings: int) -> float:
    """Those of a pair have both signs of ν, and so count twice."""
    slots, times = _slots_and_times(channel, sizes)
    flex, own, lattice = _Bytes(ranks, sizes.times // 2), _Bytes(ranks, slots), _Bytes(ranks, times)
    g, chi, w = (
        flex.owned * sizes.fermions.on_zone,
        flex.owned * sizes.bosons.on_zone,
        lattice.seated * sizes.bosons.on_lattice,
    )
    points = sizes.sectors(channel)
    every, largest = (sizes.orbitals**2 * count for count in (sum(points), max(points)))
    krylov = subspace_size(channel.count) + 4
    if channel.susceptibility:
        krylov = max(krylov, GMRES_RESTART // 2)  # it seldom fills its subspace
    found = (6 if channel.left else 4) * channel.count
    solving = own.owned * (3 * every + (krylov + found) * largest) + 3 * lattice.seated * largest
    solving += own.link * (12 * every + sizes.pairs * sum(points))
    if channel.vertex == "conserving":
        pairs = screenings * sizes.bonds**2 / sizes.repeats(channel)
        solving += pairs * (flex.owned * (3 * sum(points) + 7 * max(points)) + 14 * own.link * sum(points))
    return 3 * g + chi + w + max(chi + 1.5 * w, solving)

"""The peak memory of a rank, from the arrays that are alive at once in each part of a job."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from flexmpi.costs.sizes import Sizes
from flexmpi.errors import InputError
from flexmpi.flex.mixing import Anderson
from flexmpi.flex.solution import Solution
from flexmpi.job.read import with_overrides
from flexmpi.job.spec import Channel, Job
from flexmpi.kernels.krylov import GMRES_RESTART, most_rows, subspace_size
from flexmpi.parallel import node
from flexmpi.parallel.across_nodes import least_allowance
from flexmpi.parallel.groups import grouped
from flexmpi.parallel.team import Team
from flexmpi.problem.window import window_indices
from flexmpi.terms.memory import Memory
from flexmpi.terms.theory import Theory
from flexmpi.words import counted

_INTERPRETER = 210e6  # with its libraries and compiled loops
_WITH_GAPS = 1.1  # that freed arrays leave in the heap
_WITH_ROUGH_COPY = 1.25  # of what a kernel exchanges
_LINK = 24
_MOST_ROWS = 2**30  # a link has 31 bits, one of them for conjugation
_COMPLEX = 16
_COPIES_KEPT = 3  # of G's size, in a solution: G, Σ and its last change
_COPIES_AT_WORK = 8  # the same in an iteration, beside the mixer's history
_PER_MOMENTUM = 400  # bytes of the tables that number the points of the mesh
MOST_RANKS = 1 << 14


def peak_bytes(job: Job, sizes: Sizes, ranks: int) -> int:
    """The normal state's solution and tables stay, while the channels and the paired state come and go."""
    share = _Bytes(ranks, sizes.times // 2)
    normal = _of_terms(sizes.theory, sizes)
    green = sizes.of(sizes.theory.problem.transform)
    kept = share.on_zone * (_COPIES_KEPT * green.on_zone + normal.kept)
    phases = [_iterating(sizes.theory, sizes, share)]
    phases += [kept + _solving(channel, sizes, ranks) for channel in job.channels]
    tables = _tables(sizes.theory, sizes, share)
    if (paired := sizes.paired_theory) is not None:
        phases.append(kept + _iterating(paired, sizes, share))
        tables += _tables(paired, sizes, share)
    return int(_INTERPRETER + tables + _WITH_GAPS * max(phases))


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
    allowance = least_allowance(team).size
    enough = team.on_root(lambda: ranks_that_fit(*largest_point(job), allowance))
    return min(enough or team.size, team.size)


def admit(job: Job, lowest_temperature: float | None, team: Team) -> None:
    """Refuse a job that would not fit on each of the team's nodes. Collective."""
    allowance = least_allowance(team)
    team.on_root(lambda: require_memory(job, Sizes(job, lowest_temperature), team.size, allowance))


def require_memory(job: Job, sizes: Sizes, ranks: int, allowance: node.Allowance) -> None:
    _require_indices(job, sizes)
    if (needed := peak_bytes(job, sizes, ranks)) <= allowance.size:
        return
    enough = ranks_that_fit(job, sizes, allowance.size)
    each = node.in_words(allowance.size)
    where = f" on {allowance.node}" if allowance.node else ""
    advice = f"It would fit on {enough} ranks with {each} each" if enough else "More ranks would not help"
    raise InputError(
        f"this job needs about {node.in_words(needed)} per rank on {counted(ranks, 'rank')}, "
        f"and a rank{where} has {each}. {advice}; or try a smaller grid.mesh. "
        "If a rank does have more, say so with FLEXMPI_MEMORY."
    )


def _require_indices(job: Job, sizes: Sizes) -> None:
    """These limits hold on any number of ranks."""
    problem = sizes.theory.problem
    on_zone = len(problem.bonds.pairs) * sizes.of(problem.transform).points
    between_stages = 2 / 3 * _of_terms(sizes.theory, sizes).on_lattice
    if (rows := max(on_zone, between_stages)) > _MOST_ROWS:
        raise InputError(
            f"χ would have {rows:.2g} components on this mesh, and {_MOST_ROWS:.2g} can be numbered"
        )
    for index, channel in enumerate(job.channels):
        rows = job.model.rows.size**2 * max(sizes.sectors(channel)) * _slots_and_times(channel, sizes)[0]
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


def ranks_for_a_momentum(channel: Channel, solution: Solution) -> int:
    """The fewest that can take one momentum of a scan, with a copy of the solution of their own.

    Collective.
    """
    team = solution.problem.team
    if team.size == 1 or channel.q is not None:
        return team.size
    alone = replace(solution.problem.job, channels=(channel,), superconducting=None)
    allowance = least_allowance(team).size * 2 // 3  # the rest holds the solution that all share
    enough = team.on_root(lambda: ranks_that_fit(alone, Sizes(alone, solution.temperature), allowance))
    return enough or team.size


class _Bytes:
    """That a rank holds for each row of a field, and for each entry of a table."""

    def __init__(self, ranks: int, times: int) -> None:
        groups = grouped([range(ranks)])
        members = min(map(len, groups))
        self.on_zone = _COMPLEX * (times + 0.5) / ranks
        self.on_lattice = _COMPLEX * math.ceil(times / len(groups)) / members
        self.momentum = _PER_MOMENTUM / members
        self.link = _LINK / members
        self.number = _COMPLEX / ranks


def _of_terms(theory: Theory, sizes: Sizes) -> Memory:
    """They work one after another, so only the largest counts of what they need meanwhile."""
    each = [term.memory(sizes) for term in theory.terms]
    return replace(
        sum(each, Memory()),
        on_zone=max(x.on_zone for x in each),
        on_lattice=max(x.on_lattice for x in each),
    )


def _iterating(theory: Theory, sizes: Sizes, share: _Bytes) -> float:
    terms = _of_terms(theory, sizes)
    green = sizes.of(theory.problem.transform)
    # Each point of the history has two vectors in single precision.
    history = 0 if sizes.job.solver.method == "rpa" else Anderson.history
    on_zone = (history + _COPIES_AT_WORK) * green.on_zone + terms.kept + terms.on_zone
    return share.on_zone * on_zone + share.on_lattice * (green.on_lattice + terms.on_lattice)


def _tables(theory: Theory, sizes: Sizes, share: _Bytes) -> float:
    terms = _of_terms(theory, sizes)
    links = sizes.of(theory.problem.transform).links + terms.links
    return share.momentum * sizes.momenta + share.link * links + share.number * terms.numbers


def _solving(channel: Channel, sizes: Sizes, ranks: int) -> float:
    """What a channel needs beside the solution."""
    slots, times = _slots_and_times(channel, sizes)
    on_basis = _Bytes(ranks, sizes.times // 2)
    on_slots = _Bytes(ranks, slots)
    on_times = _Bytes(ranks, times)
    points = sizes.sectors(channel)
    every_sector = sizes.job.model.rows.size**2 * sum(points)
    largest_sector = sizes.job.model.rows.size**2 * max(points)

    krylov = subspace_size(channel.count) + 4
    if channel.susceptibility:
        krylov = max(krylov, GMRES_RESTART // 2)  # it seldom fills its subspace
    found = (6 if channel.left else 4) * channel.count
    # Every sector keeps a rough vector, and those that give a state keep two Green's functions.
    of_sectors = every_sector / 2 + 2 * min(every_sector, channel.count * largest_sector)
    vectors = on_slots.on_zone * (of_sectors + (krylov + found) * largest_sector)
    vectors += 3 * on_times.on_lattice * largest_sector

    terms = sum((term.kernel_memory(sizes, channel) for term in sizes.theory.terms), Memory())
    tables = on_basis.link * (12 * every_sector + terms.links)
    solving = vectors + on_basis.on_zone * terms.on_zone
    # What the kernels exchange is made like the terms' part of Σ, while there are few vectors.
    preparing = 2 / 3 * on_times.on_lattice * _of_terms(sizes.theory, sizes).on_lattice
    return tables + _WITH_ROUGH_COPY * on_times.on_lattice * terms.on_lattice + max(preparing, solving)

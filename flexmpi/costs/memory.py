"""The peak memory of a rank, from the arrays that are alive at once in each part of a job."""

from __future__ import annotations

import math
from typing import Any

from flexmpi.costs.sizes import Sizes
from flexmpi.errors import InputError
from flexmpi.flex.mixing import Anderson
from flexmpi.job.read import with_overrides
from flexmpi.job.spec import PAIRING, Channel, Job
from flexmpi.kernels.krylov import GMRES_RESTART, subspace_size
from flexmpi.kernels.window import window_indices
from flexmpi.parallel import node
from flexmpi.parallel.team import Team
from flexmpi.reports.words import counted

_INTERPRETER = 210e6  # with its libraries and compiled loops
_KEPT_BY_MALLOC = 100e6
_COMPLEX = 16
MOST_RANKS = 1 << 14


def peak_bytes(job: Job, sizes: Sizes, ranks: int) -> int:
    parts = [_flex(job, sizes, ranks), *(_channel(channel, sizes, ranks) for channel in job.channels)]
    tables = sizes.momenta * (200 + 16 * sizes.operations)  # every rank knows the whole mesh
    return int(_INTERPRETER + tables + max(parts) + min(max(parts) / 8, _KEPT_BY_MALLOC))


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


def _on_zone(sizes: Sizes, ranks: int) -> tuple[int, int]:
    """The bytes of G and of χ."""
    rows = math.ceil(sizes.irreducible / ranks) * (sizes.times // 2 + 1) * _COMPLEX
    return rows * sizes.orbitals**2, rows * sizes.bonds**2


def _plane(sizes: Sizes, ranks: int, slices: int, unit: int) -> int:
    """The bytes of one component of a Hermitian field on the lattice."""
    return sizes.on_lattice(slices, unit, ranks) * (8 if sizes.real else _COMPLEX)


def _flex(job: Job, sizes: Sizes, ranks: int) -> float:
    (g, chi), plane = _on_zone(sizes, ranks), _plane(sizes, ranks, sizes.times, 2)
    bubble, copies = plane * sizes.distinct_pairs, 2 if sizes.real else 1  # a real FFT is not in place
    history = 2 * Anderson.history if job.solver.method == "flex" else 0
    ladders = max(4 * chi, 3 * chi + bubble, 2 * chi + (copies + 1) * bubble)
    return (history + 8) * g + plane * sizes.orbitals**2 + ladders


def _channel(channel: Channel, sizes: Sizes, ranks: int) -> float:
    if channel.window is not None:
        slots = len(window_indices(channel.window.fluctuating, sizes.beta, channel.total_frequency)) + 1
        slices, unit = 2 * slots, 1
    elif channel.kind in PAIRING:
        slots, slices, unit = sizes.times // 2, sizes.times // 2, 1
    else:
        slots, slices, unit = sizes.times, sizes.times, 2
    g, chi = _on_zone(sizes, ranks)
    row = sizes.momenta / ranks * slots * _COMPLEX
    vector, in_time = (
        row * sizes.orbitals**2,
        sizes.on_lattice(slices, unit, ranks) * sizes.orbitals**2 * _COMPLEX,
    )
    w = _plane(sizes, ranks, slices, unit) * sizes.pairs
    making_w = chi + max(2 * chi, chi * slices / sizes.times + w, 2 * w if sizes.real else w)
    krylov = subspace_size(channel.count) + 7 + 2 * channel.count
    krylov = max(krylov, (8 if channel.left else 6) * (channel.count + 1))
    if channel.susceptibility:
        krylov = max(krylov, GMRES_RESTART // 2 + 4 * channel.count)  # it seldom fills its subspace
    solving = w + krylov * vector + 3 * in_time
    if channel.vertex == "conserving":
        solving += 5 * row * sizes.bonds**2
    return 3 * g + chi + 2 * vector + max(making_w, solving)

"""A model of many ranks for CuO2 at T = 1/1024, its check on two pretended nodes, and advice from it.

A step computes, in shares that are only nearly equal, and takes each field to the lattice and back. There a
group sends the part (1 - 1/groups) of its rows, in batches, behind the work on its own stars.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from benchmarks.cases import CUO2
from benchmarks.runs import ROOT, flexmpi, mpirun, steps
from benchmarks.tables import heading, row
from flexmpi.costs.memory import peak_bytes
from flexmpi.costs.sizes import Sizes
from flexmpi.fields.stars import batches_for
from flexmpi.job.read import load_job
from flexmpi.parallel.groups import grouped
from flexmpi.parallel.team import Team
from flexmpi.problem.pair_space import PairSpace
from flexmpi.symmetry.induction import row_of
from flexmpi.terms.ladder.term import LadderTerm
from flexmpi.terms.theory import Theory

_BYTES_PER_NUMBER = 16
_TIMES_PER_REGISTER = 4
_ON_LATTICE = 1 / 3  # about the share of a step's time
_UNDIVIDED_SHARE = 0.023  # of a job, by its profile on 256×256: one rank builds tables and names states
_BITS = {"1gbit": 1e9, "2gbit": 2e9, "5gbit": 5e9}
_PAYLOAD = 1448 / 1514  # of an Ethernet frame with TCP

# The cluster of the advice. None of this is measured.
_CORES = 64  # of a node
_MEMORY = 256e9
_LINK = 100e9 / 8  # bytes a second
_DISK = 1e9
_SECONDS_UNDIVIDED = 2e-3  # of a step: Python's own work, and some twenty barriers
_SECONDS_TO_START = 2.0
_LEAST_EFFICIENCY = 0.6
_AS_QUICK = 1.1  # times the shortest time


@dataclass(frozen=True)
class Step:
    """An iteration or a kernel product on one mesh."""

    rows: float  # of all its fields
    times: int
    stars: float
    seconds: float = 0.0  # on one core
    seconds_in_exchanges: float = 0.0

    def scaled(self, factor: float) -> Step:
        """For so many times the momenta."""
        return Step(
            factor * self.rows,
            self.times,
            factor * self.stars,
            factor * self.seconds,
            factor * self.seconds_in_exchanges,
        )

    def bytes_sent(self, groups: int) -> float:
        """By all ranks, both ways."""
        return 2 * _BYTES_PER_NUMBER * self.rows * self.times * (1 - 1 / groups)

    def seconds_on(self, nodes: int, ranks_per_node: int, link: float) -> float:
        ranks = nodes * ranks_per_node
        groups = len(grouped([range(ranks_per_node)] * nodes))
        registers = math.ceil(math.ceil(self.times / groups) / _TIMES_PER_REGISTER)
        on_lattice = registers / math.ceil(self.times / _TIMES_PER_REGISTER) * groups / ranks
        on_stars = math.ceil(self.stars / ranks) / self.stars
        computing = self.seconds * (_ON_LATTICE * on_lattice + (1 - _ON_LATTICE) * on_stars)

        on_link = self.bytes_sent(nodes) / nodes / link
        batches = batches_for(int(self.stars), ranks)
        hidden = (1 - 1 / batches) * min(on_link, self.seconds_in_exchanges * on_stars)
        return computing + on_link - hidden + _SECONDS_UNDIVIDED


def steps_on(mesh: int, measured: dict[str, dict[str, float]] | None = None) -> dict[str, Step]:
    """`measured` is what steps.py gives on one rank."""
    theory = Theory.of(load_job(ROOT / "jobs" / CUO2, _mesh(mesh)), Team())
    problem = theory.problem
    group = problem.little_group((0, 0, 0))
    ladders = [term.layout.transform for term in theory.terms if isinstance(term, LadderTerm)]
    fields = {
        "iteration": [problem.transform, *ladders],
        "product": [PairSpace(problem, "singlet", (0, 0, 0), row_of(group.irreps[0], group)).transform],
    }
    times = theory.basis(1024).size // 2
    found = {}
    for name, transforms in fields.items():
        rows = sum(len(transform.momenta) for transform in transforms)
        seconds = [measured[name][key] for key in ("seconds", "seconds_in_exchanges")] if measured else []
        found[name] = Step(rows, times, problem.zone.count, *seconds)
    return found


def on_two_nodes(repeats: int) -> Iterator[str]:
    """It needs root, for tools/pretend-nodes. Each round starts from one rank's times, taken just before."""
    yield heading(
        "Link", "Step", "Sent, model", "Counted", "Time, model", "Measured", "If nothing were hidden"
    )
    for rate, bits in _BITS.items():
        nodes = [str(ROOT / "tools/pretend-nodes"), "--own-cores", "--rate", rate, "2"]
        launcher = [*nodes, "mpirun", "--host", "node1:1,node2:1", "--bind-to", "none"]
        link = _PAYLOAD * bits / 8
        rounds = [(steps_on(128, steps(mpirun(1), CUO2)), steps(launcher, CUO2)) for _ in range(repeats)]
        for name in ("iteration", "product"):
            models = [model[name] for model, _ in rounds]
            measured = [found[name] for _, found in rounds]
            sent = (models[0].bytes_sent(2), measured[0]["bytes_sent"])
            seconds = (
                median(step.seconds_on(2, 1, link) for step in models),
                median(step["seconds"] for step in measured),
                median(step.seconds_on(2, 1, math.inf) + step.bytes_sent(2) / 2 / link for step in models),
            )
            yield row(
                rate, name, *(f"{x / 1e6:.1f} MB" for x in sent), *(f"{1000 * x:.0f} ms" for x in seconds)
            )


class _Launch(NamedTuple):
    nodes: int
    ranks_per_node: int
    seconds: float
    memory: float  # of all ranks

    @property
    def cores(self) -> int:
        return self.nodes * self.ranks_per_node

    def __str__(self) -> str:
        return f"{self.nodes} × {self.ranks_per_node}: {self.seconds:.0f} s, {self.memory / 1e9:.1f} GB"


def advice() -> Iterator[str]:
    """The whole job, scaled from 128×128, on the most cores that are still used well and on the quickest."""
    iteration = steps_on(128, steps(mpirun(1), CUO2))["iteration"]
    summary = flexmpi(CUO2, "output.compact=true")
    computing = summary["seconds"]["total"] - summary["seconds"]["output"]
    choices = [(1, 2**n) for n in range(_CORES.bit_length())] + [(n, _CORES) for n in (2, 5, 10)]

    def launches_for(mesh: int) -> Iterator[_Launch]:
        factor = (mesh / 128) ** 2
        step = iteration.scaled(factor)
        job = load_job(ROOT / "jobs" / CUO2, _mesh(mesh))
        sizes = Sizes(job, job.grid.temperature)
        writing = factor * summary["result_bytes"] / _DISK
        for nodes, ranks in choices:
            share = step.seconds_on(nodes, ranks, _LINK) / step.seconds
            solving = factor * computing * (_UNDIVIDED_SHARE + (1 - _UNDIVIDED_SHARE) * share)
            memory = nodes * ranks * peak_bytes(job, sizes, nodes * ranks)
            yield _Launch(nodes, ranks, _SECONDS_TO_START + solving + writing, memory)

    yield heading("Mesh", "One core", "Most cores that pay", "Quickest")
    for mesh in (64, 128, 256, 512, 1024):
        launches = list(launches_for(mesh))
        alone = min(launches, key=lambda x: x.cores)
        fitting = [x for x in launches if x.memory < x.nodes * _MEMORY]
        paying = [x for x in fitting if alone.seconds / x.seconds >= _LEAST_EFFICIENCY * x.cores]
        shortest = min(x.seconds for x in fitting)
        quickest = [x for x in fitting if x.seconds < _AS_QUICK * shortest]
        yield row(
            f"{mesh}×{mesh}",
            f"{alone.seconds:.0f} s, {alone.memory / 1e9:.1f} GB",
            str(max(paying, key=lambda x: x.cores)),
            str(min(quickest, key=lambda x: x.cores)),
        )


def _mesh(length: int) -> Sequence[str]:
    return [f"grid.mesh=[{length},{length}]"]

"""A model of many ranks for CuO2 at T = 1/1024, its check on two pretended nodes, and advice from it.

A step computes, in shares that are only nearly equal, and takes each field to the lattice and back. There a
group sends the part (1 - 1/groups) of its rows, in batches, behind the work on its own stars.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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


def on_two_nodes() -> Iterator[str]:
    """It needs root, for tools/pretend-nodes."""
    model = steps_on(128, steps(mpirun(1), CUO2))
    yield heading(
        "Link", "Step", "Sent, model", "Counted", "Time, model", "Measured", "If nothing were hidden"
    )
    for rate, bits in _BITS.items():
        nodes = [str(ROOT / "tools/pretend-nodes"), "--own-cores", "--rate", rate, "2"]
        measured = steps([*nodes, "mpirun", "--host", "node1:1,node2:1", "--bind-to", "none"], CUO2)
        link = _PAYLOAD * bits / 8
        for name, step in model.items():
            sent = (f"{size / 1e6:.1f} MB" for size in (step.bytes_sent(2), measured[name]["bytes_sent"]))
            unhidden = step.seconds_on(2, 1, math.inf) + step.bytes_sent(2) / 2 / link
            seconds = (step.seconds_on(2, 1, link), measured[name]["seconds"], unhidden)
            yield row(rate, name, *sent, *(f"{1000 * x:.0f} ms" for x in seconds))


def advice() -> Iterator[str]:
    """For each mesh, the most cores that are still used well, with the whole job scaled from 128×128."""
    iteration = steps_on(128, steps(mpirun(1), CUO2))["iteration"]
    seconds = flexmpi(CUO2, "output.compact=true")["seconds"]
    computing = seconds["total"] - seconds["output"]
    choices = [(1, 2**n) for n in range(_CORES.bit_length())] + [(n, _CORES) for n in (2, 5, 10)]
    yield heading("Mesh", "One core", "Nodes", "Ranks of each", "Speed-up", "Time", "Memory of all")
    for mesh in (64, 128, 256, 512, 1024):
        factor = (mesh / 128) ** 2
        step = iteration.scaled(factor)
        job = load_job(ROOT / "jobs" / CUO2, _mesh(mesh))
        sizes = Sizes(job, job.grid.temperature)
        alone = _SECONDS_TO_START + factor * computing
        lines = []
        for nodes, ranks in choices:
            speed_up = step.seconds / step.seconds_on(nodes, ranks, _LINK)
            memory = peak_bytes(job, sizes, nodes * ranks) * ranks
            # The result is about as large as five fields of G's size.
            writing = (
                5 * _BYTES_PER_NUMBER * sizes.of(sizes.theory.problem.transform).on_zone * step.times / _DISK
            )
            whole = _SECONDS_TO_START + factor * computing / speed_up + writing
            if memory < _MEMORY and (alone + writing) / whole >= _LEAST_EFFICIENCY * nodes * ranks:
                gain = f"{(alone + writing) / whole:.0f}×"
                lines.append((nodes, ranks, gain, f"{whole:.0f} s", f"{nodes * memory / 1e9:.1f} GB"))
        yield row(f"{mesh}×{mesh}", f"{alone:.0f} s", *lines[-1])


def _mesh(length: int) -> Sequence[str]:
    return [f"grid.mesh=[{length},{length}]"]

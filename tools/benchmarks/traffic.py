"""A model of communication and load balance, and its byte counts beside those of real runs."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.runs import ROOT, timed
from flexmpi.flex.equations import Equations
from flexmpi.job.read import load_job
from flexmpi.job.spec import Channel
from flexmpi.kernels.kernel import Kernel, Vertex
from flexmpi.parallel.batches import share
from flexmpi.parallel.groups import grouped
from flexmpi.parallel.launch import team_for
from flexmpi.parallel.team import Team
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.induction import row_of
from flexmpi.terms.ladder.term import LadderTerm
from flexmpi.terms.theory import Theory
from flexmpi.transforms.transform import Transform

WIDTH = 4
# Assumed, not measured: what a rank gets of a node's link, and the cost of one message.
BYTES_PER_SECOND, SECONDS_PER_MESSAGE = 1e9, 2e-6
# Measured on one rank at 128×128, T = 1/1024, where a third of either is spent on the lattice.
ITERATION_SECONDS, PRODUCT_SECONDS, ON_LATTICE = 0.64, 0.058, 1 / 3


@dataclass(frozen=True)
class Step:
    bytes_sent: float  # by all ranks together
    messages: float  # by one rank
    balance: float  # the mean load over the busiest rank's

    def speed_up(self, seconds: float, ranks: int) -> float:
        waiting = self.bytes_sent / ranks / BYTES_PER_SECOND + self.messages * SECONDS_PER_MESSAGE
        return seconds / (seconds / ranks / self.balance + waiting)


class Model:
    """CuO2 on an n×n mesh at T = 1/1024. Every field goes to the lattice and back."""

    def __init__(self, n: int) -> None:
        self.theory = _theory(n, Team())
        self.problem = self.theory.problem
        self.times = self.theory.basis(1024).size // 2

    def iteration(self, ranks: int) -> Step:
        """Between the members of a group, each row moves about 9 times, or 7 for a singlet, as counted."""
        ladders = [term.layout.transform for term in self.theory.terms if isinstance(term, LadderTerm)]
        return self._step([self.problem.transform, *ladders], ranks, 9.3)

    def product(self, ranks: int) -> Step:
        return self._step([_d_wave(self.problem).transform], ranks, 7)

    def _step(self, fields: Sequence[Transform], ranks: int, moves: float) -> Step:
        groups, orbits = grouped([[rank] for rank in range(ranks)]), len(self.problem.zone.points)
        members, rows = min(map(len, groups)), sum(len(field.momenta) for field in fields)
        sent = 16 * rows * self.times * (2 * (1 - 1 / ranks) + moves * (1 - len(groups) / ranks))
        messages = len(fields) * (2 * (len(groups) - 1) + 7 * (members - 1))
        vectors = math.ceil(len(share(self.times, len(groups), len(groups) - 1)) / WIDTH)
        on_lattice, on_zone = (
            vectors / math.ceil(self.times / WIDTH) / members,
            math.ceil(orbits / ranks) / orbits,
        )
        return Step(sent, messages, 1 / ranks / (ON_LATTICE * on_lattice + (1 - ON_LATTICE) * on_zone))


def tables() -> Iterator[str]:
    model = Model(128)
    yield "| Ranks | Iteration: MB a rank | balance | speed-up | Product: MB a rank | balance | speed-up |"
    yield "| ---: " * 7 + "|"
    for ranks in (4, 10, 20, 64, 128, 256, 512, 1024):
        steps = ((model.iteration(ranks), ITERATION_SECONDS), (model.product(ranks), PRODUCT_SECONDS))
        cells = (
            f"{step.bytes_sent / ranks / 1e6:.1f} | {step.balance:.2f} | {step.speed_up(seconds, ranks):.3g}"
            for step, seconds in steps
        )
        yield f"| {ranks} | {' | '.join(cells)} |"
    yield "\n| Ranks | Iteration: model, MB | counted | Product: model, MB | counted |"
    yield "| ---: " * 5 + "|"
    model = Model(32)
    for ranks in (4, 16, 24, 64):
        counted = json.loads(
            timed([ROOT / "tools/mpirun", "-n", str(ranks), sys.executable, __file__, "32"])[1]
        )
        pairs = zip((model.iteration(ranks), model.product(ranks)), counted, strict=True)
        yield f"| {ranks} | {' | '.join(f'{a.bytes_sent / 1e6:.2f} | {b / 1e6:.2f}' for a, b in pairs)} |"


def _theory(n: int, team: Team) -> Theory:
    return Theory.of(load_job(ROOT / "jobs/cuo2.toml", [f"grid.mesh=[{n},{n}]"]), team)


def _d_wave(problem: Problem) -> PairSpace:
    group = problem.little_group((0, 0, 0))
    return PairSpace(problem, "singlet", (0, 0, 0), row_of(group.find("B1g")[0], group))


def counted_bytes(n: int, team: Team) -> list[int]:
    """What all ranks really send in one iteration, and in one product with a d-wave singlet."""
    theory = _theory(n, team)
    problem = theory.problem
    equations = Equations(theory, theory.basis(1024))
    start = equations.first_state()
    before = team.bytes_sent
    solution = equations(start.sigma_kabw, start.values, start.mu)
    iteration = team.bytes_sent - before
    kernel = Kernel(Vertex(solution, Channel("singlet"), "singlet"), _d_wave(problem))
    before = team.bytes_sent
    kernel(np.ones(kernel.shape, complex))
    return team.sum([iteration, team.bytes_sent - before]).tolist()


if __name__ == "__main__":
    world = team_for()
    sent = counted_bytes(int(sys.argv[1]), world)
    if world.is_root:
        print(json.dumps(sent))

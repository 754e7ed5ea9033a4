"""A model of communication and load balance, and its byte counts beside those of real runs."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.runs import ROOT, timed
from flexmpi.flex.equations import Equations
from flexmpi.flex.problem import Problem
from flexmpi.grids.hermitian import orbit_representatives
from flexmpi.grids.layouts import Seat, seats
from flexmpi.grids.planes import most_slabs
from flexmpi.grids.products import reach
from flexmpi.job.read import load_job
from flexmpi.job.spec import Channel
from flexmpi.kernels.kernel import Kernel
from flexmpi.parallel.launch import team_for
from flexmpi.parallel.team import Team

# Assumed, not measured: what a rank gets of a node's link, and the cost of one message.
BYTES_PER_SECOND, SECONDS_PER_MESSAGE = 1e9, 2e-6
# Measured on one rank at 128×128, T = 1/1024; see the table of targets.
ITERATION_SECONDS, PRODUCT_SECONDS = 1.16, 0.69


@dataclass(frozen=True)
class Step:
    bytes_sent: float  # by all ranks together
    messages: float  # by one rank
    balance: float  # the mean load over the busiest rank's

    def speed_up(self, seconds: float, ranks: int) -> float:
        waiting = self.bytes_sent / ranks / BYTES_PER_SECOND + self.messages * SECONDS_PER_MESSAGE
        return seconds / (seconds / ranks / self.balance + waiting)


class Model:
    """CuO2 on an n×n mesh at T = 1/1024."""

    def __init__(self, n: int) -> None:
        self.n, self.problem = n, _problem(n, Team())
        self.times = len(self.problem.basis(1024, self.problem.grid.accuracy).times)

    def iteration(self, ranks: int) -> Step:
        """G and W go to the lattice, and χ and Σ come back."""
        problem, columns = self.problem, self.n // 2 + 1
        seated = seats(self.times // 2, 2, ranks, most_slabs(problem.mesh.shape))
        orbit = problem.zone.ownership.orbit.reshape(self.n, self.n)
        needed = sum(len(np.unique(orbit[:, seat.part(columns)])) * len(seat.slices) for seat in seated)
        wide = 2 * 8 * (problem.orbitals**2 + len(problem.bonds) ** 2) * needed * (1 - 1 / ranks)
        components = problem.orbitals**2 + len(
            orbit_representatives(problem.on_bonds, problem.bonds.pairs())[0]
        )
        balance = self._balance(seated, self.times, len(problem.zone.points))
        return Step(wide + components * self._within_groups(seated, columns), 4 * (ranks - 1), balance)

    def product(self, ranks: int) -> Step:
        """A singlet goes to the lattice and back, on half of the times."""
        slices, components = self.times // 2, self.problem.orbitals**2
        seated = seats(slices, 1, ranks, most_slabs(self.problem.mesh.shape))
        wide = 2 * 16 * components * self.n**2 * slices * (1 - 1 / ranks)
        balance = self._balance(seated, slices, len(self.problem.zone.points))
        return Step(wide + components * self._within_groups(seated, self.n), 2 * (ranks - 1), balance)

    def _within_groups(self, seated: list[Seat], columns: int) -> float:
        """One component's bytes, there with the halo and back without."""
        total = 0
        for seat in seated:
            rows = len(seat.part(self.n))
            with_halo = min(self.n, rows + 2 * reach(self.problem.bonds))
            total += 16 * len(seat.slices) * (columns - len(seat.part(columns))) * (rows + with_halo)
        return total

    def _balance(self, seated: list[Seat], slices: int, orbits: int) -> float:
        """With half of the work in each layout."""
        busiest = max(len(seat.slices) * len(seat.part(self.n)) for seat in seated) / (slices * self.n)
        return 2 / len(seated) / (busiest + math.ceil(orbits / len(seated)) / orbits)


def tables() -> Iterator[str]:
    model = Model(128)
    yield "| Ranks | Iteration: MB a rank | balance | speed-up | Product: MB a rank | balance | speed-up |"
    yield "| ---: " * 7 + "|"
    for ranks in (4, 16, 64, 128, 256, 512, 1024):
        steps = ((model.iteration(ranks), ITERATION_SECONDS), (model.product(ranks), PRODUCT_SECONDS))
        cells = (
            f"{step.bytes_sent / ranks / 1e6:.1f} | {step.balance:.2f} | {step.speed_up(seconds, ranks):.3g}"
            for step, seconds in steps
        )
        yield f"| {ranks} | {' | '.join(cells)} |"
    yield "\n| Ranks | Iteration: model, MB | counted | Product: model, MB | counted |"
    yield "| ---: " * 5 + "|"
    model = Model(32)
    for ranks in (4, 16, 64):
        counted = json.loads(
            timed([ROOT / "tools/mpirun", "-n", str(ranks), sys.executable, __file__, "32"])[1]
        )
        pairs = zip((model.iteration(ranks), model.product(ranks)), counted, strict=True)
        yield f"| {ranks} | {' | '.join(f'{a.bytes_sent / 1e6:.2f} | {b / 1e6:.2f}' for a, b in pairs)} |"


def _problem(n: int, team: Team) -> Problem:
    return Problem(load_job(ROOT / "jobs/cuo2.toml", [f"grid.mesh=[{n},{n}]"]), team)


def counted_bytes(n: int, team: Team) -> list[int]:
    """What all ranks really send in one iteration, and in one singlet product."""
    problem = _problem(n, team)
    equations = Equations(problem, problem.basis(1024, problem.grid.accuracy))
    nothing = np.zeros((*problem.h_kab.shape, len(equations.basis.fermions.omega)), complex)
    before = team.bytes_sent
    solution = equations(nothing, 0.3, problem.band_center)
    iteration = team.bytes_sent - before
    kernel = Kernel(solution, Channel("singlet"), (0, 0, 0))
    before = team.bytes_sent
    kernel(np.ones(kernel.shape, complex))
    return team.sum([iteration, team.bytes_sent - before]).tolist()


if __name__ == "__main__":
    world = team_for()
    sent = counted_bytes(int(sys.argv[1]), world)
    if world.is_root:
        print(json.dumps(sent))

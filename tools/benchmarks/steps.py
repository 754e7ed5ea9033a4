"""The time and the traffic of one iteration and of one kernel product, in double precision, on any ranks.

    mpirun -n 2 python -m benchmarks.steps JOB [KEY=VALUE ...]

It prints JSON. The product is that of the job's first channel, in its first sector.
"""

from __future__ import annotations

import json
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from flexmpi.flex.equations import Equations
from flexmpi.flex.fixed_point import FixedPoint
from flexmpi.flex.mixing import Anderson
from flexmpi.flex.observer import Observer
from flexmpi.job.read import load_job
from flexmpi.job.spec import Job
from flexmpi.kernels.kernel import vertices_of
from flexmpi.kernels.sector import ProductCounter, sectors_of
from flexmpi.parallel.environment import freed_memory_kept
from flexmpi.parallel.launch import team_for
from flexmpi.parallel.team import Team
from flexmpi.terms.theory import Theory
from flexmpi.transforms.layouts import Exchange

_REPEATS = 5


class Measured(NamedTuple):
    seconds: float
    seconds_in_exchanges: float  # with the work on a rank's own stars, which hides messages
    bytes_sent: int  # by all ranks


_in_exchanges = [0.0]


def _timing(method: Callable) -> Callable:
    def timed(*arguments: Any) -> Any:
        started = time.perf_counter()
        result = method(*arguments)
        _in_exchanges[0] += time.perf_counter() - started
        return result

    return timed


def _measured(step: Callable[[], object], team: Team) -> Measured:
    """The median of several, after two that build the tables and touch the memory."""
    step()
    step()
    found = []
    for _ in range(_REPEATS):
        team.gather(None)
        _in_exchanges[0] = 0.0
        bytes_before = team.bytes_sent
        started = time.perf_counter()
        step()
        seconds = team.max(time.perf_counter() - started)
        found.append(Measured(seconds, _in_exchanges[0], int(team.sum(team.bytes_sent - bytes_before))))
    return Measured(*map(statistics.median, zip(*found, strict=True)))


def measure(job: Job, team: Team) -> dict[str, Measured]:
    assert job.grid.temperature is not None
    theory = Theory.of(job, team)
    equations = Equations(theory, theory.basis(1 / job.grid.temperature))
    fixed_point = FixedPoint(equations, equations.first_state())
    x = fixed_point.start()
    mixer = Anderson(fixed_point.weights(x), team, damping=0.7)

    def iteration() -> None:
        fixed_point.moved(x, mixer.step(x, fixed_point.evaluate(x).change))

    of_iteration = _measured(iteration, team)
    channel = job.channels[0]
    vertex = vertices_of(fixed_point.evaluate(x).solution, channel)[0]
    sector = sectors_of(vertex, (0, 0, 0), ProductCounter(channel.kind, Observer()))[0]
    vector = sector.fresh_vector()
    return {"iteration": of_iteration, "product": _measured(lambda: sector.image(vector), team)}


if __name__ == "__main__":
    for name in ("to_times", "to_stars"):
        setattr(Exchange, name, _timing(getattr(Exchange, name)))
    world = team_for()
    with freed_memory_kept():
        measured = measure(load_job(sys.argv[1], sys.argv[2:]), world)
    if world.is_root:
        print(json.dumps({name: step._asdict() for name, step in measured.items()}))

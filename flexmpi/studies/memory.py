"""The memory that a job needs."""

from __future__ import annotations

from flexmpi.flex.problem import Problem
from flexmpi.job.spec import Job
from flexmpi.parallel.team import Team


def require_memory(job: Job, problem: Problem, lowest_temperature: float | None) -> None:
    pass


def fewest_ranks(job: Job, team: Team) -> int:
    return 1

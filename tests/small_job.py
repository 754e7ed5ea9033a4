"""A job that takes a tenth of a second, and ways to compare and to disturb its runs."""

import csv
import functools
import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest

import flexmpi
from flexmpi.parallel.stopping import Stop
from flexmpi.parallel.team import Team

# Nearer half filling this mesh would be cooled slowly, and each further irrep is an eigenproblem of its own.
TEXT = """
[model]
preset = "hubbard"
filling = 0.7

[grid]
mesh = [4, 4]
temperature = 0.1

[[channels]]
kind = "singlet"

[[channels]]
kind = "magnetic"
q = [0.5, 0.5]
symmetry = "s"
"""


# With one channel, on a mesh that has a transition, at a temperature where it has one solution.
WARM = ("grid.mesh=[8,8]", "grid.temperature=0.2", "channels.1=")
SET_WARM = [f"--set={change}" for change in WARM]


def saved(folder):
    (folder / "job.toml").write_text(TEXT)
    return folder / "job.toml"


def job(*overrides):
    with tempfile.TemporaryDirectory() as folder:
        return flexmpi.load_job(saved(Path(folder)), overrides)


def warm_job(changes=()):
    return flexmpi.load_job(job(*WARM).document, changes)


def shared(team, tmp_path):
    """Rank 0's temporary folder."""
    return team.gather(tmp_path)[0]


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def numbers(folder):
    """What a result holds, as one array."""
    result, n = flexmpi.open_result(folder), np.arange(-2, 3)
    parts = [result.mu, result.occupations, result.green(n), result.self_energy(n)]
    parts.append(result.susceptibility("charge", n))
    for channel in result.channels:
        parts += [channel.eigenvalues, channel.states[0].in_momentum_space(n)]
    return np.concatenate([np.ravel(part) for part in parts])


@functools.cache
def undisturbed(*overrides):
    """The numbers of a run on one process, from a cold start to its end."""
    with tempfile.TemporaryDirectory() as folder:
        flexmpi.run(job(*overrides), folder, comm=Team())
        return numbers(folder)


def assert_undisturbed(folder, *overrides):
    assert summary(folder)["converged"]
    np.testing.assert_allclose(numbers(folder), undisturbed(*overrides), rtol=0, atol=5e-6)


def before_call(patch, owner, name, count, action):
    """Have `action` happen before the count-th call of a function. `patch` is such as setattr."""
    original, calls = getattr(owner, name), []

    def disturbed(*args, **options):
        calls.append(None)
        if len(calls) == count:
            action()
        return original(*args, **options)

    patch(owner, name, disturbed)


def signal_on(team, rank, number):
    return lambda: team.rank == rank % team.size and os.kill(os.getpid(), number)


class StopAfter(Stop):
    """As if a signal came after so many steps."""

    def __init__(self, steps):
        self.steps = steps

    def reason(self, team):
        self.steps -= 1
        return "a signal" if self.steps < 0 else None


def assert_same_table(rows, expected):
    assert len(rows) == len(expected) > 0
    for row, other in zip(rows, expected, strict=True):
        assert row == pytest.approx(other, abs=2e-6)


def read_csv(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))

"""A job that takes a fraction of a second, for the tests of studies."""

import csv
import tomllib

import pytest

from flexmpi.job.read import load_job
from flexmpi.parallel.stopping import Stop

TEXT = """
[model]
preset = "hubbard"
filling = 0.7
[grid]
mesh = [8, 8]
temperature = 0.2
[[channels]]
kind = "singlet"
"""


def small_job(changes=()):
    return load_job(tomllib.loads(TEXT), changes)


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

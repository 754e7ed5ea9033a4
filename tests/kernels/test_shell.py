"""Exceptions inside a shell matrix."""

import numpy as np
import pytest

from flexmpi.errors import Stopped
from flexmpi.kernels.krylov import Interrupted, rightmost, solve_linear
from flexmpi.kernels.shell import Operator
from tests.solving import on_one_and_three_ranks

pytestmark = pytest.mark.petsc


def diagonal(team, fails_at=None):
    values, calls = np.linspace(1, 2, 300 * team.size)[team.rank :: team.size], []

    def product(x):
        calls.append(None)
        if len(calls) == fails_at:
            raise Stopped("enough")
        return values * x

    return Operator(product, 300, 300 * team.size, team), calls


@on_one_and_three_ranks
@pytest.mark.parametrize("fails_at", [1, 7, 33])
def test_an_exception_comes_through_at_once_and_the_solvers_still_work(fails_at, team, _):
    start = np.ones(300, complex)
    for solver in (lambda op: rightmost(op, 2, 1e-9, start), lambda op: solve_linear(op, start, 1e-300)):
        operator, calls = diagonal(team, fails_at)
        with pytest.raises((Stopped, Interrupted)):
            solver(operator)
        assert len(calls) == fails_at
    assert rightmost(diagonal(team)[0], 1, 1e-9, start).values[0] == pytest.approx(2)

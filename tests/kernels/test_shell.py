"""Exceptions inside a shell matrix."""

import gc
import weakref

import numpy as np
import pytest

from flexmpi.errors import Stopped
from flexmpi.kernels import krylov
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


@on_one_and_three_ranks
def test_a_solve_that_was_stopped_lets_go_of_its_kernel(team, _):
    operator, _ = diagonal(team, fails_at=7)
    kernel = weakref.ref(operator.product)
    with pytest.raises((Stopped, Interrupted)):
        rightmost(operator, 2, 1e-9, np.ones(300, complex))
    del operator
    gc.collect()
    assert kernel() is None


@on_one_and_three_ranks
def test_a_basis_too_long_for_one_index_is_kept_as_vectors(team, monkeypatch, _):
    monkeypatch.setattr(krylov, "_largest_index", lambda PETSc: 1000)
    types, eigenpairs = [], krylov._eigenpairs
    monkeypatch.setattr(
        krylov, "_eigenpairs", lambda s, *x, **y: types.append(s.getBV().getType()) or eigenpairs(s, *x, **y)
    )
    assert rightmost(diagonal(team)[0], 1, 1e-9, np.ones(300, complex)).values[0] == pytest.approx(2)
    assert set(types) == {"vecs"}


@on_one_and_three_ranks
def test_complex_eigenvalues_come_without_conjugate_copies(team, _):
    values = np.concatenate([[0.9 - 0.3j, 0.8 + 0.1j, 0.7], np.linspace(-1, 0.3, 297) * np.exp(0.4j)])
    own = values[team.rank :: team.size]
    found = rightmost(Operator(lambda x: own * x, len(own), 300, team), 4, 1e-9, np.ones(len(own), complex))
    for value, vector in zip(found.values, found.vectors, strict=True):
        assert np.abs(values - value).min() < 1e-8 and np.abs(own * vector - value * vector).max() < 1e-8
    assert found.values[0] == pytest.approx(values[0])

"""The matrix-free kernels against explicit matrices."""

import functools

import numpy as np
import pytest

from flexmpi.job.spec import Window
from tests.dense import flex as dense
from tests.dense.kernels import Kernel
from tests.dense.models import KANAMORI, NON_LOCAL, ONE_BAND
from tests.solving import channel, in_real_space, inner, on_one_and_three_ranks, precisely_solved

pytestmark = pytest.mark.petsc

KINDS = ["singlet", "triplet", "density", "magnetic"]
CASES = {"one band": (ONE_BAND, (3, 2)), "non-local": (NON_LOCAL, (4,)), "kanamori": (KANAMORI, (3,))}


@functools.cache
def both(name, team):
    model, mesh = CASES[name]
    return precisely_solved(model, mesh, 0.4, team), dense.solve(model, mesh, 0.4)


def assert_parallel(ours, theirs):
    assert abs(np.vdot(ours, theirs)) == pytest.approx(
        np.linalg.norm(ours) * np.linalg.norm(theirs), rel=1e-8
    )


def compare(name, team, kind, window=None, count=3, **settings):
    solution, oracle = both(name, team)
    found = channel(
        solution, kind, (1,), count=count, left=True, window=window and Window(*window), **settings
    )
    expected = Kernel(oracle, kind, (1,), window=window, **settings)
    values = np.array([state.value for state in found.states])
    assert values.real == pytest.approx(expected.eigenvalues.real[: len(values)], abs=1e-7)
    assert all(np.abs(expected.eigenvalues - value).min() < 1e-7 for value in values)
    assert max(state.residual for state in found.states) < 1e-8
    assert max(state.left_residual for state in found.states) < 1e-7

    which, first = np.abs(expected.eigenvalues - values[0]).argmin(), found.states[0]
    n = np.rint(found.axis.omega / (2 * np.pi * solution.temperature) - 0.5).astype(int).tolist()
    assert_parallel(in_real_space(found, first.phi), expected.right(n, which + 1)[which])
    assert_parallel(in_real_space(found, first.left), expected.left(n, which + 1)[which])
    overlaps = [[inner(found, a.left, b.phi) for b in found.states] for a in found.states]
    assert np.array(overlaps) == pytest.approx(np.eye(len(values)), abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", CASES)
def test_all_frequencies(name, kind, team):
    compare(name, team, kind)


@on_one_and_three_ranks
@pytest.mark.parametrize("kind, radius", [("singlet", 1), ("triplet", 1), ("density", 0.5), ("magnetic", 1)])
def test_a_truncated_basis(kind, radius, team, _):
    compare("non-local", team, kind, count=2, max_displacement=radius)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "window, total", [((9, 9), 0), ((6, 30), 0), ((12, 5), 0), ((9, 9), 1), ((7, 20), -2)]
)
def test_windows_and_total_frequencies(kind, window, total, team):
    compare("non-local", team, kind, window, total_frequency=total)


@pytest.mark.mpi
@pytest.mark.parametrize("kind", ["singlet", "density"])
def test_a_truncated_window_on_several_ranks(kind, team):
    compare("one band", team, kind, (7, 20), total_frequency=1, max_displacement=1)

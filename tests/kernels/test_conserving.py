"""With the Aslamazov-Larkin terms, the Bethe-Salpeter response is that of FLEX itself."""

from dataclasses import replace

import numpy as np
import pytest

from flexmpi.kernels.kernel import Kernel, Vertex
from flexmpi.problem.pair_space import PairSpace
from flexmpi.symmetry.induction import EVERYTHING
from tests.dense.models import KANAMORI, NON_LOCAL, ONE_BAND
from tests.dense.spin_resolved import static_response
from tests.solving import channel, on_one_and_three_ranks, precisely_solved, preset, solved


def response(solution, kind, q=(0,), vertex="conserving"):
    return channel(solution, kind, q, vertex=vertex, susceptibility=True).response.chi_ab


@on_one_and_three_ranks
@pytest.mark.parametrize(
    "model, mesh, temperature",
    [(preset("cuo2", filling=1.16), (4, 4), 0.125), (KANAMORI, (6,), 0.2)],
    ids=["cuo2", "kanamori"],
)
def test_the_uniform_density_response_is_dn_dmu(model, mesh, temperature, team, _):
    step = 2e-4
    below, above = (
        precisely_solved(replace(model, filling=model.filling + change), mesh, temperature, team)
        for change in (-step, step)
    )
    slope = 2 * step / (above.state.mu - below.state.mu)
    solution = solved(model, mesh, temperature, team)
    assert response(solution, "density").sum() == pytest.approx(slope, rel=1e-5)
    assert response(solution, "density", vertex="single-exchange").sum() != pytest.approx(slope, rel=1e-2)


@pytest.mark.parametrize(
    "model, mesh, kind, q",
    [
        (ONE_BAND, (3, 2), "magnetic", (1, 1)),
        (NON_LOCAL, (3,), "density", (1,)),
        (NON_LOCAL, (3,), "magnetic", (1,)),
        (KANAMORI, (3,), "density", (2,)),
        (KANAMORI, (3,), "magnetic", (0,)),
        pytest.param(KANAMORI, (3,), "magnetic", (1,), marks=pytest.mark.mpi),
    ],
)
@pytest.mark.petsc
def test_it_is_the_response_to_a_weak_field(model, mesh, kind, q, team):
    expected = team.on_root(lambda: static_response(model, mesh, 0.4, kind, q))
    assert response(solved(model, mesh, 0.4, team), kind, q) == pytest.approx(expected, abs=2e-6)


def test_left_vectors_of_the_conserving_kernel():
    solution = precisely_solved(NON_LOCAL, (3,), 0.4)
    found = channel(solution, "magnetic", (1,), vertex="conserving", left=True)
    kernel = Kernel(
        Vertex(solution, found.channel, "magnetic"),
        PairSpace(solution.problem, "magnetic", found.q, EVERYTHING),
    )
    psi, (_, *orbitals, _) = found.states[0].left.at(kernel.space.zone.points), kernel.shape
    x = kernel(np.tile(np.random.default_rng(0).normal(size=(3, *orbitals, 1)), (2, 1, 1, kernel.axis.slots)))
    assert kernel.inner(psi, kernel(x)) / kernel.inner(psi, x) == pytest.approx(
        found.states[0].value, abs=1e-6
    )

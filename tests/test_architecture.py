"""The two worked examples of docs/architecture.md."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import flexmpi
from flexmpi.job.spec import Solver
from flexmpi.parallel.team import Team
from flexmpi.problem.problem import Problem
from tests import manual
from tests.spin_models import hop
from tests.terms import test_derivatives as derivatives


@dataclass(frozen=True)
class WithDisorder(Solver):
    disorder: float = 0.1


@pytest.fixture
def born(monkeypatch):
    load_job = flexmpi.load_job

    def with_its_key(*arguments):
        return replace(load_job(*arguments), solver=WithDisorder(symmetry=False))

    monkeypatch.setattr(flexmpi, "load_job", with_its_key)
    return manual.run_examples("architecture.md")["Born"]


@derivatives.with_and_without_spin
def test_the_example_term_has_the_right_self_energy(born, spin):
    derivatives.test_sigma_is_the_derivative_of_the_functional(born, spin)
    derivatives.test_the_same_in_nambu_space(born, spin)


def test_the_example_term_has_the_right_kernels(born):
    for channel in ("density", "magnetic", "particle-hole"):
        derivatives.test_the_kernel_of_a_particle_and_a_hole_is_the_derivative_of_sigma(born, channel)
    for channel in ("singlet", "triplet", "pairing"):
        derivatives.test_the_kernel_of_a_pair_is_the_derivative_of_delta(born, channel)


def test_the_chain_has_the_points_and_rows_of_the_manual():
    hoppings = [
        hop("s", "s", [1], -1),
        hop("p", "p", [1], 0.7),
        hop("s", "p", [1], 0.3),
        hop("s", "p", [-1], -0.3),
    ]
    model = {
        "orbitals": ["s", "p"],
        "filling": 1.7,
        "hoppings": hoppings,
        "kanamori": [{"orbitals": ["s"], "U": 1}],
    }
    problem = Problem(flexmpi.load_job({"model": model, "grid": {"mesh": [4]}}), Team())
    assert problem.zone.points.tolist() == [0, 1, 2]
    assert problem.zone.weights.tolist() == [1 / 4, 1 / 2, 1 / 4]

    cells = problem.transform.cells
    assert len(cells) == 2 * 7
    sp, ps = 2 * 1, 2 * 2  # with the plus sign
    codes, factors = cells.links(np.array([[sp], [ps]]), problem.mesh.steps_of(np.arange(4)))
    assert (codes[:, [0, 2]] < 0).all()
    assert len(set(codes[:, [1, 3]].ravel() // 2)) == 1
    assert factors[:, [1, 3]] == pytest.approx(np.array([[1, -1], [-1, 1]]))

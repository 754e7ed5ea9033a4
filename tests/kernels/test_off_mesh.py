"""Pairs whose momentum lies between the points of the mesh."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import flexmpi
from flexmpi.job.spec import Window
from tests import spin_models
from tests.dense.models import KANAMORI, NON_LOCAL
from tests.solving import channel, eigenvalues, on_one_and_three_ranks, preset, solved
from tests.spin_models import HEXAGONAL, RASHBA, SQUARE, hop, listed

pytestmark = pytest.mark.petsc

ZEEMAN = 0.3


def model_of(table):
    return spin_models.job(table).model


def with_exchange_on_bonds():
    exchange = [{"orbitals": ["s", "s"], "cell": cell, "heisenberg": 0.4} for cell in ([1, 0], [0, 1])]
    return model_of(listed("s", SQUARE + RASHBA, u=1.0, exchange=exchange, zeeman=[0.2, 0, 0]))


# A model, its mesh, a kind, the point Q, and the even number of steps that the offset has.
WHOLE_STEPS = {
    "non-local": (lambda: NON_LOCAL, (6,), "singlet", (1, 0, 0), (2, 0, 0)),
    "kanamori": (lambda: KANAMORI, (5,), "triplet", (0, 0, 0), (2, 0, 0)),
    "orbitals that move between cells": (
        lambda: preset("cuo2", filling=1.16),
        (6, 6),
        "singlet",
        (0, 0, 0),
        (2, 0, 0),
    ),
    "spin terms": (with_exchange_on_bonds, (5, 5), "pairing", (0, 1, 0), (0, -2, 0)),
}


@pytest.mark.parametrize("name", WHOLE_STEPS)
def test_an_offset_of_two_steps_gives_the_states_of_that_mesh_point(name, team):
    model, mesh, kind, point, steps = WHOLE_STEPS[name]
    solution = solved(model(), mesh, 0.4, team, eigen_tolerance=1e-9)
    shape = solution.problem.mesh.shape
    on_mesh = channel(solution, kind, tuple(np.add(point, steps) % shape), count=2)
    off_mesh = channel(solution, kind, point, offset=tuple(np.divide(steps, shape)), count=2)
    expected = [state.value for state in on_mesh.states]
    assert [state.value for state in off_mesh.states] == pytest.approx(expected, abs=1e-8)
    assert [state.symmetry for state in off_mesh.states] == [state.symmetry for state in on_mesh.states]


def test_so_it_does_in_a_window_and_with_a_mask(team):
    solution = solved(NON_LOCAL, (6,), 0.4, team, eigen_tolerance=1e-9)
    settings = {"window": Window(6, 20), "total_frequency": 1, "max_displacement": 1, "left": True}
    expected = eigenvalues(solution, "singlet", (2,), **settings)
    assert eigenvalues(solution, "singlet", offset=(1 / 3, 0, 0), **settings) == pytest.approx(
        expected, abs=1e-8
    )


@on_one_and_three_ranks
def test_a_finer_mesh_that_holds_q_agrees_to_the_difference_of_the_meshes(team, _):
    model = preset("hubbard", filling=0.7, U=3)
    coarse = solved(model, (16, 16), 0.3, team)
    fine = solved(model, (40, 40), 0.3, team)
    uniform, *_ = eigenvalues(fine, "singlet", parity="even")
    of_meshes = abs(eigenvalues(coarse, "singlet", parity="even")[0] - uniform)
    expected, *_ = eigenvalues(fine, "singlet", (3, 0), parity="even")
    found, *_ = eigenvalues(coarse, "singlet", offset=(3 / 40, 0, 0), parity="even")
    assert abs(found - expected) < of_meshes < 0.02 * abs(expected - uniform)


def test_symmetry_changes_nothing_off_the_mesh(team):
    model = model_of(listed("AB", spin_models.honeycomb(), **HEXAGONAL))
    found = []
    for symmetry in (True, False):
        solution = solved(model, (4, 4), 0.3, team, symmetry=symmetry)
        found.append(channel(solution, "singlet", offset=(0.14, 0.07, 0), count=2).states)
    folded, whole = found
    assert [x.value for x in folded] == pytest.approx([x.value for x in whole], abs=1e-6)
    assert [x.symmetry for x in folded] == [x.symmetry for x in whole]
    assert folded[0].symmetry is not None


def chain_in_a_field(mesh, q):
    model = listed("s", [hop("s", "s", (1,), -1)], u=-0.4, zeeman=[0, 0, ZEEMAN])
    del model["filling"]
    return {
        "model": model | {"mu": -0.5},
        "grid": {"mesh": [mesh], "temperature": 0.1},
        "solver": {"method": "rpa"},
        "channels": [{"kind": "pairing", "q": q}],
    }


def test_the_best_q_of_an_fflo_state_is_the_peak_of_the_free_pair_susceptibility(tmp_path):
    """In a weak attraction. The exchange of fluctuations moves the peak by far less than a step, 0.008."""
    k = np.linspace(0, 1, 2000, endpoint=False)

    def less_susceptibility(q):
        up = -2 * np.cos(2 * np.pi * (k + q)) + 0.5 + ZEEMAN
        down = -2 * np.cos(2 * np.pi * k) + 0.5 - ZEEMAN
        return -np.mean((np.tanh(up / 0.2) + np.tanh(down / 0.2)) / (up + down))

    expected = minimize_scalar(less_susceptibility, bounds=(0.02, 0.1)).x
    found = flexmpi.run(chain_in_a_field(128, "best"), tmp_path).channels[0]
    assert abs(found.q[0]) == pytest.approx(expected, abs=1e-3)
    assert "too coarse" not in found.summary.get("note", "")

    written = flexmpi.run(chain_in_a_field(128, found.q.tolist())).channels[0]
    assert written.eigenvalues == pytest.approx(found.eigenvalues, abs=1e-6)
    stored = flexmpi.run(chain_in_a_field(128, "best"), tmp_path).channels[0]
    assert stored.summary == found.summary


def test_a_peak_that_the_mesh_makes_is_doubted():
    assert "too coarse" in flexmpi.run(chain_in_a_field(14, "best")).channels[0].summary["note"]


@pytest.mark.parametrize(
    "entry, words",
    [
        ({"kind": "magnetic", "q": [0.1, 0]}, "Only a pair's momentum may lie off the mesh"),
        ({"kind": "density", "q": "best"}, '"best" is for pairs'),
        ({"kind": "singlet", "q": "best", "symmetry": "B1g"}, "the group changes with q"),
        ({"kind": "singlet", "q": [3.14, 0]}, "beyond ±1"),
        ({"kind": "singlet", "q": [0, 0.1]}, "the mesh has one point"),
    ],
)
def test_what_cannot_lie_off_the_mesh_is_refused(entry, words):
    job = {"model": listed("s", SQUARE), "grid": {"mesh": [4, 1], "temperature": 1}, "channels": [entry]}
    with pytest.raises(flexmpi.InputError, match=words):
        flexmpi.load_job(job)

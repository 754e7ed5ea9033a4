"""Single precision, and the guide from a coarser mesh, save work and change nothing."""

import numpy as np
import pytest

import flexmpi
from flexmpi.flex import cooling, precision
from flexmpi.flex.equations import Equations
from flexmpi.flex.observer import Observer
from flexmpi.terms.theory import Theory
from tests.solving import channel, on_one_and_three_ranks
from tests.terms.test_derivatives import CHAIN, SPIN_TERMS

SQUARE = {"preset": "hubbard", "filling": 0.85, "parameters": {"U": 4}}


class Watching(Observer):
    def __init__(self):
        self.passes = []

    def iterated(self, solution, count):
        self.passes.append((solution.problem.mesh.size, solution.basis.lattice_type))


def solved(model, mesh, temperature, team, changes):
    job = flexmpi.load_job({"model": model, "grid": {"mesh": mesh, "temperature": temperature}}, changes)
    watching = Watching()
    return cooling.solve(Theory.of(job, team), temperature, observer=watching), watching.passes


def difference(one, other):
    return one.problem.team.max(np.abs(one.state.sigma_kabw - other.state.sigma_kabw).max(initial=0))


@on_one_and_three_ranks
@pytest.mark.parametrize("changes", [{"solver.particle_particle": True}, SPIN_TERMS], ids=["third", "spin"])
def test_single_precision_leaves_the_solution_and_its_eigenvalues(team, _, changes, monkeypatch):
    def found():
        solution, passes = solved(CHAIN, [6], 0.3, team, changes)
        (state,) = channel(solution, "particle-hole", (3,), vertex="conserving").states[:1]
        return solution, state.value, [dtype for _, dtype in passes]

    plain, plain_value, plain_types = found()
    monkeypatch.setattr(precision, "_WORTH_IT", 0)
    mixed, mixed_value, mixed_types = found()
    assert set(plain_types) == {np.complex128}
    assert mixed_types.count(np.complex64) > len(mixed_types) / 2
    assert mixed_types[-1] == np.complex128
    assert difference(plain, mixed) < 1e-6
    assert mixed_value == pytest.approx(plain_value, abs=1e-6)

    state = mixed.state
    assert Equations(mixed.theory, plain.basis)(state.sigma_kabw, state.values, state.mu).residual < 1e-7


def test_a_loose_tolerance_still_ends_in_double_precision(team, monkeypatch):
    monkeypatch.setattr(precision, "_WORTH_IT", 0)
    solution, _ = solved(SQUARE, [4, 4], 0.5, team, {"solver.tolerance": 0.1})
    assert solution.fluctuations["Stoner"].bubble.normal_qpw[:].dtype == np.complex128


@on_one_and_three_ranks
def test_the_coarser_mesh_saves_iterations_on_the_finer(team, _, monkeypatch):
    guided, guided_passes = solved(SQUARE, [32, 32], 0.08, team, {})
    monkeypatch.setattr(cooling._Cooling, "_guided", lambda *_: None)
    plain, plain_passes = solved(SQUARE, [32, 32], 0.08, team, {})
    on_fine = [[size for size, _ in passes].count(32 * 32) for passes in (guided_passes, plain_passes)]
    assert on_fine[0] < on_fine[1]
    assert difference(guided, plain) < 1e-6


def test_a_look_in_single_precision_keeps_to_the_parity_that_is_asked_for(team, monkeypatch):
    solution, _ = solved(SQUARE, [6, 6], 0.2, team, {})
    plain = channel(solution, "triplet", parity="even")
    monkeypatch.setattr(precision, "_WORTH_IT", 0)
    mixed = channel(solution, "triplet", parity="even")
    assert mixed.states[0].value == pytest.approx(plain.states[0].value, abs=1e-6)
    assert mixed.products < 1.2 * plain.products

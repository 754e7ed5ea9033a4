"""Operations that turn the spin, or give the orbitals complex phases."""

from dataclasses import replace

import numpy as np
import pytest

from flexmpi.flex.cooling import solve
from flexmpi.kernels.channel import solve_channel
from flexmpi.parallel.team import Team
from flexmpi.symmetry.harmonics import angular_momentum
from flexmpi.symmetry.irreps import little_group
from flexmpi.symmetry.search import space_group
from flexmpi.terms.theory import Theory
from tests import spin_models
from tests.solving import self_energy
from tests.spin_models import HEXAGONAL, MODELS, honeycomb, job, listed


def states_of(job):
    solution = solve(Theory.of(job, Team()), job.grid.temperature)
    return solution, [solve_channel(solution, channel).states for channel in job.channels]


@pytest.mark.parametrize("name", MODELS)
def test_the_point_group(name):
    table, group = MODELS[name]
    model = job(table).model
    assert little_group(model, space_group(model), (0, 0, 0)).name == group


@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"t2g without characters", "t2g in a field", "both"}))
def test_folding_changes_no_result(name):
    folded = job(MODELS[name][0], {"kind": "pairing", "count": 2}, {"kind": "particle-hole"}, temperature=0.5)
    folded = replace(
        folded, grid=replace(folded.grid, mesh=tuple(min(n, 3) for n in folded.grid.mesh), accuracy=1e-6)
    )
    (fast, ours), (plain, theirs) = map(
        states_of, (folded, replace(folded, solver=replace(folded.solver, symmetry=False)))
    )
    assert np.abs(self_energy(fast, [0]) - self_energy(plain, [0])).max() < 1e-5
    for own, other in zip(ours, theirs, strict=True):
        assert [x.value.real for x in own] == pytest.approx([x.value.real for x in other], abs=1e-5)
        assert sorted(x.symmetry for x in own) == sorted(x.symmetry for x in other)


def test_a_gauge_renames_no_pair():
    asked = {"kind": "singlet", "count": 6}
    plain, gauged = (states_of(job(listed("AB", honeycomb(x), **HEXAGONAL), asked))[1][0] for x in (0, 1.0))
    assert [x.symmetry for x in gauged] == [x.symmetry for x in plain]


def test_rashba_coupling_mixes_a_triplet_in_the_plane_into_the_d_wave():
    (state,) = states_of(job(MODELS["Rashba"][0], {"kind": "singlet", "parity": "even"}, temperature=0.15))[
        1
    ][0]
    singlet, x, y, z = state.spin.weights
    assert (state.symmetry, state.familiar) == ("B1", "d_x²−y²")
    assert singlet > 0.9 and x == pytest.approx(y) and z < x / 10 and state.spin.direction is None


def test_the_spin_of_a_magnetic_state_is_an_axial_vector():
    states = states_of(job(MODELS["t2g"][0], {"kind": "particle-hole", "count": 3}, temperature=0.5))[1][0]
    assert {(x.symmetry, tuple(x.spin.direction)) for x in states} == {
        ("Eg", (1, 0, 0)),
        ("Eg", (0, 1, 0)),
        ("A2g", (0, 0, 1)),
    }


@pytest.mark.parametrize("field", [[0.1, 0, 0], [0.1, 0.03, 0], [0.1, 0, 0.05]], ids=str)
def test_a_field_does_not_enlarge_the_group_of_ising_coupling(field):
    model = job(MODELS["Ising"][0] | {"zeeman": field}).model
    assert little_group(model, space_group(model), (0, 0, 0)).name == "C3v"


def test_a_weak_field_is_not_taken_for_noise():
    model = job(listed("s", spin_models.SQUARE, zeeman=[0, 1e-6, 0], symmetry_tolerance=1e-3)).model
    assert model.spin_hoppings == ({}, {(0, 0, (0, 0, 0)): -1e-6}, {})


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_angular_momentum(degree):
    x, y, z = angular_momentum(degree)
    assert x @ y - y @ x == pytest.approx(1j * z, abs=1e-11)
    assert x @ x + y @ y + z @ z == pytest.approx(degree * (degree + 1) * np.eye(len(x)), abs=1e-11)


def test_l_dot_s_is_that_of_the_reference():
    ours, written = (job(MODELS[name][0]).model for name in ("t2g", "t2g without characters"))
    assert ours.unfolded.hoppings == pytest.approx(written.unfolded.hoppings)


def test_characters_that_contradict_the_hoppings_are_warned_of():
    assert not job(MODELS["t2g"][0]).notes
    (note,) = job(MODELS["t2g"][0] | {"characters": ["dxy", "dxz", "dyz"]}).notes
    assert "warning" in note and "L·S depends on them" in note


@pytest.mark.parametrize("phase", [1, np.exp(0.7j)])
def test_orbitals_that_are_turned_askew_keep_the_group_of_a_model_with_spin(phase):
    askew = job(spin_models.askew_doublet(phase))
    assert little_group(askew.model, space_group(askew.model), (0, 0, 0)).name == "D2h"
    assert not [note for note in askew.notes if "misses the group" in note]

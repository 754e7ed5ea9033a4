import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexmpi.errors import InputError
from flexmpi.job.read import load_job
from flexmpi.model.records import from_record, to_record
from flexmpi.model.shells import shell_bonds

K = np.array([[0.13, 0.31, 0.42], [0.5, 0.0, 0.25]])
TRIANGULAR = [[1, 0, 0], [0.5, 0.8660, 0], [0, 0, 1]]


def job_of(mesh=(4, 4), **model):
    return load_job({"model": {"filling": 1, **model}, "grid": {"mesh": mesh}})


def test_cuo2_has_the_three_band_dispersion():
    model = job_of(preset="cuo2").model
    for k, h in zip(K, model.bloch_hamiltonian(K), strict=True):
        x, y = 2 * np.cos(np.pi * k[:2])
        centred = [[0, -x, -y], [-x, 2.75, -0.5 * x * y], [-y, -0.5 * x * y, 2.75]]
        phases = np.exp(2j * np.pi * np.array(model.positions) @ k)
        assert phases.conj()[:, None] * h * phases == pytest.approx(np.array(centred))
    assert model.kelvin(1 / 512) == pytest.approx(29.46, abs=0.01)


@pytest.mark.parametrize(("mesh", "dimension"), [([8], 1), ([4, 4], 2), ([4, 4, 1], 2), ([4, 4, 4], 3)])
def test_hubbard_follows_the_mesh(mesh, dimension):
    model = job_of(mesh, preset="hubbard", parameters={"t_prime": -0.3}).model
    x, y, z = np.cos(2 * np.pi * K).T * (np.arange(3) < dimension)[:, None]
    second = 2 * (2 * x**2 - 1) if dimension == 1 else 4 * (x * y + y * z + z * x)
    assert model.bloch_hamiltonian(K)[:, 0, 0] == pytest.approx(-2 * (x + y + z) + 0.3 * second)


def test_shells_give_the_extended_hubbard_model():
    listed = job_of(
        orbitals=["s"],
        lattice=[[1, 0], [0, 1]],
        hoppings=[{"shell": 1, "value": -1}, {"shell": 2, "value": 0.2}],
        interactions=[{"shell": 1, "value": 0.5}],
        kanamori=[{"orbitals": ["s"], "U": 4}],
    ).model
    preset = job_of(preset="hubbard", parameters={"t_prime": -0.2, "V": 0.5}).model
    assert (listed.hoppings, listed.interaction) == (preset.hoppings, preset.interaction)
    assert listed.lattice == preset.lattice


def test_a_preset_takes_further_coulomb_terms():
    shell = [
        {"orbitals": ["x", "d"], "shell": 1, "value": 1},
        {"orbitals": ["d", "y"], "shell": 1, "value": 1},
    ]
    rebuilt = job_of(preset="cuo2", parameters={"U_pd": 0}, interactions=shell)
    assert rebuilt.model == job_of(preset="cuo2").model


@pytest.mark.parametrize(
    ("lattice", "positions", "dimension", "neighbours"),
    [
        (TRIANGULAR, [[0, 0, 0]], 2, [6, 6, 6, 12, 6]),
        (TRIANGULAR, [[0, 0, 0], [1 / 3, 1 / 3, 0]], 2, [3, 6, 3, 6, 6]),
        ([[0, 1, 1], [1, 0, 1], [1, 1, 0]], [[0, 0, 0]], 3, [12, 6, 24, 12, 24]),
        ([[1, 0, 0], [7, 1, 0], [0, 0, 1]], [[0, 0, 0]], 2, [4, 4, 4, 8, 4]),
    ],
    ids=["triangular", "honeycomb", "fcc", "square in a skew cell"],
)
def test_coordination_numbers(lattice, positions, dimension, neighbours):
    pairs = [(a, b) for a in range(len(positions)) for b in range(a + 1)]
    counts = [len(shell_bonds(lattice, positions, dimension, pairs, shell)[0]) for shell in range(1, 6)]
    assert [2 * count / len(positions) for count in counts] == neighbours


def test_a_shell_needs_the_geometry():
    with pytest.raises(InputError, match="(?s)needs model.lattice.*needs model.positions"):
        job_of(orbitals=["a", "b"], hoppings=[], interactions=[{"shell": 1, "value": 1}])


def test_kanamori_sites_stay_apart():
    sites = [{"orbitals": ["a", "b"], "U": 3, "J": 0.5}, {"orbitals": ["c", "d"], "U": 2, "J": 0.1}]
    model = job_of(orbitals=list("abcd"), hoppings=[], kanamori=sites).model
    assert len(model.interaction) == 16
    assert all(len({orbital // 2 for orbital, _ in term}) == 1 for term in model.interaction)


def test_a_bond_listed_both_ways_adds_with_a_warning():
    hoppings = [{"orbitals": ["s", "s"], "cell": [n], "value": -1} for n in (1, -1)]
    job = job_of([8], orbitals=["s"], hoppings=hoppings)
    assert job.model.hoppings[0, 0, (1, 0, 0)] == -2
    assert "both directions" in job.notes[0]


REAL = st.floats(-10, 10)
PAIR = st.lists(st.sampled_from("ab"), min_size=2, max_size=2)
CELL = st.tuples(st.integers(1, 3), st.integers(-3, 3))


def terms(value):
    return st.lists(st.fixed_dictionaries({"orbitals": PAIR, "cell": CELL, "value": value}), max_size=6)


@given(terms(st.tuples(REAL, REAL)), terms(REAL), st.tuples(REAL, REAL))
def test_any_model_is_hermitian_and_survives_its_record(hoppings, interactions, shifts):
    model = job_of(
        orbitals=["a", "b"], hoppings=hoppings, interactions=interactions, double_counting=shifts
    ).model
    h = model.bloch_hamiltonian(K)
    assert h == pytest.approx(h.conj().swapaxes(1, 2))
    record = json.dumps(to_record(model))
    assert from_record(json.loads(record)) == model
    reordered = replace(model, filling=1, hoppings=dict(reversed(model.hoppings.items())))
    assert json.dumps(to_record(reordered)) == record

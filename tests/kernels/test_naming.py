"""Familiar names, s±, and the kind of order."""

import numpy as np
import pytest

import flexmpi
from flexmpi.symmetry.search import space_group
from tests.solving import JOBS, on_one_and_three_ranks
from tests.symmetry.models import triangular_p

SQUARE = [{"orbitals": ["s", "s"], "cell": cell, "value": -1} for cell in ([1, 0], [0, 1])]


def states(model, *channels, mesh=(8, 8), temperature=0.2):
    model = {
        "orbitals": ["s"],
        "filling": 0.9,
        "hoppings": SQUARE,
        "kanamori": [{"orbitals": ["s"], "U": 3}],
    } | model
    result = flexmpi.run(
        {"model": model, "grid": {"mesh": mesh, "temperature": temperature}, "channels": channels}
    )
    return [channel.states[0] for channel in result.channels]


def test_the_d_wave_of_an_orthorhombic_lattice_is_not_called_s():
    (state,) = states({"lattice": [[3.82, 0], [0, 3.88]]}, {"kind": "singlet"})
    assert (state.symmetry, state.name) == ("Ag", "d_x²−y²")


def test_axes_at_an_odd_angle_give_only_the_letter():
    model = {"lattice": [[0.8, 0.6], [-0.6, 0.8]]}
    leading, chosen = states(model, {"kind": "singlet"}, {"kind": "singlet", "symmetry": "d_x2-y2"})
    assert (leading.name, chosen.value) == ("d", pytest.approx(leading.value))


def test_names_obey_the_pauli_principle_without_inversion():
    channels = [
        {"kind": kind, "symmetry": "A1", "parity": "even", "q": [0.25, 0]} for kind in ("singlet", "triplet")
    ]
    assert [state.name for state in states({}, *channels)] == ["s", "p_x"]


@on_one_and_three_ranks
def test_s_plus_minus_needs_sheets_of_opposite_sign(team, _):
    changes = ["grid.mesh=[12,12]", "channels=[{kind=singlet,parity=even}]"]
    attractive = ["model.interactions.0.value=-1", "model.interactions.1.value=-1"]
    jobs = (("pnictide", changes), ("bilayer", changes), ("bilayer", changes + attractive))
    names = [
        flexmpi.run(flexmpi.load_job(JOBS / f"{x}.toml", more)).channels[0].states[0].name for x, more in jobs
    ]
    assert names == ["s±", "s±", "s"]


@pytest.mark.parametrize("phase", [0, np.pi / 2], ids=["real", "in another gauge"])
def test_sites_bonds_and_currents(phase):
    hoppings = [entry | {"value": -np.exp(1j * phase).round(9)} for entry in SQUARE]
    channels = [{"kind": "magnetic", "q": [0.5, 0.5]}, {"kind": "density", "q": [0.5, 0.5]}]
    nematic = [{"kind": "density", "symmetry": "B1g"}] * (not phase)
    found = states({"hoppings": hoppings, "filling": 1}, *channels, *nematic)
    assert [state.order for state in found] == ["sites", "currents", "bonds"][: len(found)]
    assert found[1].summary["order_weights"]["currents"] > (
        0.95 if phase else 0.999
    )  # only hoppings tell the gauge


def test_a_label_of_the_group_without_mixing_still_selects_its_state():
    model = triangular_p()
    listed = [
        {
            "orbitals": [f"o{a}", f"o{b}"],
            "cell": cell[:2],
            "value": value.real / (1 + ((a, cell) != (b, (0, 0, 0)))),
        }
        for (a, b, cell), value in model.hoppings.items()
    ]
    table = {
        "orbitals": ["o0", "o1"],
        "hoppings": listed,
        "kanamori": [{"orbitals": ["o0", "o1"], "U": 2, "J": 0.3}],
    }
    assert len(space_group(model)) == 12
    (state,) = states(table, {"kind": "triplet", "symmetry": "B3u", "parity": "even"}, mesh=(6, 6))
    assert state.symmetry in ("B1u", "E1u")

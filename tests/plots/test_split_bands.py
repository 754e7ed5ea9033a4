"""The gap on a Fermi surface that a field, an altermagnet or spin-orbit coupling has split."""

import numpy as np
import pytest

import flexmpi
from tests.cases import solved_case
from tests.cases.supercells import SMALL_CELLS, solved


def drawn_gap(result):
    """The figure, and the middle and the value of each piece of line in its first panel."""
    figure = flexmpi.figure(result, f"{result.channels[0].kind}0_state0_fermi_surface")
    lines = figure.axes[0].collections[-1]
    return figure, np.array([piece[len(piece) // 2] for piece in lines.get_segments()]), lines.get_array()


def assert_signs(values, expected):
    clear = np.abs(expected) > 0.3 * np.abs(expected).max()
    assert abs(np.sign(values * expected)[clear].mean()) == 1


def assert_four_lobes(result):
    figure, k, values = drawn_gap(result)
    assert [axes.get_title() for axes in figure.axes] == ["Δ(k, iπT)"]
    assert not figure.get_supxlabel() and np.abs(values).max() > 1
    assert_signs(values, np.cos(np.pi * k[:, 0]) - np.cos(np.pi * k[:, 1]))


def test_the_d_wave_of_an_altermagnet_has_its_four_lobes():
    result = solved_case("field-gap-figure", "grid.mesh=[8,8]", "grid.temperature=0.1")
    assert_four_lobes(result)
    # The band of spin up has φ↑↓, and that of spin down -φ↓↑.
    (state,) = result.channels[0].states
    phi = state.in_momentum_space()[3, 1]
    expected = np.where(result.quasiparticles().spin[3, 1, :, 2] > 0, phi[0, 1], -phi[1, 0])
    assert state.in_band_basis()[3, 1] == pytest.approx(expected)


@pytest.mark.parametrize(("name", "field"), [("square", [0.1, 0.05, 0.1]), ("Rashba", [0.1, 0, 0])])
def test_a_d_wave_in_a_field_has_its_four_lobes(name, field):
    channel = {"kind": "singlet", "parity": "even"}
    assert_four_lobes(solved(SMALL_CELLS[name] | {"zeeman": field}, [6, 6], channel, temperature=0.15))


def test_an_ising_s_wave_in_a_field_has_one_sign():
    table = SMALL_CELLS["Ising"] | {
        "zeeman": [0.3, 0, 0],
        "interactions": [{"orbitals": ["s", "s"], "value": -1.5}],
    }
    _, _, values = drawn_gap(solved(table, [6, 6], {"kind": "singlet", "parity": "even"}))
    assert values.min() * values.max() > 0 and np.abs(values).min() > 0.5 * np.abs(values).max()


def test_a_pair_of_equal_spins_has_its_signs_on_one_sheet():
    table = SMALL_CELLS["triangular"] | {"filling": 0.5, "zeeman": [0.3, 0.2, 0.2]}
    result = solved(table, [9, 9], {"kind": "triplet", "parity": "even", "symmetry": "B1u"}, temperature=0.1)
    figure, k, values = drawn_gap(result)
    gapped = np.abs(values) > 0.05 * np.abs(values).max()
    assert not figure.get_supxlabel() and np.abs(values).max() > 1
    assert_signs(values[gapped], np.cos(3 * np.arctan2(k[gapped, 1], k[gapped, 0])))

"""Spectra against those that are known without a continuation."""

import json

import numpy as np
import pytest
from scipy import constants
from scipy.special import expit

import flexmpi
from tests.dense.real_axis import RealAxis
from tests.spin_models import HEXAGONAL, honeycomb, hop, listed
from tests.test_references import REFERENCE

KNOWN = json.loads((REFERENCE / "spectra_32x32.json").read_text())
OMEGA, NU = np.array(KNOWN["omega"]), np.array(KNOWN["nu"])
NEAR, LOW = np.abs(OMEGA) <= 2, NU <= 1


def assert_agrees(found, true, share, is_sharp=True):
    """Within a share of the peak, with an error that covers the miss without being ten times too large."""
    misses, peaks = np.abs(found.values - true), np.max(np.atleast_1d(true), axis=-1, keepdims=True)
    assert (misses / peaks).max() < share
    assert np.mean(misses <= found.error + 5e-7) >= 0.9  # the reference has six decimals
    assert not is_sharp or np.linalg.norm(found.error) < 10 * np.linalg.norm(misses)
    assert found.values.min() >= 0 and found.is_determined.all()


def curves(name, where):
    return [x.get("k") or x["q"] for x in KNOWN[name]], np.array([x["values"] for x in KNOWN[name]])[:, where]


def assert_local_spectra_agree(result, sites, is_sharp):
    density = sites * np.array(KNOWN["density_of_states"])[NEAR]
    assert_agrees(result.density_of_states(OMEGA[NEAR]), density, 0.02, is_sharp)
    assert_agrees(result.conductivity(NU[LOW]), np.array(KNOWN["conductivity"])[LOW], 0.03, is_sharp)
    assert_agrees(result.relaxation(), sites * KNOWN["relaxation"], 0.03, is_sharp)


def solved(model, mesh, temperature):
    return flexmpi.run({"model": model, "grid": {"mesh": mesh, "temperature": temperature}})


@pytest.fixture(scope="module")
def square():
    return flexmpi.run(REFERENCE / "spectra_32x32.toml")


def test_the_solution_on_the_real_axis(square):
    (k, a), (q, chi) = curves("spectral_function", NEAR), curves("spin_spectrum", LOW)
    assert_agrees(square.spectral_function(k, OMEGA[NEAR]), a, 0.02)
    assert_agrees(square.spin_spectrum(q, NU[LOW]), chi, 0.03)
    assert_local_spectra_agree(square, 1, True)


def test_two_orbitals_that_are_that_lattice_in_a_doubled_cell(square):
    hoppings = [hop("A", "B", cell, -1) for cell in ((0, 0), (1, 0))] + [hop(a, a, (0, 1), -1) for a in "AB"]
    cell = {"lattice": [[2, 0], [0, 1]], "positions": [[0, 0], [0.5, 0]], "filling": 1.7}
    result = solved(listed("AB", hoppings, 4, **cell), [16, 32], 0.05)
    (_, a), (q, chi) = curves("spectral_function", NEAR), curves("spin_spectrum", LOW)
    found = result.spectral_function([0, 0], OMEGA[NEAR])
    assert_agrees(found, a[0] + a[2], 0.02, False)  # X is folded onto Γ
    np.testing.assert_allclose(found.by_orbital, [found.values / 2] * 2, rtol=1e-4)
    assert_agrees(result.spin_spectrum(np.multiply(q, [2, 1]), NU[LOW]), 2 * chi, 0.03, False)
    assert_local_spectra_agree(result, 2, False)


def test_spin_orbit_coupling_that_is_a_gauge_of_that_lattice():
    """The spin turns by a quarter with each step along x, which shifts its two bands by ±1/4."""
    hoppings = [hop("s", "s", (1, 0), [0, -1], "y"), hop("s", "s", (0, 1), -1)]
    result = solved(listed("s", hoppings, 4, filling=0.85), [32, 32], 0.05)
    (_, a), (q, chi) = curves("spectral_function", NEAR), curves("spin_spectrum", LOW)
    assert_agrees(result.spectral_function([0.25, 0], OMEGA[NEAR]), (a[0] + a[2]) / 2, 0.02, False)
    assert_agrees(result.spin_spectrum(q, NU[LOW], axis="y"), chi, 0.03, False)
    assert_agrees(result.spin_spectrum(np.add(q, [0.5, 0]), NU[LOW], axis="z"), chi, 0.03, False)
    assert_local_spectra_agree(result, 1, False)


def test_other_parameters_on_the_real_axis():
    result, plain = (
        solved({"preset": "hubbard", "filling": 0.85}, [16, 16], 0.15),
        RealAxis(4, 0.85, 0.15, 16),
    )
    plain.solve(result.retarded_self_energy(result.k, plain.omega).values[:, :, 0, 0] - 2 * 0.85)
    assert plain.mu == pytest.approx(result.mu, abs=1e-5)
    near, low = np.abs(plain.omega) <= 2, (plain.omega >= 0) & (plain.omega <= 1)
    assert_agrees(result.spectral_function(result.k, plain.omega[near]), plain.a[..., near], 0.02)
    assert_agrees(result.spin_spectrum("M", plain.omega[low]), plain.spin[8, 8, low], 0.03)
    assert_agrees(result.conductivity(plain.omega[low]), plain.conductivity[low], 0.03, False)
    assert_agrees(result.relaxation(), plain.relaxation, 0.03, False)


def test_free_electrons_have_lorentzians():
    result = solved({"preset": "hubbard", "filling": 0.7, "parameters": {"U": 0}}, [64, 64], 0.1)
    omega, k, width = np.linspace(-5, 5, 101), np.array([0.13, 0.31]), 0.2

    def levels(k):
        return -2 * np.cos(2 * np.pi * k[..., :2]).sum(axis=-1)[..., None] - result.mu

    def lorentzian(x, width):
        return width / np.pi / (x**2 + width**2)

    for given, used in ((None, 0.1), (width, width)):
        found = result.spectral_function(k, omega, broadening=given)
        np.testing.assert_allclose(found.values, lorentzian(omega - levels(k), used), rtol=1e-7)
    density = lorentzian(omega - levels(result.k), width).mean(axis=(0, 1))
    np.testing.assert_allclose(result.density_of_states(omega, broadening=width).values, density, rtol=1e-7)
    assert not result.retarded_self_energy(k, omega).values.imag.any()

    nu, start, end = omega[51:71], levels(result.k), levels(result.k + 0.5)
    gained = expit(-start / 0.1) - expit(-end / 0.1)
    slopes = np.where(np.abs(end - start) > 1e-9, gained / (end - start + 1e-300), 0)
    lindhard = 2 * np.pi * nu * (slopes * lorentzian(nu - end + start, 2 * width)).mean(axis=(0, 1))
    found = result.spin_spectrum("M", nu, broadening=width)  # its edges are sharper than the data resolve
    assert np.abs(found.values - lindhard).max() < 0.03 * lindhard.max() and "too small" in found.notes[0]


def test_graphene_absorbs_a_quarter_of_e_squared_over_hbar():
    """Only with the velocities that the positions imply, and the same in every direction."""
    cell = HEXAGONAL | {"filling": 2, "energy_unit": "2.7 eV"}
    result = solved(listed("AB", honeycomb(), 0, **cell), [6, 6], 0.01)
    for direction in ("x", [1, 2]):
        found = result.conductivity(0.3, broadening=0.015, mesh=[240, 240], direction=direction)
        assert found.values == pytest.approx(0.25 * (1 + 0.3**2 / 9), rel=0.015)
    assert (found.unit, found.factor) == ("S", pytest.approx(constants.e**2 / constants.hbar))

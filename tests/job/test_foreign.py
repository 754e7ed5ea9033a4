"""model_from, with the real PythTB and TBmodels."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import pythtb

import flexmpi
from tests.cases import case
from tests.launch import ROOT
from tests.model.spinor_files import CELLS, HOME, Crystal, site_by_site, warnings_of


def job_of(table, size=4):
    mesh = [size, size, 1][: len(table["hoppings"][0]["cell"])]
    grid = {"mesh": mesh, "temperature": 0.05}
    return flexmpi.load_job({"model": table, "grid": grid, "solver": {"method": "rpa"}})


def converted(source):
    return job_of(flexmpi.model_from(source, filling=1)).model


def pythtb_bands(source, k):
    return np.ravel(source.solve_ham([k]) if hasattr(source, "solve_ham") else source.solve_one(k))


def test_a_pythtb_ribbon_has_its_bands():
    haldane = pythtb.tb_model(2, 2, [[1, 0], [0.5, 0.75**0.5]], [[1 / 3, 1 / 3], [2 / 3, 2 / 3]])
    haldane.set_onsite([-0.2, 0.2])
    for cell in ([0, 0], [-1, 0], [0, -1]):
        haldane.set_hop(-1, 0, 1, cell)
    haldane.set_hop(0.15j, 0, 0, [0, 1])
    for source, k in ((haldane, [0.1, 0.3]), (haldane.cut_piece(2, 0), [0.2])):
        h = converted(source).bloch_hamiltonian(np.array([k]) @ np.eye(len(k), 3))
        np.testing.assert_allclose(np.linalg.eigvalsh(h[0]), pythtb_bands(source, k), atol=1e-12)


def test_a_pythtb_model_with_spin_has_its_bands():
    source = pythtb.tb_model(2, 2, [[1, 0], [0, 1]], [[0, 0], [0.5, 0.5]], nspin=2)
    source.set_onsite([[0.1, 0.2, -0.1, 0.3], [-0.4, 0, 0, 0]])
    source.set_hop([-1, 0.2j, 0, 0.1], 0, 0, [1, 0])
    source.set_hop([-0.7, 0, 0.3j, 0], 0, 1, [0, -1])
    source.set_hop([0.2j, 0.1, 0, 0.4j], 0, 1, [0, 0])
    h = converted(source).unfolded.bloch_hamiltonian(np.array([[0.1, 0.3, 0]]))
    np.testing.assert_allclose(np.linalg.eigvalsh(h[0]), pythtb_bands(source, [0.1, 0.3]), atol=1e-12)


def as_pythtb(crystal, order, phases):
    """Without spin, as it would come from Wannier90's files."""
    places = [[n / 2, 0] for n, size in enumerate(crystal.sizes) for _ in range(2 * size)]
    source = pythtb.tb_model(2, 2, [[3, 0], [0, 3.3]], [places[n] for n in order])
    h_rij = phases.conj()[:, None] * crystal.h_rij[:, order][:, :, order] * phases
    source.set_onsite(h_rij[HOME].diagonal().real.tolist())
    for (r, i, j), value in np.ndenumerate(h_rij):
        if value and (r, i) > (HOME, j if r == HOME else -1):
            source.set_hop(value, i, j, list(CELLS[r][:2]))
    return source


def test_functions_that_are_spinors():
    crystal = Crystal.drawn(0, (2, 1))
    source = as_pythtb(crystal, site_by_site(crystal.sizes), np.exp(1j * np.arange(6) ** 2))
    assert "Kramers pairs" in str(warnings_of(job_of(flexmpi.model_from(source, filling=1))))
    assert not job_of(flexmpi.model_from(source, filling=1, spinors=False)).notes

    hund = [{"orbitals": ["xz", "yz"], "U": 1, "J": 0.2}]
    job = job_of(flexmpi.model_from(source, ["xz", "yz", "s"], filling=1, spinors=True, kanamori=hund))
    assert crystal.distance_in_effect(job) < 1e-7 and not warnings_of(job)
    assert job.model.positions == ((0, 0, 0), (0, 0, 0), (0.5, 0, 0))


def test_a_listed_orbital_with_a_phase_gets_a_warning():
    source = as_pythtb(Crystal.drawn(0, (2,), spin_orbit=0), [0, 2], np.array([1, 1j]))
    hund = {"kanamori": [{"orbitals": ["o1", "o2"], "U": 1, "J": 0.2}]}
    assert "o1 and o2 are complex" in str(warnings_of(job_of(flexmpi.model_from(source, filling=1) | hund)))
    assert job_of(flexmpi.model_from(source, filling=1, **hund)).model.is_real


def test_what_model_from_refuses():
    source = pythtb.tb_model(1, 1, [[1]], [[0]], nspin=2)
    source.set_hop(-1, 0, 0, [1])
    with pytest.raises(flexmpi.InputError, match="not a dict"):
        flexmpi.model_from({})
    with pytest.raises(flexmpi.InputError, match="a spin of its own"):
        flexmpi.model_from(source, spinors="blocks")
    with pytest.raises(flexmpi.InputError, match="spinors: expected true, false"):
        flexmpi.model_from(source, spinors="perhaps")


def assert_conductivity_of_the_honeycomb(table, is_guessed):
    """The threefold axis makes it the same along x and y."""
    result = flexmpi.run(job_of(table, 6))
    for direction in "xy":
        sigma = result.conductivity(np.array([1.5]), direction=direction, mesh=[120, 120], broadening=0.08)
        assert sigma.values == pytest.approx([0.3596], abs=1e-4)
        assert ("guess" in str(sigma.notes)) == is_guessed


def test_orbitals_without_positions_are_put_where_the_symmetry_has_them():
    hoppings = [{"orbitals": ["A", "B"], "cell": cell, "value": -1} for cell in ([0, 0], [1, 0], [0, 1])]
    table = {
        "orbitals": ["A", "B"],
        "hoppings": hoppings,
        "lattice": [[1, 0], [0.5, 3**0.5 / 2]],
        "filling": 2,
    }
    assert_conductivity_of_the_honeycomb(
        table | {"kanamori": [{"orbitals": [x], "U": 0.001} for x in "AB"]}, is_guessed=True
    )


@pytest.fixture(scope="module")
def tbmodels(tmp_path_factory):
    """It needs an older NumPy, and so an environment of its own. FLEXMPI_TBMODELS_PYTHON may name one."""
    if not (python := os.environ.get("FLEXMPI_TBMODELS_PYTHON")):
        folder = tmp_path_factory.mktemp("tbmodels")
        python = folder / "bin" / "python"
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "tbmodels", "numpy<2"], check=True)
    command = [python, ROOT / "tests" / "job" / "tbmodels_tables.py", ROOT / "tests" / "cases"]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(ROOT)}))


@pytest.mark.slow
def test_a_tbmodels_model_has_its_hamiltonian(tbmodels):
    for each in tbmodels["generic"]:
        h_ab = job_of(each["table"]).model.bloch_hamiltonian(np.array([[*each["k"], 0]]))[0]
        assert np.array([h_ab.real, h_ab.imag]) == pytest.approx(np.array(each["h"]), abs=1e-12)


@pytest.mark.slow
def test_spinors_and_phases_from_tbmodels(tbmodels):
    assert "Kramers pairs" in str(warnings_of(job_of(tbmodels["unsaid"])))
    result = flexmpi.run(job_of(tbmodels["spinors"], 8))
    assert (result.mu, result.stoner["particle-hole"]) == pytest.approx((0.074378, 0.720585), abs=1e-6)
    assert job_of(tbmodels["phased"]).model.hoppings == pytest.approx(
        case("orbital-with-phase/real").model.hoppings
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["placed", "unplaced"])
def test_tbmodels_with_and_without_positions(tbmodels, name):
    assert_conductivity_of_the_honeycomb(tbmodels[name], is_guessed=name == "unplaced")

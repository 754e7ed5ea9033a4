"""The coherence length and the slope of Hc2 at Tc."""

import numpy as np
import pytest

import flexmpi
from flexmpi.reports.summary import summary_lines
from flexmpi.storage.sweeps import findings
from tests.solving import on_one_and_three_ranks
from tests.spin_models import SQUARE, hop, listed

pytestmark = pytest.mark.petsc

APERY = 1.2020569  # ζ(3)
FLUX_QUANTUM = 2.067833848e-15  # in T m²


def attractive(hoppings, u, mesh, orbitals="s", q=None, **model):
    channel = {"kind": "singlet"} | ({"q": q} if q else {})
    return {
        "model": listed(orbitals, hoppings, u) | model,
        "grid": {"mesh": mesh},
        "channels": [channel],
        "tc": {"coherence_length": True},
    }


def chain(u, mesh):
    return attractive([hop("s", "s", (1,), -1)], u, [mesh], filling=1.0) | {"solver": {"method": "rpa"}}


@pytest.mark.parametrize("u, mesh", [(-2.6, 48), pytest.param(-2.2, 160, marks=pytest.mark.slow)])
def test_a_weak_attraction_has_the_coherence_length_of_bcs(u, mesh):
    """ξ² = 7ζ(3) ⟨v_x²⟩ / (4π Tc)², in Gor'kov's clean limit. The corrections are of order (π Tc / E_F)²."""
    job = attractive(SQUARE, u, [mesh, mesh], filling=0.5) | {"solver": {"method": "rpa"}}
    summary = flexmpi.find_tc(job).summary
    tc = summary["tc"]["value"]
    kx, ky = 2 * np.pi * np.indices((400, 400)) / 400
    energy = -2 * np.cos(kx) - 2 * np.cos(ky) - summary["mu"]
    mean_square_velocity = np.average((2 * np.sin(kx)) ** 2, weights=np.cosh(energy / (2 * tc)) ** -2)
    expected = np.sqrt(7 * APERY * mean_square_velocity) / (4 * np.pi * tc)
    fermi_energy = summary["mu"] + 4
    correction = (np.pi * tc / fermi_energy) ** 2
    assert summary["tc"]["coherence"]["length"] == pytest.approx([expected, expected, 0], rel=correction)


def rectangle(**changes):
    units = {"lattice": [[1, 0], [0, 1.5]], "energy_unit": "0.1 eV", "length_unit": "4 A"}
    hoppings = [hop("s", "s", (1, 0), -1), hop("s", "s", (0, 1), -0.5)]
    return attractive(hoppings, -3, [16, 16], filling=0.5, **units | changes)


@on_one_and_three_ranks
def test_hc2_is_a_flux_quantum_in_the_area_of_the_two_lengths(team, _):
    summary = flexmpi.find_tc(rectangle(), comm=team).summary
    found = summary["tc"]["coherence"]
    x, y, z = found["length_nm"]
    assert [x, y, z] == pytest.approx(0.4 * np.array(found["length"]))
    expected = -FLUX_QUANTUM / (2 * np.pi * x * y * 1e-18 * summary["tc"]["kelvin"])
    assert found["hc2_slope"] == [None, None, pytest.approx(expected, rel=1e-3)]  # the bracket's width
    assert any("T/K" in line for line in summary_lines(summary))
    (row,) = findings(summary | {"notes": []})
    assert (row["coherence_y_nm"], row["hc2_slope_z"]) == (y, found["hc2_slope"][2])


@pytest.mark.slow
def test_the_length_does_not_depend_on_the_cell():
    small = flexmpi.find_tc(rectangle()).summary["tc"]["coherence"]
    hoppings = [
        hop("B", "A", (0, 0), -1),
        hop("A", "B", (1, 0), -1),
        *(hop(a, a, (0, 1), -0.5) for a in "AB"),
    ]
    geometry = {"lattice": [[2, 0], [0, 1.5]], "positions": [[0, 0], [0.5, 0]], "length_unit": "4 A"}
    doubled = attractive(hoppings, -3, [8, 16], "AB", filling=1.0, **geometry)
    found = flexmpi.find_tc(doubled).summary["tc"]["coherence"]
    assert found["length_nm"] == pytest.approx(small["length_nm"], rel=5e-3)


def test_a_coarse_mesh_is_told_and_its_error_covers_the_truth():
    coarse, fine = (flexmpi.find_tc(chain(-1.6, mesh)).summary["tc"]["coherence"] for mesh in (32, 256))
    assert "too coarse" in coarse["note"]
    assert "note" not in fine
    assert abs(fine["length"][0] / coarse["length"][0] - 1) < coarse["relative_error"]


def test_only_pairs_have_a_coherence_length():
    job = chain(-1, 8) | {"channels": [{"kind": "density"}]}
    with pytest.raises(flexmpi.InputError, match="coherence_length.*pairs"):
        flexmpi.load_job(job)

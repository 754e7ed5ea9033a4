"""Files with spin, and tables of other programs. The numbers are those of a plain sum over the bare bands."""

import json
import shutil

import numpy as np
import pytest

import flexmpi
from tests.cases import case, solved_case


def warnings_of(name, *overrides):
    return [note for note in case(name, *overrides).notes if "warning" in note]


@pytest.mark.parametrize(
    ("name", "mu", "stoner"),
    [
        ("spin-files-in-other-order", 0.168358, 0.801268),
        ("spin-axis-of-projections", -0.267773, 0.529041),
        ("spin-orbit-in-local-axes", 0.542447, 0.640038),
        ("tbmodels-spinors", 0.074378, 0.720585),
    ],
)
def test_the_chemical_potential_and_the_stoner_factor(name, mu, stoner):
    result = solved_case(name)
    assert (result.mu, max(result.stoner.values())) == pytest.approx((mu, stoner), abs=1e-6)
    assert warnings_of(name) == []


def test_spinors_in_blocks_site_by_site():
    result = solved_case("spinors-site-by-site")
    assert result.stoner["particle-hole"] == pytest.approx(0.956253, abs=1e-6)
    assert result.summary["magnetization"] == pytest.approx([0, 0, 0], abs=1e-12)
    assert warnings_of("spinors-site-by-site") == []
    named = case("spinors-site-by-site", "model.spinors=[[1,3],[2,4],[5,7],[6,8]]")
    assert named.model == case("spinors-site-by-site").model


def test_the_layer_is_not_taken_for_the_spin_without_a_warning():
    assert "break time reversal" in str(warnings_of("spinors-site-by-site", "model.spinors=blocks"))


def test_files_of_the_two_spins_in_different_orders():
    occupations = solved_case("spin-files-in-other-order").summary["occupations"]
    assert occupations == pytest.approx([1.192376, 1.192376, 1.615248], abs=1e-6)


def test_a_field_cancels_the_exchange_along_the_axis_of_the_projections():
    assert not case("spin-axis-of-projections").model.has_spin


@pytest.mark.parametrize("overrides", [(), ("model.characters=",)])
def test_spin_orbit_coupling_in_local_axes(overrides):
    model = case("spin-orbit-in-local-axes", *overrides).model
    levels = np.linalg.eigvalsh(model.bloch_hamiltonian(np.zeros((1, 3))))[0]
    assert levels == pytest.approx(np.repeat([-1.3986, -0.88, -0.4158, 0.48, 0.7689, 1.4455], 2), abs=1e-4)


@pytest.mark.parametrize("name", ["orbital-with-phase", "orbital-with-phase/real"])
def test_the_phase_of_a_function_changes_nothing(name):
    first, second = solved_case(name).channels[0].states
    assert (first.symmetry, second.symmetry) == ("B1g", "A1g")
    assert (first.value, second.value) == pytest.approx((0.074659, 0.072763), abs=1e-6)


def test_folded_bands_are_no_kramers_pairs(tmp_path):
    job = case("folded-bands-taken-for-spinors")
    alone = tmp_path / "two_hr.dat"
    alone.write_bytes((job.folder / "two_hr.dat").read_bytes())
    assert warnings_of("folded-bands-taken-for-spinors") == []
    assert warnings_of("folded-bands-taken-for-spinors", f"model.wannier90={alone}") == []


def test_a_sparse_table():
    k = np.array([[0.1, 0, 0], [0.37, 0, 0]])
    upper = np.abs(1 + 0.5 * np.exp(2j * np.pi * k[:, 0]))
    bands = np.linalg.eigvalsh(case("sparse-hr-format").model.bloch_hamiltonian(k))
    assert bands == pytest.approx(np.column_stack([-upper, upper]))


def test_noisy_spinors_are_told_their_group():
    (warning,) = warnings_of("noisy-spinors-slow")
    assert "misses the group Oh by only 8.7e-03 eV" in warning and "symmetry_tolerance = 0.01 " in warning


def test_a_result_of_a_misread_model_opens_but_is_not_taken_up(tmp_path):
    """Release 2 wrote the folder, with the spins of this file along z."""
    job = case("spin-axis-of-projections", "grid.mesh=[4,4,1]")
    folder = shutil.copytree(job.folder / "of-release-2", tmp_path / "out")
    with pytest.raises(flexmpi.InputError, match=r"differs in: model\b.*--overwrite"):
        flexmpi.run(job, folder)
    stored = json.loads((folder / "summary.json").read_text())
    assert flexmpi.open_result(folder).mu == stored["mu"]
    assert flexmpi.run(job, folder, overwrite=True).mu != pytest.approx(stored["mu"], abs=1e-3)

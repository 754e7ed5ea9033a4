"""`flexmpi spectra`: its files, its refusals, and what it says of its own limits."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import constants

import flexmpi
from flexmpi.cli.main import main
from tests import launch, small_job
from tests.manual import page, run_examples
from tests.paired.test_state import D_WAVE
from tests.spin_models import MODELS, job

UNITS = ("model.energy_unit=0.4 eV", "model.length_unit=4 A", "model.layer_spacing=8 A")
SCANS = ["spectral_function", "spectral_map", "density_of_states", "retarded_self_energy"]
SCANS += ["spin_spectrum", "conductivity"]
RELEASE_1 = Path(__file__).parents[1] / "release1" / "folders"


def spectra(folder, *options):
    assert main(["spectra", str(folder), *options]) == 0
    return json.loads((folder / "spectra" / "spectra.json").read_text())


def columns(path):
    rows = small_job.read_csv(path)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    return flexmpi.run(small_job.warm_job(UNITS), tmp_path_factory.mktemp("warm"))


def test_it_writes_a_table_and_a_figure_of_each(warm, capsys):
    summary, out = spectra(warm.path.parent, "--window", "1.2eV"), warm.path.parent / "spectra"
    assert all((out / f"{name}.{kind}").exists() for name in SCANS for kind in ("csv", "png", "pdf"))
    assert "no vertex corrections" in capsys.readouterr().out
    table = columns(out / "conductivity.csv")
    assert table["energy_ev"][-1] == pytest.approx(1.2)
    np.testing.assert_allclose(table["value"], warm.conductivity(table["energy"]).values, rtol=1e-4)
    siemens_per_cm = table["value"] * constants.e**2 / constants.hbar / 8e-8
    np.testing.assert_allclose(table["value in S/cm"], siemens_per_cm, rtol=1e-6)
    rho = summary["resistivity"]
    assert (rho["value"] * rho["factor"], rho["unit"]) == (
        pytest.approx(1e6 / siemens_per_cm[0], 5e-3),
        "µΩ cm",
    )
    assert all(f"`{key}`" in page("spectra.md") for key in [*summary, *rho, *SCANS])


def test_the_relaxation_rate_of_free_electrons_is_korringas():
    """1/T1T = π A² k_B N² / ħ, with the density of states N of one spin."""
    model = {"preset": "hubbard", "filling": 0.3, "parameters": {"U": 0}, "energy_unit": "0.5 eV"}
    result = flexmpi.run({"model": model, "grid": {"mesh": [64, 64], "temperature": 0.1}})
    rate, density = result.relaxation(), result.density_of_states(0.0, mesh=[200, 200])
    korringa = np.pi * constants.k / constants.hbar * (1e-6 * density.values * density.factor) ** 2
    assert rate.values * rate.factor == pytest.approx(korringa, rel=0.02)


def test_three_ranks_write_the_same(warm, tmp_path):
    line = ("spectra", warm.path, "--no-figures", "--out")
    for done in (launch.flexmpi_here(*line, tmp_path / "1"), launch.flexmpi(*line, tmp_path / "3", ranks=3)):
        assert done.returncode == 0 and done.stdout.count("resistivity") == 1, done.stderr
    for name in SCANS:
        alone, together = (columns(tmp_path / x / f"{name}.csv") for x in ("1", "3"))
        for column in alone.keys() - {"is_determined"}:
            np.testing.assert_allclose(
                together[column], alone[column], rtol=1e-3, atol=1e-6 * alone[column].max()
            )


@pytest.mark.parametrize("name", ["every_key", "tc", "wannier"])
def test_results_of_release_1(name, tmp_path):
    found = spectra(shutil.copytree(RELEASE_1 / name, tmp_path / name), "--no-figures")
    assert found["density_of_states"]["value"] > 0 and found["relaxation"]["value"] > 0


@pytest.mark.parametrize("name", ["Rashba in a field", "cubic t2g", "chain"])
def test_other_models(name, tmp_path):
    chain = small_job.job("grid.mesh=[32]", "channels=[]")
    flexmpi.run(chain if name == "chain" else job(MODELS[name][0]), tmp_path)
    spectra(tmp_path, "--no-figures")
    assert (tmp_path / "spectra" / "spectral_map.csv").exists() == (name != "chain")
    assert columns(tmp_path / "spectra" / "spectral_function.csv")["value"].min() >= 0


def test_a_paired_state_has_a_gap_and_no_resistance(tmp_path, leave_out_tc):
    leave_out_tc()
    result = flexmpi.run(D_WAVE, tmp_path)
    assert spectra(tmp_path, "--no-figures")["resistivity"]["value"] == 0
    omega, gap = np.linspace(-0.2, 0.2, 201), result.gap()
    k = np.concatenate([sheet.k for sheet in gap.sheets])[np.abs(np.concatenate(gap.values)).argmax()]
    paired, normal = (x.spectral_function(k, omega, broadening=0.004).values for x in (result, result.normal))
    assert abs(omega[paired.argmax()]) == pytest.approx(gap.largest, rel=0.15)
    assert paired[100] < normal[100] / 5


def test_a_sweep_gains_the_scalars(tmp_path):
    swept = flexmpi.load_job(small_job.warm_job(UNITS), {"sweep": {"grid.temperature": [0.4, 0.2]}})
    flexmpi.sweep(swept, tmp_path)
    assert main(["spectra", str(tmp_path)]) == 0
    rows = flexmpi.sweep(swept, tmp_path)
    for row in rows:
        sigma = flexmpi.open_result(tmp_path / row["folder"]).conductivity(0.0)
        assert row["resistivity_uohm_cm"] == pytest.approx(1e6 / sigma.values / sigma.factor)
        assert 0 < row["relaxation_error"] < row["relaxation"]
    assert rows[0]["resistivity"] > rows[1]["resistivity"] and (tmp_path / "spectra/resistivity.png").exists()
    assert flexmpi.figure(tmp_path, "resistivity").axes[0].get_ylabel() == "resistivity (µΩ cm)"


def test_it_says_where_the_data_leave_a_spectrum_open():
    """Weakly damped electrons on a few momenta have narrow peaks everywhere."""
    result = flexmpi.run(small_job.job("model.parameters.U=1", "grid.mesh=[6,6]", "channels=[]"))
    found = result.spin_spectrum("M", np.linspace(0, 4, 50))
    assert not found.is_determined.all() and "finer structure" in found.notes[0]
    assert "finer mesh" in result.conductivity(0.0).notes[-1]
    assert "do not determine" in flexmpi.figure(result, "spin_spectrum").texts[-1].get_text()


def test_rpa_past_the_instability_has_no_spin_spectrum(tmp_path):
    with pytest.raises(flexmpi.NotConverged):
        flexmpi.run(small_job.job("solver.method=rpa", "channels=[]"), tmp_path)
    with pytest.raises(flexmpi.InputError, match="Stoner"):
        flexmpi.open_result(tmp_path).relaxation()
    found = spectra(tmp_path, "--no-figures")
    assert "relaxation" not in found and "Stoner" in " ".join(found["notes"])


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda x: x.spectral_function([0, 0], 1j), "omega is a real energy"),
        (lambda x: x.spectral_function([0], 0), "momenta are arrays"),
        (lambda x: x.density_of_states([]), "omega is a real energy"),
        (lambda x: x.density_of_states(0, broadening=-1), "broadening is an energy"),
        (lambda x: x.density_of_states(0, mesh=[8]), "mesh is 2 positive integers"),
        (lambda x: x.spin_spectrum([0.3, 0], 1), "has to lie on the mesh"),
        (lambda x: x.spin_spectrum("M", 1, axis="w"), "axis is"),
        (lambda x: x.conductivity(np.nan), "nu is a real energy"),
        (lambda x: x.conductivity(0, direction=[0, 0]), "direction is"),
    ],
)
def test_refusals(warm, call, cause):
    with pytest.raises(flexmpi.InputError, match=cause):
        call(warm)


@pytest.mark.parametrize(
    "option, cause",
    [("--window=0", "positive energy"), ("--mesh=a", "--mesh: expected"), ("--path=G-Q", '"Q"')],
)
def test_bad_options(warm, option, cause, capsys, tmp_path):
    assert main(["spectra", str(warm.path), option, "--out", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_examples("spectra.md")["rate"].values == pytest.approx(7.8367, rel=0.03)

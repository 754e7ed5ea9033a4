"""The commands and flags that release 2 added."""

import pytest

import flexmpi
from tests.release2 import members
from tests.release2.common import CONTINUED, FOLDERS, JOBS, RELEASE, held, read_table
from tests.releases.common import assert_as_released, read_json

ANSWERS = RELEASE.answers

SPECTRAL_FIGURES = {
    "spin": """spectral_function spectral_map density_of_states retarded_self_energy
        spin_spectrum conductivity""",
    "sweep": "density_of_states relaxation conductivity resistivity",
}


def test_spectra_of_a_result(tmp_path):
    energies = "--window 1.5 --energy 0.2 --broadening 0.3"
    momenta = "--path G-X --mesh 4,4,2 --direction 1,1,0 --plane xz --height 0.5"
    output = "--out to --no-figures --groups character"
    RELEASE.command(f"spectra {{folders}}/spin-orbit {energies} {momenta} {output}", tmp_path)
    found = {
        "json": held(read_json(tmp_path / "to" / "spectra.json")),
        "tables": members.of_spectral_tables(tmp_path / "to"),
    }
    assert_as_released(found, ANSWERS["spectra command"], CONTINUED)
    assert not list(tmp_path.glob("to/*.png"))


def test_spectra_of_a_sweep_below_tc(tmp_path):
    flexmpi.sweep(JOBS / "sweep.toml", tmp_path / "sweep")
    RELEASE.command("spectra sweep --broadening 0.3 --no-figures", tmp_path)
    found = read_table(tmp_path / "sweep" / "sweep.csv")
    assert_as_released(held(found), held(read_table(FOLDERS / "sweep" / "sweep.csv")), CONTINUED)


@pytest.mark.slow
@pytest.mark.parametrize("folder", SPECTRAL_FIGURES)
def test_spectra_draws_its_figures(folder, tmp_path):
    out = RELEASE.copied(folder, tmp_path) / "spectra"
    RELEASE.command(f"spectra {folder} --broadening 0.3", tmp_path)
    for ending in ("png", "pdf"):
        assert {file.stem for file in out.glob(f"*.{ending}")} >= set(SPECTRAL_FIGURES[folder].split())


@pytest.mark.slow
def test_plot(tmp_path):
    options = "--only self_energy --only 'self*' --groups 'first=xz;second=yz' --plane 1,-1,0 --height 0.5"
    RELEASE.command(f"plot {{folders}}/spin-orbit --out to {options}", tmp_path)
    assert {file.name for file in (tmp_path / "to").iterdir()} == {"self_energy.png", "self_energy.pdf"}


def test_init(tmp_path):
    RELEASE.command("init", tmp_path)
    released = {"nickelate", "rashba", "field", "honeycomb_paired", "kagome"}
    assert {file.stem for file in tmp_path.iterdir()} >= released

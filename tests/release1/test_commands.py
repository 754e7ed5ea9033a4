"""Every command and flag of release 1."""

import csv
from functools import partial

import pytest

from tests import launch
from tests.release1.common import ANSWERS, FOLDERS, RELEASE
from tests.releases.common import summary

STUDY = "--overwrite --walltime 1:00:00 --quiet --set title=again"
SMALL = "--set channels.0.q=[0.5,0.5]"


@pytest.fixture
def command(tmp_path):
    return partial(RELEASE.command, cwd=tmp_path)


def column(path, name):
    with open(path, encoding="utf-8", newline="") as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def test_run_and_show(command, tmp_path):
    line = f"λ = {ANSWERS['every_key']['value'][0]:.5f}  B1g (d_x²−y²)"
    assert line in command(
        f"run {{jobs}}/every_key.toml {STUDY} -eps_ncv 24 -ksp_max_it 500", run=launch.flexmpi
    )
    assert line in command("show results/every_key") and line in command("show {folders}/every_key")
    new, old = summary(tmp_path / "results" / "every_key"), summary(FOLDERS / "every_key")
    assert new["title"] == "again" and old.keys() <= new.keys()
    for channel, released in zip(new["channels"], old["channels"], strict=True):
        assert released.keys() <= channel.keys()
        assert released["eigenvalues"][0].keys() <= channel["eigenvalues"][0].keys()


def test_tc(command, tmp_path):
    command(f"tc {{jobs}}/tc.toml --out tc {STUDY}")
    assert summary(tmp_path / "tc")["tc"]["value"] == pytest.approx(ANSWERS["tc"]["value"], rel=1e-5)


def test_sweep_in_parts_and_its_plot(command, tmp_path):
    command("sweep {jobs}/sweep.toml --part 1/2")
    command("sweep {jobs}/sweep.toml --merge", status=75)
    command("sweep {jobs}/sweep.toml --quiet --walltime 2h")
    expected = [row["real"] for row in ANSWERS["sweep"]]
    assert column(tmp_path / "results/sweep-sweep/sweep.csv", "real") == pytest.approx(expected, abs=1e-5)
    (tmp_path / "data.csv").write_text("0.7,0.1\n0.8,0.2\n")
    assert "to/lambda.pdf" in command(
        "plot results/sweep-sweep --out to --against filling --measured data.csv"
    )


def test_converge(command, tmp_path):
    command(f"converge {{jobs}}/tc.toml --out c --tc --vary solver.tolerance=[1e-5] {STUDY}")
    assert column(tmp_path / "c" / "converge.csv", "tc") == pytest.approx(
        [ANSWERS["tc"]["value"]] * 2, rel=1e-3
    )


def test_plot_writes_the_same_files(command, tmp_path):
    command("plot {folders}/wannier --out to --states 1")
    views = [f"singlet0_state0_{view}" for view in ("zone", "real_space", "frequency", "fermi_surface")]
    for name in ("bands", "fermi_surface", "self_energy", "susceptibility", *views):
        assert all((tmp_path / "to" / f"{name}.{ending}").stat().st_size > 1000 for ending in ("png", "pdf"))


def test_check(command):
    assert "on 4 ranks" in command(f"check {{jobs}}/scan.toml --ranks 4 --memory 4GB {SMALL}")
    command("check {jobs}/scan.toml --memory 1MB", status=2)


def test_scaling(command, tmp_path):
    launcher = "--launcher 'env RANKS={{ranks}}'"
    command(f"scaling {{jobs}}/scan.toml --ranks 1 --weak {launcher} --out s --overwrite {SMALL}")
    assert column(tmp_path / "s" / "scaling.csv", "ranks") == [1]


def test_init_doctor_and_version(command, tmp_path):
    command("init examples")
    released = "bilayer cuo2 cuo2_tc honeycomb hubbard hubbard_sweep pnictide ruthenate triangular"
    assert {file.stem for file in (tmp_path / "examples").iterdir()} >= set(released.split())
    assert "PETSc" in command("doctor") and command("--version").startswith("flexmpi ")

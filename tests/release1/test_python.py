"""Every function of release 1, with every argument by its name."""

import tomllib

import numpy as np
import pytest

import flexmpi
from tests.release1 import members
from tests.release1.common import ANSWERS, FOLDERS, JOBS
from tests.releases.common import assert_as_released

CONTROLS = {"comm": None, "overwrite": True, "walltime": 3600, "progress": False}


def test_the_names_and_exit_statuses():
    functions = {"load_job", "run", "find_tc", "sweep", "converge", "open_sweep", "plot", "open_result"}
    statuses = {"FlexError": 1, "InputError": 2, "NotConverged": 3, "Stopped": 75}
    assert functions | statuses.keys() <= set(flexmpi.__all__)
    for name, status in statuses.items():
        assert issubclass(kind := getattr(flexmpi, name), flexmpi.FlexError) and kind.exit_status == status
    assert flexmpi.__version__[0].isdigit()


@pytest.mark.parametrize("name", members.READERS)
def test_run_and_every_member_of_its_result(name, tmp_path):
    result = flexmpi.run(job=JOBS / f"{name}.toml", out=tmp_path, **CONTROLS)
    assert_as_released(members.READERS[name](result), ANSWERS[name])
    assert result.job == flexmpi.open_result(path=result.path).job
    assert result.path == tmp_path / "result.h5" and {"flexmpi", "numpy"} <= result.versions.keys()
    assert list(result.model.orbitals) == result.summary["orbitals"]
    assert [channel.summary for channel in result.channels] == result.summary["channels"]


def test_the_fermi_surface():
    result = flexmpi.open_result(FOLDERS / "every_key")
    sheets = result.fermi_surface(kz=0)
    assert {sheet.band for sheet in sheets} == {0, 1}
    for sheet in sheets:
        there = result.quasiparticles(k=sheet.k)
        assert np.abs(there.energy[:, sheet.band]).max() < 2e-3
        np.testing.assert_allclose(sheet.weight, there.weight[:, sheet.band])
        np.testing.assert_allclose(sheet.orbital_weights, there.orbital_weights[:, sheet.band])


def test_load_job(tmp_path):
    written = tomllib.loads((JOBS / "wannier.toml").read_text())
    jobs = (
        flexmpi.load_job(source=written, overrides=["channels.0.count=2"], folder=JOBS),
        flexmpi.load_job(str(JOBS / "wannier.toml"), {"channels.0.count": 2}),
    )
    first, second = (flexmpi.run(job, tmp_path) for job in jobs)
    assert first.job == second.job and len(second.channels[0].states) == 2


def test_find_tc(tmp_path):
    assert_as_released(
        flexmpi.find_tc(job=JOBS / "tc.toml", out=tmp_path, **CONTROLS).summary["tc"], ANSWERS["tc"]
    )


def test_sweep_and_its_plot(tmp_path):
    rows = flexmpi.sweep(job=JOBS / "sweep.toml", out=tmp_path, **CONTROLS)
    assert_as_released(rows, ANSWERS["sweep"])
    assert rows == flexmpi.open_sweep(path=tmp_path)
    (data := tmp_path / "data.csv").write_text("filling,lambda\n0.7,0.1\n0.8,0.2\n")
    files = flexmpi.plot(
        folder=tmp_path, out=tmp_path / "to", states=1, against="filling", measured=data, comm=None
    )
    assert {file.name for file in files} >= {"lambda.png", "lambda.pdf", "stoner.png", "stoner.pdf"}


def test_converge(tmp_path):
    job = flexmpi.load_job(JOBS / "scan.toml", {"channels.0.q": [0.5, 0.5]})
    rows = flexmpi.converge(job=job, out=tmp_path, tc=False, vary={"grid.mesh": [[2, 2]]}, **CONTROLS)
    assert_as_released(rows, ANSWERS["converge"])


def test_each_failure_has_its_exception(tmp_path):
    with pytest.raises(flexmpi.InputError):
        flexmpi.load_job(JOBS / "scan.toml", ["model.filling=3"])
    with pytest.raises(flexmpi.Stopped):
        flexmpi.run(JOBS / "scan.toml", tmp_path / "late", walltime=1e-9)
    with pytest.raises(flexmpi.NotConverged):
        flexmpi.run(
            flexmpi.load_job(JOBS / "scan.toml", ["solver.method=rpa", "model.parameters.U=9"]), tmp_path
        )

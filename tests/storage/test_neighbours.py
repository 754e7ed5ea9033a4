"""Files among other programs' handles, and under names that MPI-IO stumbles on."""

import pytest

import flexmpi
from flexmpi.storage import sealed
from flexmpi.storage.sealed import hdf5
from tests import launch
from tests.small_job import job, summary
from tests.solving import JOBS


def test_a_file_that_the_program_holds_open_is_read_and_kept(tmp_path):
    first = flexmpi.run(job("channels="), tmp_path)
    with hdf5().File(tmp_path / "result.h5") as file:
        assert flexmpi.open_result(tmp_path).green(0) == pytest.approx(
            file["green"][..., 0].reshape(first.green(0).shape)
        )
        assert flexmpi.run(job(), tmp_path).channels
        assert summary(tmp_path)["iterations"] == 0
    assert not list(tmp_path.glob("*.damaged"))


def test_only_a_failed_checksum_sets_a_file_aside(tmp_path, monkeypatch):
    flexmpi.run(job("channels="), tmp_path)

    def refuse(*_):
        raise OSError("too many open files")

    monkeypatch.setattr(sealed, "open_to_read", refuse)
    with pytest.raises(flexmpi.InputError, match="cannot be opened: too many"):
        flexmpi.run(job("channels="), tmp_path)
    assert (tmp_path / "result.h5").exists() and not list(tmp_path.glob("*.damaged"))


@pytest.mark.parametrize(
    "version, options", [((1, 10, 6), {}), ((1, 12, 0), {}), ((1, 12, 1), {"locking": False})]
)
def test_an_hdf5_that_cannot_do_without_locks_is_not_asked_to(version, options, monkeypatch):
    monkeypatch.setattr(hdf5().version, "hdf5_version_tuple", version)
    assert sealed.without_locks() == options


@pytest.mark.parametrize("name, io", [("x" * 200 + "/" + "y" * 100, "ompio"), ("run_12:30", "romio321")])
def test_any_folder_name_serves_several_ranks(name, io, tmp_path):
    small = ("--set=grid.mesh=[4,4]", "--set=grid.beta=4", "--set=channels=")
    env = {"OMPI_MCA_io": io} if io == "ompio" else {"OMPI_MCA_io": "^ompio"}
    done = launch.flexmpi("run", JOBS / "cuo2.toml", *small, "--out", name, ranks=2, cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    assert flexmpi.open_result(tmp_path / name).occupations.sum() == pytest.approx(1.16)

"""Ranks that find different files under one name. Here each has a working folder of its own."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import flexmpi
from flexmpi.parallel.team import Team
from flexmpi.storage import scratch, visibility
from flexmpi.storage.writer import write_text
from tests.small_job import before_call, job, shared


@pytest.fixture
def apart(tmp_path, monkeypatch):
    monkeypatch.setattr(visibility, "_NETWORK_SECONDS", 0)
    monkeypatch.chdir(tmp_path)


@pytest.mark.mpi
@pytest.mark.parametrize("was_used", [False, True])
def test_a_folder_that_the_ranks_do_not_share_is_refused(was_used, apart, tmp_path):
    if was_used:
        flexmpi.run(job(), "out", comm=Team())
    with pytest.raises(flexmpi.InputError, match="rank 1 on .* cannot see out"):
        flexmpi.run(job(), "out", overwrite=True)
    assert not list(tmp_path.glob("out/.launch-*"))


@pytest.mark.mpi
@pytest.mark.parametrize("others_have_another", [False, True])
def test_a_result_that_the_ranks_do_not_share_is_refused(others_have_another, team, apart, tmp_path):
    if team.is_root or others_have_another:
        flexmpi.run(job(f"model.filling={0.8 - team.rank / 100}"), "seed", comm=Team())
    seeded = job()
    seeded = replace(seeded, solver=replace(seeded.solver, seed=Path("seed")))
    with pytest.raises(flexmpi.InputError, match="solver.seed: rank 1 on .* cannot read .*all nodes share"):
        flexmpi.run(seeded, shared(team, tmp_path) / "out")


@pytest.mark.mpi
def test_a_file_that_is_late_to_appear_is_waited_for(team, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if team.is_root:
        flexmpi.run(job(), "out", comm=Team())
    original = shared(team, tmp_path) / "out"
    if not team.is_root:
        before_call(monkeypatch.setattr, visibility, "seal_of", 3, lambda: shutil.copytree(original, "out"))
    visibility.require_shared_file(team, Path("out/result.h5"))
    assert Path("out/result.h5").exists()


def test_a_token_that_a_kill_left_is_removed(tmp_path):
    (tmp_path / ".launch-0123").touch()
    flexmpi.run(job(), tmp_path)
    assert not (tmp_path / ".launch-0123").exists()


@pytest.mark.mpi
def test_a_working_folder_that_takes_no_files_is_named(team, monkeypatch):
    monkeypatch.setattr(scratch, "node_name", lambda: f"node{team.rank}")
    monkeypatch.chdir("/proc")
    with pytest.raises(flexmpi.InputError, match="temporary folder in /proc: .*start in a folder that all"):
        flexmpi.run(job())


def test_a_place_that_takes_no_files_is_not_said_to_resume(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(flexmpi.FlexError, match="Not a directory. Choose a folder that you can write to.$"):
        write_text(tmp_path / "file" / "table.csv", "")

"""A job computes on while its files go to the disk, and still ends only when they are there."""

import errno
import os
import threading

import pytest

import flexmpi
from flexmpi.storage import disk, writer
from flexmpi.storage.sealed import verify
from flexmpi.studies.workspace import Workspace
from tests.small_job import assert_undisturbed, before_call, job, shared, summary
from tests.solving import on_one_and_three_ranks


def before_flush_of(name, monkeypatch, action):
    finish = disk.Flush.finish

    def disturbed(flush):
        if flush._path.name == f".{name}.draft":
            action()
        finish(flush)

    monkeypatch.setattr(disk.Flush, "finish", disturbed)


def fail():
    raise OSError(errno.EIO, "")


@on_one_and_three_ranks
def test_a_channel_is_solved_while_the_result_waits_for_the_disk(team, tmp_path, monkeypatch, _):
    out = shared(team, tmp_path)
    disk_may_answer = threading.Event()
    meanwhile = []

    def look_and_release():
        meanwhile.extend(path.name for path in out.glob("*.h5"))
        team.gather(None)
        disk_may_answer.set()

    before_flush_of("result.h5", monkeypatch, lambda: disk_may_answer.wait(60))
    before_call(monkeypatch.setattr, Workspace, "working", 3, look_and_release)
    flexmpi.run(job(), out)
    assert meanwhile == ["checkpoint.h5"]
    assert sorted(os.listdir(out)) == [".lock", "result.h5", "summary.json"]
    assert_undisturbed(out)


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("name", "changes", "walltime", "left"),
    [
        ("checkpoint.h5", (), None, []),
        ("checkpoint.h5", (), 0, []),
        ("result.h5", (), None, ["checkpoint.h5"]),
        ("result.h5", ("channels=",), None, ["checkpoint.h5"]),
    ],
    ids=["in cooling", "at a stop", "in a channel", "at the end"],
)
def test_a_late_failure_of_the_disk_is_told(name, changes, walltime, left, team, tmp_path, _):
    out = shared(team, tmp_path)
    with pytest.MonkeyPatch.context() as patch:
        before_flush_of(name, patch, fail)
        with pytest.raises(flexmpi.FlexError, match=f"cannot write .*{name}: Input/output") as raised:
            flexmpi.run(job(*changes), out, walltime=walltime)
    assert raised.value.exit_status == 1
    assert (summary(out)["status"], summary(out)["message"]) == ("failed", str(raised.value))
    assert sorted(os.listdir(out)) == [".lock", *left, "summary.json"]
    team.gather(None)
    flexmpi.run(job(*changes), out)
    assert_undisturbed(out, *changes)


def test_a_failure_that_only_an_early_flush_meets_is_told(tmp_path, monkeypatch):
    flexmpi.run(job("channels="), tmp_path)
    monkeypatch.setattr(writer, "_LARGE_BYTES", 0)
    go_on = disk.Flush.go_on

    def go_on_and_fail(flush):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "fsync", lambda descriptor: fail())
            go_on(flush)
            flush._thread.join()

    monkeypatch.setattr(disk.Flush, "go_on", go_on_and_fail)
    with pytest.raises(flexmpi.FlexError, match="cannot write .*result.h5: Input/output"):
        flexmpi.run(job(), tmp_path)
    verify(tmp_path / "result.h5")
    assert not flexmpi.open_result(tmp_path).channels


@pytest.mark.mpi
def test_every_node_flushes_what_it_wrote_before_the_file_is_in_place(team, tmp_path, monkeypatch):
    out = shared(team, tmp_path)
    monkeypatch.setattr(writer, "node_name", lambda: f"node{team.rank % 2}")
    was_in_place = []
    before_flush_of("result.h5", monkeypatch, lambda: was_in_place.append((out / "result.h5").exists()))
    flexmpi.run(job("channels="), out)
    assert team.gather(was_in_place) == [[False], [False], []]

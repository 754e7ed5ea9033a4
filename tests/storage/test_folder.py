"""An output folder keeps what it holds, and recovers from damage."""

import shutil

import pytest

import flexmpi
from flexmpi.parallel.team import Team
from flexmpi.storage import folder as folders
from flexmpi.studies.workspace import Workspace
from tests.small_job import assert_undisturbed, before_call, job, shared, summary
from tests.solving import on_one_and_three_ranks


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    flexmpi.run(job(), folder := tmp_path_factory.mktemp("finished"), comm=Team())
    return folder


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def spoil(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("with_summary", [True, False])
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("model.filling=0.65", "model.filling"),
        ("model.parameters.U=4.000001", "model"),
        ("grid.mesh=[4,6]", "grid.mesh"),
        ("grid.beta=11", "grid.temperature"),
        ("grid.accuracy=1e-6", "grid.accuracy"),
        ("solver.method=rpa", "solver.method"),
    ],
)
def test_another_job_is_refused_and_changes_nothing(change, named, with_summary, out):
    if not with_summary:
        (out / "summary.json").unlink()
    before = contents(out)
    with pytest.raises(flexmpi.InputError, match=rf"differs in: {named}\).*--overwrite"):
        flexmpi.run(job(change), out)
    assert contents(out) == before


def test_another_command_is_refused(out):
    with pytest.raises(flexmpi.InputError, match="differs in: command"):
        flexmpi.find_tc(job(), out)


@pytest.mark.parametrize(
    "change",
    ["title=new", "grid.beta=10", "solver.max_iterations=99", "model.parameters.U=4.000000000000001"],
)
def test_the_same_job_in_other_words_is_not_redone(change, out):
    flexmpi.run(job(change), out)
    assert summary(out)["iterations"] == 0
    assert summary(out)["seconds_per_product"] is None
    assert_undisturbed(out)


def test_overwriting_replaces_only_our_files(out):
    (out / "notes.txt").write_text("mine")
    flexmpi.run(job("model.filling=0.65"), out, overwrite=True)
    assert_undisturbed(out, "model.filling=0.65")
    assert (out / "notes.txt").read_text() == "mine"


def test_an_open_result_never_reads_its_successor(out):
    earlier = flexmpi.open_result(out)
    flexmpi.run(job("model.filling=0.65"), out, overwrite=True)
    for read in (earlier.green, earlier.channels[0].states[0].in_real_space):
        with pytest.raises(flexmpi.InputError, match="has been replaced"):
            read()


def test_a_summary_of_another_program_is_kept(tmp_path):
    (tmp_path / "summary.json").write_text('{"mine": 1}')
    with pytest.raises(flexmpi.InputError, match="different job"):
        flexmpi.run(job(), tmp_path)
    assert summary(tmp_path) == {"mine": 1}


def test_two_live_jobs_cannot_share_a_folder(out):
    with folders.locked(Team(), out), pytest.raises(flexmpi.InputError, match="another job is running"):
        flexmpi.run(job(), out, overwrite=True)
    flexmpi.run(job(), out)
    assert summary(out)["iterations"] == 0


@on_one_and_three_ranks
@pytest.mark.parametrize(("name", "cause"), [("file", "it is a file"), ("file/out", "Not a directory")])
def test_an_unwritable_folder_is_found_before_computing(name, cause, team, tmp_path, monkeypatch, _):
    (tmp_path / "file").touch()
    before_call(monkeypatch.setattr, Workspace, "iterated", 1, pytest.fail)
    with pytest.raises(flexmpi.InputError, match=f"cannot write to the folder .*{cause}"):
        flexmpi.run(job(), shared(team, tmp_path) / name)


def test_a_damaged_result_is_never_read_and_is_computed_again(out, capsys):
    spoil(out / "result.h5")
    with pytest.raises(flexmpi.InputError, match="damaged"):
        flexmpi.open_result(out)
    flexmpi.run(job(), out, progress=True)
    assert "kept as result.h5.damaged" in capsys.readouterr().out
    assert (out / "result.h5.damaged").exists()
    assert_undisturbed(out)


@on_one_and_three_ranks
def test_a_damaged_checkpoint_is_set_aside(team, tmp_path, _):
    out = shared(team, tmp_path)
    with pytest.raises(flexmpi.Stopped):
        flexmpi.run(job(), out, walltime=0)
    team.on_root(lambda: spoil(out / "checkpoint.h5"))
    flexmpi.run(job(), out)
    assert (out / "checkpoint.h5.damaged").exists()
    assert_undisturbed(out)


def test_a_damaged_summary_is_written_again(out):
    (out / "summary.json").write_bytes(b'{"format": 1, "conv\xff')
    flexmpi.run(job(), out)
    assert summary(out)["iterations"] == 0
    assert_undisturbed(out)


def test_the_last_verdict_is_withdrawn_while_more_is_computed(out, monkeypatch):
    before_call(monkeypatch.setattr, Workspace, "working", 1, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        flexmpi.run(job("channels.2.kind=triplet"), out)
    assert (summary(out)["converged"], summary(out)["status"]) == (False, "running")

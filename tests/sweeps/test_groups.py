import errno
import fcntl
import json
import os
import signal

import pytest

import flexmpi
from flexmpi.cli.main import main
from flexmpi.parallel.team import Team
from flexmpi.storage.folder import locked
from flexmpi.studies.controls import Controls
from flexmpi.studies.workspace import Workspace
from flexmpi.sweeps import groups
from flexmpi.sweeps.plan import plan_sweep
from tests import launch
from tests.small_job import SET_WARM, TEXT, assert_same_table, read_csv, warm_job
from tests.solving import on_one_and_three_ranks

AXES = {"model.filling": [0.6, 0.65, 0.85], "grid.temperature": [0.15, 0.3]}


def swept(changes=(), axes=AXES):
    return warm_job({"sweep": axes, **dict(changes)})


def written(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("points/*/summary.json")}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return folder, flexmpi.sweep(swept(), folder, comm=Team())


@pytest.fixture
def command(tmp_path):
    axes = "".join(f"{key} = {values}\n" for key, values in AXES.items())
    (tmp_path / "job.toml").write_text(f"{TEXT}[sweep]\n{axes}")
    return ["sweep", str(tmp_path / "job.toml"), "--out", str(tmp_path / "out"), *SET_WARM]


def test_warm_starts_give_what_separate_runs_give_in_fewer_iterations(alone, tmp_path):
    folder, rows = alone
    saved = []
    for row in rows:
        out = tmp_path / row["folder"]
        cold = flexmpi.run(warm_job({key: row[key] for key in AXES}), out).summary
        assert row["real"] == pytest.approx(cold["channels"][0]["eigenvalues"][0]["real"], abs=2e-6)
        assert (row["mu"], row["n_s"]) == pytest.approx((cold["mu"], row["model.filling"]), abs=2e-6)
        counts = [
            json.loads((f / "summary.json").read_text())["iterations"] for f in (out, folder / row["folder"])
        ]
        saved.append(counts[0] > counts[1])
    # The first has no neighbour, and filling 0.85 is too near the instability to start from another.
    assert saved == [True, False, True, True, True, False]


def test_the_same_table_on_four_ranks(alone, command, tmp_path):
    done = launch.flexmpi(*command, ranks=4)
    assert done.returncode == 0, done.stderr
    assert "4 ranks work in 4 groups" in done.stdout and done.stdout.count("λ = ") == 6
    assert_same_table(read_csv(tmp_path / "out/sweep.csv"), read_csv(alone[0] / "sweep.csv"))


@pytest.mark.mpi
def test_ranks_share_a_point_when_there_are_few(alone, team, tmp_path):
    out = team.gather(tmp_path)[0]
    rows = flexmpi.sweep(swept(axes=AXES | {"model.filling": [0.85]}), out)
    assert_same_table(rows, alone[1][-2:])
    ranks = [json.loads((out / r["folder"] / "summary.json").read_text())["ranks"] for r in rows]
    assert sorted(ranks) == [team.size // 2, team.size - team.size // 2]


@on_one_and_three_ranks
def test_a_signal_on_one_rank_stops_every_group_and_the_sweep_resumes(alone, team, tmp_path, monkeypatch, _):
    out, store = team.gather(tmp_path)[0], Workspace.store_solution

    def signalled(*args):
        if team.rank == team.size - 1:
            os.kill(os.getpid(), signal.SIGUSR1)
        while team.rank < team.size - 1 and not list(out.glob(".launches/*/*/stop")):
            pass
        store(*args)

    with monkeypatch.context() as patch, pytest.raises(flexmpi.Stopped, match="signal, with 0 of 6 points"):
        patch.setattr(Workspace, "store_solution", signalled)
        flexmpi.sweep(swept(), out)
    assert {row["status"] for row in flexmpi.open_sweep(out)} == {"missing"}
    assert_same_table(flexmpi.sweep(swept(), out), alone[1])


def test_the_wall_time_gives_75(command, capsys):
    assert main([*command, "--walltime", "0.001"]) == 75
    assert "wall-time budget, with 0 of 6 points done" in capsys.readouterr().err


def test_a_failed_point_is_recorded_and_only_it_is_tried_again(command, tmp_path, capsys):
    out, axes = tmp_path / "out", ["--set=sweep.grid.temperature=", "--set=sweep.model.filling=[1,0.3]"]
    failing = [*command, *axes, "--set=solver.method=rpa", "--set=model.parameters.U=3"]
    assert main(failing) == 3
    assert "1 of 2 points" in capsys.readouterr().err
    bad, good = read_csv(out / "sweep.csv")
    assert (bad["status"], bad["real"], good["status"]) == ("not converged", "", "done")
    assert "Stoner instability" in bad["message"]
    assert not json.loads((out / "summary.json").read_text())["converged"]
    before = written(out)
    assert main(failing) == 3
    assert [name for name, time in written(out).items() if time != before[name]] == ["filling=1"]
    capsys.readouterr()
    assert main(["show", str(out)]) == 0
    shown = capsys.readouterr().out
    assert f"{good['real']:.5f}" in shown and "INCOMPLETE: 1 not converged, 1 done" in shown


def test_values_and_channels_can_be_added_but_the_model_not_changed(tmp_path):
    flexmpi.sweep(swept(axes={"model.filling": [0.6]}), tmp_path)
    before, axes = written(tmp_path), {"model.filling": [0.5, 0.6]}
    rows = flexmpi.sweep(swept({"solver.max_iterations": 500}, axes), tmp_path)
    assert len(rows) == 2 and before.items() < written(tmp_path).items()
    rows = flexmpi.sweep(swept({"channels.1.kind": "triplet"}, axes), tmp_path)
    assert [row["kind"] for row in rows] == ["singlet", "triplet"] * 2
    other = swept({"model.parameters.U": 2}, {"model.filling": [0.4]})
    with pytest.raises(flexmpi.InputError, match="differs in: model"):
        flexmpi.sweep(other, tmp_path)
    with pytest.raises(flexmpi.InputError, match="different job"):
        flexmpi.run(warm_job(), tmp_path)
    assert flexmpi.open_sweep(tmp_path) == rows
    flexmpi.sweep(other, tmp_path, overwrite=True)
    assert list(written(tmp_path)) == ["filling=0.4"]


def test_the_folder_of_a_run_is_not_taken_over(alone):
    with pytest.raises(flexmpi.InputError, match="different job"):
        flexmpi.sweep(swept(), alone[0] / alone[1][0]["folder"])


def test_parts_merge_into_the_same_table_without_locks(alone, command, tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    assert main([*command, "--merge"]) == 2
    assert main([*command, "--part", "2/2"]) == 0
    assert len(written(tmp_path / "out")) == 3
    assert main([*command, "--merge"]) == 75
    assert [main([*command, *more]) for more in (["--part", "1/2"], ["--part", "1/9"], ["--merge"])] == [
        0
    ] * 3
    assert_same_table(read_csv(tmp_path / "out/sweep.csv"), read_csv(alone[0] / "sweep.csv"))


def test_a_sweep_keeps_out_while_a_part_is_running(tmp_path):
    with locked(Team(), tmp_path / ".launches/1-of-2"), pytest.raises(flexmpi.InputError, match="is running"):
        groups.run_plan(plan_sweep(swept()), tmp_path, Controls(Team(), overwrite=True, patience=0))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--part", "0/4"], "count from 1"),
        (["--part", "1/4", "--overwrite"], "cannot overwrite"),
        (["--merge", "--overwrite"], "nothing to merge"),
        (["--set", "sweep="], "sweep: is missing"),
    ],
)
def test_refusals(command, more, cause, capsys, tmp_path):
    assert main([*command, *more]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_tc_at_each_point_is_that_of_a_search_alone(tmp_path):
    changes = {"tc.floor": 0.012}
    rows = flexmpi.sweep(
        swept(changes, {"command": "tc", "model.filling": [0.86, 0.85, 0.6]}), tmp_path / "all"
    )
    tc = flexmpi.find_tc(warm_job(changes | {"model.filling": 0.85}), tmp_path / "one").summary["tc"]
    assert [rows[1]["tc_low"], rows[1]["tc_high"]] == tc["bracket"]
    assert rows[1]["tc"] == pytest.approx(tc["value"], rel=1e-5)
    assert (rows[2]["status"], rows[2]["tc"]) == ("done", None) and "no transition" in rows[2]["message"]

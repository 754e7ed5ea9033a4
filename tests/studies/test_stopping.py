"""Real signals on one rank, and the wall-time budget: all ranks stop, and the job resumes."""

import contextlib
import signal
from dataclasses import replace
from types import SimpleNamespace

import pytest

import flexmpi
from flexmpi.flex import cooling
from flexmpi.parallel import stopping
from flexmpi.parallel.team import Team
from flexmpi.studies.controls import Controls
from flexmpi.studies.run import run_job
from flexmpi.studies.workspace import Workspace
from tests import launch
from tests.small_job import StopAfter, assert_undisturbed, before_call, job, shared, signal_on, summary
from tests.solving import on_one_and_three_ranks


def stopped_at(moment, count, study, *args, team, number=signal.SIGUSR1, rank=-1):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(flexmpi.Stopped, match="stopped by a signal"):
        before_call(patch.setattr, Workspace, moment, count, signal_on(team, rank, number))
        study(*args)


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("moment", "count", "number", "rank", "stored", "channels"),
    [
        ("iterated", 2, signal.SIGUSR1, 0, "checkpoint.h5", 0),
        ("iterated", 12, signal.SIGTERM, 1, "checkpoint.h5", 0),
        ("reached", 2, signal.SIGUSR1, 2, "checkpoint.h5", 0),
        ("working", 9, signal.SIGTERM, 2, "result.h5", 0),
        ("store_channel", 1, signal.SIGUSR1, 1, "result.h5", 1),
    ],
)
def test_a_signal_stops_all_ranks_and_one_resumes(
    moment, count, number, rank, stored, channels, team, tmp_path, _
):
    out = shared(team, tmp_path)
    stopped_at(moment, count, flexmpi.run, job(), out, team=team, number=number, rank=rank)
    assert [path.name for path in out.glob("*.h5")] == [stored]
    told = summary(out)
    assert (told["converged"], told["status"], len(told["channels"])) == (False, "stopped", channels)
    assert signal.getsignal(number) == signal.SIG_DFL
    team.gather(None)
    team.on_root(lambda: flexmpi.run(job(), out, comm=Team()))
    assert_undisturbed(out)


def test_a_stop_late_in_the_last_stage_loses_little(team, tmp_path):
    flexmpi.run(job("channels="), tmp_path / "whole")
    total = summary(tmp_path / "whole")["iterations"]
    stopped_at("iterated", total - 1, flexmpi.run, job(), tmp_path, team=team)
    flexmpi.run(job(), tmp_path)
    assert summary(tmp_path)["iterations"] <= 5
    assert_undisturbed(tmp_path)


def test_a_stop_does_not_forget_a_jump(team, tmp_path, monkeypatch):
    def jumping(_, before, solution, longest_jump):
        if before is None:
            return solution
        return replace(
            solution, state=replace(solution.state, jumped_at=before.jumped_at or solution.temperature)
        )

    monkeypatch.setattr(cooling._Cooling, "_watched_for_jump", jumping)
    expected = flexmpi.run(job("channels="), tmp_path / "whole").summary["jumped_at"]
    total = summary(tmp_path / "whole")["iterations"]
    stopped_at("iterated", total - 1, flexmpi.run, job("channels="), tmp_path, team=team)
    assert flexmpi.run(job("channels="), tmp_path).summary["jumped_at"] == expected > 0.1


@pytest.mark.slow
def test_stops_near_the_end_of_a_branch_do_not_change_the_answer(team, tmp_path):
    changes = ["model.parameters.epsilon=0", "grid.temperature=1/1024", "channels="]
    delicate = flexmpi.load_job(launch.ROOT / "jobs" / "cuo2.toml", changes)
    expected = flexmpi.run(delicate, tmp_path / "whole")
    assert expected.summary["jumped_at"]
    total = summary(tmp_path / "whole")["iterations"]
    for count in range(total - 3, total // 4, -total // 10):
        stopped_at("iterated", count, flexmpi.run, delicate, tmp_path / str(count), team=team)
        found = flexmpi.run(delicate, tmp_path / str(count))
        assert found.summary["jumped_at"], count
        assert abs(found.self_energy() - expected.self_energy()).max() < 1e-5, count


def test_a_search_for_tc_resumes(team, tmp_path):
    cuo2 = job("model.preset=cuo2", "model.filling=1.16", "channels.1=", "tc.floor=0.02")
    expected = flexmpi.find_tc(cuo2, tmp_path / "whole").summary["passed"]
    for moment, count in (("iterated", 30), ("working", 5), ("working", 100)):
        stopped_at(moment, count, flexmpi.find_tc, cuo2, tmp_path, team=team)
    found = flexmpi.find_tc(cuo2, tmp_path).summary["passed"]
    for key in ("temperature", "real"):
        assert [point[key] for point in found] == pytest.approx([point[key] for point in expected], abs=1e-5)
    assert summary(tmp_path)["iterations"] < summary(tmp_path / "whole")["iterations"]


@pytest.mark.parametrize(("step", "last"), [(1, 99), (10, 90), (30, 60)])
def test_the_budget_leaves_room_for_another_step(step, last, monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(stopping, "time", clock)
    stop = stopping.Stop(100)
    while not stop.reason(Team()):
        clock.now += step
    assert clock.now == last


def test_a_signal_too_late_for_the_job_still_ends_the_script(tmp_path):
    script = """
import signal, sys, flexmpi
from flexmpi.studies.workspace import Workspace
from tests.small_job import before_call, job
before_call(setattr, Workspace, "store_channel", 2, lambda: signal.raise_signal(signal.SIGTERM))
flexmpi.run(job(), sys.argv[1])
"""
    assert launch.python(script, tmp_path).returncode == -signal.SIGTERM
    assert_undisturbed(tmp_path)


@on_one_and_three_ranks
def test_a_scan_resumes_with_the_momenta_it_has_solved(team, tmp_path, monkeypatch, _):
    scanning, out = job('channels=[{kind="magnetic", q="scan"}]'), shared(team, tmp_path)
    whole = flexmpi.run(scanning, out / "whole").channels[0].scan
    stopped_at("scanned", 4, flexmpi.run, scanning, out / "stopped", team=team)
    journal = out / "stopped" / ".scan"
    team.on_root(lambda: journal.write_text(journal.read_text()[:-4] + "1]"))  # the last line is damaged
    solved, recorded = [], len(journal.read_text().strip().splitlines())
    assert recorded == 3 + team.size  # each rank solves one momentum of a round
    monkeypatch.setattr(Workspace, "scanned", lambda self, solution, channel, q, value: solved.append(q))
    resumed = flexmpi.run(scanning, out / "stopped").channels[0].scan
    assert len(solved) == len(whole[0]) - recorded + 1
    assert resumed[1] == pytest.approx(whole[1], abs=1e-6)
    assert not journal.exists()


LONG_CHANNELS = [
    '{kind="singlet", count=4}',
    '{kind="density", q=[0.5, 0.25], left=true, cutoff={fluctuating=6, instantaneous=9}, total_frequency=1}',
    '{kind="magnetic", q=[0.5, 0.5], susceptibility=true}',
]


@on_one_and_three_ranks
@pytest.mark.parametrize("channel", LONG_CHANNELS)
def test_a_channel_that_outlasts_every_run_still_ends(channel, team, tmp_path, _):
    long, out = job(f"channels=[{channel}]"), shared(team, tmp_path)
    whole = flexmpi.run(long, out / "whole").channels[0]
    flexmpi.run(job("channels="), out / "pieces")
    runs = 0
    while runs < 40:
        with contextlib.suppress(flexmpi.Stopped):
            runs += 1
            run_job(long, out / "pieces", Controls(team, stop=StopAfter(24)))
            break
    assert 2 < runs <= 2 + whole.summary["products"] // 8
    pieces = flexmpi.open_result(out / "pieces").channels[0]
    assert pieces.eigenvalues == pytest.approx(whole.eigenvalues, abs=1e-6)
    assert pieces.summary.get("susceptibility") == pytest.approx(whole.summary.get("susceptibility"))
    assert max(state.residual for state in pieces.states) < 1e-6
    assert not (out / "pieces" / ".unfinished").exists()

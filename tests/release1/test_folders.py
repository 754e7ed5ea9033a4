"""Folders that release 1 wrote open, resume and extend."""

import pytest

import flexmpi
from tests.release1 import members
from tests.release1.common import ANSWERS, FOLDERS, JOBS, RELEASE
from tests.releases.common import assert_as_released, summary
from tests.releases.members import plain

# tests.solving has the same, but imports flexmpi's internal modules.
on_one_and_three_ranks = pytest.mark.parametrize("_", ["alone", pytest.param("mpi", marks=pytest.mark.mpi)])


@pytest.mark.parametrize("name", ["every_key", "wannier"])
def test_a_run_opens(name):
    assert_as_released(members.READERS[name](flexmpi.open_result(FOLDERS / name)), ANSWERS[name])


@on_one_and_three_ranks
def test_a_run_takes_another_channel(tmp_path, _):
    out = RELEASE.copied("every_key", tmp_path)
    before = summary(FOLDERS / "every_key")["channels"]
    again = {"kind": "singlet", "count": 2} | {
        k: before[0][k] for k in ("symmetry", "parity") if k in before[0]
    }
    result = flexmpi.run(flexmpi.load_job(JOBS / "every_key.toml", {f"channels.{len(before)}": again}), out)
    assert (summary(out)["iterations"], summary(out)["channels"][:-1]) == (0, before)
    assert result.channels[-1].eigenvalues[0] == pytest.approx(result.channels[0].eigenvalues[0], abs=1e-6)


def test_a_channel_that_was_named_in_too_large_a_group_is_solved_again_and_kept(tmp_path):
    result = flexmpi.run(JOBS / "wannier.toml", out := RELEASE.copied("wannier", tmp_path))
    (now,), (before,) = result.channels, result.earlier_channels
    assert (summary(out)["iterations"], now.summary["group"], before.summary["group"]) == (0, "D2h", "D4h")
    assert now.eigenvalues == pytest.approx(before.eigenvalues, abs=1e-6)


def test_a_run_is_a_seed(tmp_path):
    job = flexmpi.load_job(JOBS / "every_key.toml", {"solver.seed": FOLDERS / "every_key", "channels": []})
    assert flexmpi.run(job, tmp_path).mu == pytest.approx(ANSWERS["every_key"]["numbers"][2], abs=1e-6)
    assert summary(tmp_path)["iterations"] <= 3


@on_one_and_three_ranks
def test_a_stopped_run_resumes(tmp_path, _):
    result = flexmpi.run(JOBS / "wannier.toml", out := RELEASE.copied("wannier-stopped", tmp_path))
    assert_as_released(members.of_a_chain(result), ANSWERS["wannier"])
    assert summary(out)["iterations"] < summary(FOLDERS / "wannier")["iterations"]


def test_a_stopped_scan_keeps_its_momenta(tmp_path):
    stored = (FOLDERS / "scan-stopped" / ".scan").read_text()
    values = flexmpi.run(JOBS / "scan.toml", RELEASE.copied("scan-stopped", tmp_path)).channels[0].scan[1]
    assert plain(values) == pytest.approx(ANSWERS["scan"], abs=1e-5)
    assert sum(repr(float(value.real)) in stored for value in values) >= 3


@on_one_and_three_ranks
def test_a_search_for_tc_opens_and_takes_another_channel(tmp_path, _):
    assert_as_released(flexmpi.open_result(FOLDERS / "tc").summary["tc"], ANSWERS["tc"])
    job = flexmpi.load_job(JOBS / "tc.toml", {"channels.1.kind": "triplet"})
    result = flexmpi.find_tc(job, out := RELEASE.copied("tc", tmp_path))
    assert ([channel.kind for channel in result.channels], summary(out)["iterations"]) == (
        ["singlet", "triplet"],
        0,
    )
    assert_as_released(result.summary["tc"], ANSWERS["tc"])


@on_one_and_three_ranks
def test_a_stopped_search_for_tc_resumes(tmp_path, _):
    result = flexmpi.find_tc(JOBS / "tc.toml", out := RELEASE.copied("tc-stopped", tmp_path))
    assert_as_released(result.summary["tc"], ANSWERS["tc"])
    flexmpi.find_tc(JOBS / "tc.toml", afresh := out.with_name("afresh"))
    assert summary(out)["iterations"] < summary(afresh)["iterations"]


@on_one_and_three_ranks
def test_a_stopped_sweep_resumes_and_grows(tmp_path, _):
    rows = flexmpi.open_sweep(FOLDERS / "sweep-stopped")
    assert [row["status"] for row in rows] == ["done", "done", "missing", "missing"]
    job = flexmpi.load_job(JOBS / "sweep.toml", {"sweep.model.filling.to": 0.9})
    grown = flexmpi.sweep(job, RELEASE.copied("sweep-stopped", tmp_path))
    assert_as_released(grown[:4], ANSWERS["sweep"])
    assert len(grown) == 6 and all(
        old.items() <= new.items() for old, new in zip(rows[:2], grown, strict=False)
    )


def test_a_convergence_study_opens_and_grows(tmp_path):
    assert_as_released(rows := flexmpi.open_sweep(FOLDERS / "converge"), ANSWERS["converge"])
    job = flexmpi.load_job(JOBS / "scan.toml", {"channels.0.q": [0.5, 0.5]})
    grown = flexmpi.converge(job, RELEASE.copied("converge", tmp_path), vary={"grid.mesh": [[2, 2], [6, 6]]})
    assert len(grown) == 3 and all(
        old.items() <= new.items() for old, new in zip(rows, grown[:2], strict=True)
    )

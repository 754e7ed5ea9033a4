"""A job from its file to its folder, through the Python interface."""

import gc
import tempfile

import numpy as np
import pytest

import flexmpi
from flexmpi.flex.equations import Equations
from flexmpi.frequencies.tables import basis_tables
from flexmpi.parallel import stack
from flexmpi.parallel.team import Team
from tests.small_job import assert_undisturbed, before_call, job, shared, summary
from tests.solving import on_one_and_three_ranks


@on_one_and_three_ranks
def test_channels_come_and_go_without_redoing_anything(team, tmp_path, _):
    out = shared(team, tmp_path)
    team.on_root(lambda: flexmpi.run(job("channels.0="), out, comm=Team()))
    both = flexmpi.run(job(), out)
    assert [channel.kind for channel in both.channels] == ["singlet", "magnetic"]
    assert summary(out)["iterations"] == 0
    assert_undisturbed(out)
    team.gather(None)

    one = flexmpi.run(job("channels.0="), out)
    assert [[c.kind for c in part] for part in (one.channels, one.earlier_channels)] == [
        ["magnetic"],
        ["singlet"],
    ]
    flexmpi.run(job(), out)
    assert summary(out)["seconds_per_product"] is None
    assert_undisturbed(out)


def test_an_added_channel_costs_one_pass_through_the_equations(tmp_path, monkeypatch):
    flexmpi.run(job("channels="), tmp_path)
    before_call(monkeypatch.setattr, Equations, "__call__", 2, pytest.fail)
    flexmpi.run(job(), tmp_path)
    monkeypatch.undo()
    assert_undisturbed(tmp_path)


def test_a_changed_channel_is_solved_again(tmp_path):
    flexmpi.run(job(), tmp_path)
    assert len(flexmpi.run(job("channels.1.count=3"), tmp_path).channels[1].states) >= 3


@pytest.mark.mpi
def test_split_communicators_run_different_jobs_side_by_side(team, tmp_path):
    out, group = shared(team, tmp_path), min(team.rank, 1)
    comm, changes = team.comm.Split(group), ["model.filling=0.65", "grid.mesh=[4,6]"]
    pending = comm.isend("the script's own", (comm.rank + 1) % comm.size)
    flexmpi.run(job(changes[group]), out / str(group), comm=comm)
    assert comm.recv() == "the script's own"
    pending.wait()
    team.gather(None)
    for group, ranks in enumerate((1, team.size - 1)):
        assert summary(out / str(group))["ranks"] == ranks
        assert_undisturbed(out / str(group), changes[group])


@on_one_and_three_ranks
def test_a_job_that_does_not_converge_says_so_and_goes_on_once_mended(team, tmp_path, _):
    out = shared(team, tmp_path)
    with pytest.raises(flexmpi.NotConverged, match="Try .*solver.max_iterations"):
        flexmpi.run(job("solver.max_iterations=4"), out)
    assert (summary(out)["converged"], summary(out)["status"]) == (False, "not converged")
    assert not (out / "result.h5").exists()
    team.gather(None)
    flexmpi.run(job(), out)
    assert_undisturbed(out)


def test_rpa_past_its_instability_gives_no_eigenvalue(tmp_path):
    with pytest.raises(flexmpi.NotConverged, match="past the Stoner instability"):
        flexmpi.run(job("solver.method=rpa"), tmp_path)
    assert summary(tmp_path)["channels"] == []
    assert summary(tmp_path)["stoner"]["magnetic"] > 1


def test_scipy_stands_in_for_slepc_and_petsc(tmp_path, monkeypatch):
    responding = job("channels.1.susceptibility=true", "channels.1.kind=density")
    expected = flexmpi.run(responding, tmp_path / "petsc")
    monkeypatch.setattr(stack, "_load_petsc", lambda: "it is hidden")
    found = flexmpi.run(responding, tmp_path / "scipy")
    assert summary(tmp_path / "scipy")["eigensolver"] == "arpack"
    assert found.channels[0].eigenvalues == pytest.approx(expected.channels[0].eigenvalues, abs=1e-6)
    assert found.channels[1].susceptibility == pytest.approx(expected.channels[1].susceptibility, abs=1e-6)


@pytest.mark.parametrize("trouble", ["damaged", "unwritable"])
def test_trouble_with_the_basis_cache_changes_no_number(trouble, tmp_path, monkeypatch):
    hot, cache = job("grid.temperature=4", "channels="), tmp_path / "cache"
    expected = flexmpi.run(hot, tmp_path / "before").self_energy()
    monkeypatch.setenv("FLEXMPI_CACHE", str(cache))
    if trouble == "damaged":
        basis_tables.cache_clear()
        flexmpi.run(hot, tmp_path / "filling")
        (entry,) = cache.glob("basis*")
        entry.write_bytes(entry.read_bytes()[:-2000] + bytes(2000))
    else:
        cache.touch()
    basis_tables.cache_clear()
    assert np.allclose(flexmpi.run(hot, tmp_path / "after").self_energy(), expected, rtol=0, atol=1e-7)


@on_one_and_three_ranks
def test_a_job_without_a_folder_leaves_nothing_behind(team, _):
    state = (result := flexmpi.run(job())).channels[0].states[0]
    folder = result.path.parent
    assert_undisturbed(folder)
    del result
    gc.collect()
    assert state.in_real_space().shape == (4, 4, 1, 1)
    del state
    gc.collect()
    team.gather(None)
    assert not folder.exists()


def test_a_stopped_job_without_a_folder_keeps_its_work(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(flexmpi.Stopped, match="give it as `out`"):
        flexmpi.run(job(), walltime=1e-9)
    gc.collect()
    assert [summary(folder)["status"] for folder in tmp_path.iterdir()] == ["stopped"]

"""A stored result as the seed of another job."""

import shutil

import numpy as np
import pytest

import flexmpi
from flexmpi.parallel.team import Team
from flexmpi.storage.restart import read_state
from flexmpi.storage.sealed import open_to_read
from flexmpi.terms.theory import Theory
from tests.small_job import assert_undisturbed, job, shared, summary
from tests.solving import on_one_and_three_ranks


@pytest.fixture(scope="module")
def seed(team, tmp_path_factory):
    flexmpi.run(job(), folder := shared(team, tmp_path_factory.mktemp("seed")))
    return folder


@pytest.mark.parametrize(
    "change",
    [
        *("grid.temperature=0.08", "grid.temperature=0.15", "model.filling=0.68", "grid.mesh=[6,6]"),
        pytest.param("grid.mesh=[6,6]", marks=pytest.mark.mpi),
    ],
)
def test_a_seed_shortens_the_way_to_the_same_numbers(change, seed, team, tmp_path):
    out = shared(team, tmp_path)
    flexmpi.run(job(change, f"solver.seed={seed}"), out / "seeded")
    flexmpi.run(job(change, "channels="), out / "cold")
    assert_undisturbed(out / "seeded", change)
    assert summary(out / "seeded")["iterations"] < summary(out / "cold")["iterations"]


def test_a_finer_mesh_gets_the_stored_values_and_cubics_between_them(seed):
    theory = Theory.of(job("grid.mesh=[8,4]", "solver.symmetry=false"), Team())
    sigma = read_state(theory, seed / "result.h5").sigma_kabw
    fine = np.empty((32, *sigma.shape[1:]), complex)
    fine[theory.problem.zone.points] = sigma
    with open_to_read(seed / "result.h5") as file:
        coarse = file["self_energy"][()].reshape(4, 4, -1)
    assert np.allclose(fine.reshape(8, 4, -1)[::2], coarse)
    before, near, far, after = (np.roll(coarse, shift, axis=0) for shift in (1, 0, -1, -2))
    assert np.allclose(fine.reshape(8, 4, -1)[1::2], (9 * (near + far) - before - after) / 16)


def test_a_checkpoint_is_a_seed_too(tmp_path, capsys):
    with pytest.raises(flexmpi.Stopped):
        flexmpi.run(job("model.filling=0.65"), tmp_path / "stopped", walltime=0)
    flexmpi.run(job(f"solver.seed={tmp_path / 'stopped'}"), tmp_path / "out", progress=True)
    assert "seeded from" in capsys.readouterr().out
    assert_undisturbed(tmp_path / "out")


def test_a_result_can_seed_the_job_that_overwrites_it(seed, tmp_path, capsys):
    out = shutil.copytree(seed, tmp_path / "out")
    flexmpi.run(job("model.filling=0.68", f"solver.seed={out}"), out, overwrite=True, progress=True)
    assert "seeded from T = 0.1" in capsys.readouterr().out
    assert_undisturbed(out, "model.filling=0.68")


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("absent", [], "No such file"),
        ("..", [], "holds neither"),
        ("summary.json", [], "not a flexmpi file"),
        ("result.h5", ["model.preset=cuo2"], "has 1 orbitals, and this model 3"),
    ],
)
def test_an_unfit_seed_is_refused_before_anything_is_overwritten(name, changes, cause, seed, _):
    with pytest.raises(flexmpi.InputError, match=f"solver.seed: .*{cause}"):
        flexmpi.run(job(f"solver.seed={seed / name}", *changes), seed, overwrite=True)
    assert_undisturbed(seed)

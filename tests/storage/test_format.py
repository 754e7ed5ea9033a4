"""Files of format 1, as the first version wrote them, and the pages that describe them."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import flexmpi
from flexmpi.storage.sealed import open_to_read
from tests import launch
from tests.manual import page, run_examples
from tests.small_job import numbers, shared, summary
from tests.solving import on_one_and_three_ranks

STORED = Path(__file__).with_name("format1")
JOB = STORED / "job.toml"


def contents(path):
    paths = []
    with open_to_read(path) as file:
        file.visit(paths.append)
        return {*paths, *file.attrs}


@pytest.fixture(scope="module")
def fresh(team, tmp_path_factory):
    flexmpi.run(JOB, folder := shared(team, tmp_path_factory.mktemp("fresh")))
    return folder


def test_the_stored_result_opens_whole(fresh):
    old, new = flexmpi.open_result(STORED / "finished"), flexmpi.open_result(fresh)
    assert old.summary.items() <= summary(STORED / "finished").items()
    assert (old.job, old.model, old.versions["flexmpi"]) == (new.job, new.model, "0.1.0")
    assert np.allclose(numbers(STORED / "finished"), numbers(fresh), rtol=0, atol=5e-6)
    for read in (
        lambda result: result.k,
        lambda result: result.susceptibility("spin", 1),
        lambda result: result.susceptibility("bare", 1),
        lambda result: result.quasiparticles().weight,
        lambda result: result.channels[0].states[0].in_real_space(3, left=True),
        lambda result: result.channels[0].states[0].in_band_basis(),
        lambda result: np.column_stack(result.channels[1].scan),
        lambda result: result.channels[2].susceptibility,
        lambda result: result.channels[3].states[0].in_momentum_space(range(20)),
    ):
        assert np.allclose(read(old), read(new), rtol=1e-5, atol=1e-5)


def test_nothing_has_left_the_format(fresh):
    assert contents(STORED / "finished" / "result.h5") <= contents(fresh / "result.h5")
    assert summary(STORED / "finished").keys() <= summary(fresh).keys()


@on_one_and_three_ranks
def test_the_stored_checkpoint_resumes(fresh, team, tmp_path, _):
    out = team.on_root(lambda: shutil.copytree(STORED / "stopped", tmp_path / "out"))
    flexmpi.run(JOB, out)
    assert 0 < summary(out)["iterations"] < summary(fresh)["iterations"] - 10
    assert np.allclose(numbers(out), numbers(fresh), rtol=0, atol=5e-6)


@on_one_and_three_ranks
def test_the_stored_result_takes_another_channel(fresh, team, tmp_path, _):
    out = team.on_root(lambda: shutil.copytree(STORED / "finished", tmp_path / "out"))
    again = flexmpi.load_job(JOB, {"channels.4": {"kind": "singlet", "symmetry": "B1g"}})
    result = flexmpi.run(again, out)
    assert (summary(out)["iterations"], result.earlier_channels) == (0, [])
    assert summary(out)["channels"][:4] == summary(STORED / "finished")["channels"]
    assert result.channels[4].eigenvalues[0] == pytest.approx(result.channels[0].eigenvalues[0], abs=1e-6)


def test_every_entry_is_described(fresh):
    described = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page("results.md")))))
    told = summary(fresh)
    keys = set(re.findall(r'"(\w+)":', json.dumps([*told["channels"], dict.fromkeys(told)])))
    keys |= {word for path in contents(fresh / "result.h5") for word in path.split("/") if not word.isdigit()}
    assert keys - described <= {"fluctuating", "instantaneous"}  # of `cutoff`, as in the job


def test_the_example_with_h5py_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = flexmpi.load_job(launch.ROOT / "jobs" / "cuo2.toml", ["grid.mesh=[4,4]", "grid.temperature=0.05"])
    result, names = flexmpi.run(job, "cuo2"), run_examples("results.md")
    assert names["occupations"].sum() == pytest.approx(1.16)
    assert names["occupations"] == pytest.approx(result.occupations)
    assert names["eigenvalue"] == result.channels[0].states[0].value
    assert np.allclose(names["gap"][..., 0], -names["gap"][..., 0].T) and names["gap"][2, 0, 0].real ** 2 > 1
    # Between the samples, G has to obey Dyson's equation too.
    sigma = np.moveaxis(result.self_energy(range(100)).reshape(16, 3, 3, 100), -1, 0)
    energy = (1j * names["wanted"] + result.mu)[:, None, None, None] * np.eye(3)
    green = np.linalg.inv(energy - result.model.bloch_hamiltonian(result.k.reshape(16, 3)) - sigma)
    assert np.allclose(np.moveaxis(green, 0, -1), names["green_at_wanted"], rtol=0, atol=1e-6)


@on_one_and_three_ranks
def test_the_python_examples(team, tmp_path, monkeypatch, _):
    monkeypatch.chdir(shared(team, tmp_path))
    names = run_examples("python.md")
    reference = json.loads((launch.ROOT / "tests" / "reference" / "cuo2_4x4.json").read_text())
    assert names["result"].mu == pytest.approx(reference["mu"], abs=2e-5)
    assert names["along_x"] == pytest.approx(-names["along_y"]) and abs(names["along_x"]) > 0.1
    assert names["against_frequency"].shape == (100,)
    assert names["search"]["tc"] is None
    assert flexmpi.open_result(f"filling-{names['filling']}").occupations.sum() == pytest.approx(
        names["filling"]
    )
    assert [name for name in flexmpi.__all__ if not re.search(rf"[`.]{name}\b", page("python.md"))] == []

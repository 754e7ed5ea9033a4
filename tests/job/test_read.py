import json
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from flexmpi.errors import InputError
from flexmpi.job.read import load_job, with_overrides
from flexmpi.job.spec import Window

TEXT = """\
title = "Température"
[model]
preset = "cuo2"
filling = 1.16
parameters = { U_pd = 0.5 }
[grid]
mesh = [16, 16]
temperature = 0.001953125
[[channels]]
kind = "density"
q = [0.5, -0.4375]
left = true
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "job.toml").write_text(TEXT, encoding="utf-8")
    return tmp_path / "job.toml"


def meaning(job):
    return replace(job, document={}, notes=())


def test_a_job_can_be_sent_and_stored(path):
    job = load_job(path)
    assert (job.channels[0].q, job.channels[0].q_written) == ((8, 9, 0), (0.5, -0.4375))
    assert pickle.loads(pickle.dumps(job)) == job
    assert load_job(json.loads(json.dumps(job.document)), folder=job.folder) == job


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(path, encoding, line_end):
    expected = load_job(path)
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    job = load_job(path)
    assert meaning(job) == meaning(expected)
    assert bool(job.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (TEXT[TEXT.index("[") :], TEXT[TEXT.index("[") :].upper()),
        ("U_pd = 0.5", 'u_pd = "0.65 eV"'),
        ("U_pd = 0.5", 'U_pd = "650meV"'),
        ("temperature = 0.001953125", 'temperature = "1/512"'),
        ("temperature = 0.001953125", "beta = 512"),
        ("[0.5, -0.4375]", '["1/2", "-7/16"]'),
        ("[0.5, -0.4375]", "[0.5,\u00a0\u22120.4375]"),
    ],
)
def test_other_spellings(path, old, new):
    expected = load_job(path)
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    assert meaning(load_job(path)) == meaning(expected)


@pytest.mark.parametrize(("written", "mev"), [("29K", 2.499027), ("29 k", 2.499027), ("2.5 meV", 2.5)])
def test_temperature_units(path, written, mev):
    assert load_job(path, [f"grid.temperature={written}"]).grid.temperature * 1300 == pytest.approx(mev)


def test_overrides_as_a_shell_leaves_them(path):
    overrides = ["grid.mesh=[32,32]", "grid.beta=64", "channels.0.q=[1/2, 7/16]", "Channels.0.count = 3"]
    overrides += ["channels.1={kind=Singlet, symmetry=b1g, cutoff={fluctuating=1/2, instantaneous=65 eV}}"]
    job = load_job(path, [*overrides, "title=a, b = c", "solver.symmetry=False", "model.parameters="])
    assert (job.grid.mesh, job.grid.temperature) == ((32, 32, 1), 1 / 64)
    assert (job.channels[0].q, job.channels[0].count) == ((16, 14, 0), 3)
    assert (job.channels[1].symmetry, job.channels[1].window) == ("B1g", Window(0.5, 50))
    assert (job.title, job.solver.symmetry) == ("a, b = c", False)
    assert job.model == load_job(path, {"model.parameters.U_pd": 1}).model


def test_with_overrides_equals_loading_and_leaves_the_job_alone(path):
    job = load_job(path)
    for changes in (
        {"model.parameters.U_dd": np.float64(6), "grid.mesh": np.array([32, 16])},
        {"model.filling": 1.1, "model.double_counting": "Hartree-Fock"},
        {"grid.temperature": None, "channels.0": None, "solver.seed": Path("old")},
    ):
        changed = with_overrides(job, changes)
        assert changed == load_job(path, changes) != job
        assert json.loads(json.dumps(changed.document)) == changed.document
    assert (changed.grid.temperature, changed.channels, changed.solver.seed) == (
        None,
        (),
        path.parent / "old",
    )
    assert job == load_job(path)
    with pytest.raises(InputError, match="not on the 4×4 mesh"):
        with_overrides(job, {"grid.mesh": [4, 4]})


@pytest.mark.parametrize(
    ("region", "points"),
    [
        ("count=1", None),
        ("path=[[0,0],[0.5,0],[0.5,0.5],[0,0]]", [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 1)]),
        ("patch=[[0.5,0.1],[0.2,-0.25]]", [(1, 3), (1, 0), (2, 3), (2, 0)]),
    ],
)
def test_scans(path, region, points):
    (channel,) = load_job(path, ["grid.mesh=[4,4]", "channels.0.q=Scan", f"channels.0.{region}"]).channels
    assert channel.q is None
    assert channel.scan == (points and tuple((*point, 0) for point in points))


def test_reading_a_job_loads_nothing_heavy(path):
    script = f"import sys, flexmpi.job.read as r; r.load_job({str(path)!r}); print(*sys.modules)"
    root = Path(__file__).parents[2]
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, cwd=root
    )
    assert not {"scipy", "numba", "h5py", "mpi4py", "matplotlib"} & set(loaded.stdout.split())

"""The jobs of jobs/paper, and the command that solves them."""

import importlib
import sys

import numpy as np
import pytest

import flexmpi
from tests import launch

JOBS = sorted((launch.ROOT / "jobs" / "paper").glob("*.toml"))
TOOLS = launch.ROOT / "tools"


def paper(*args, ranks=None):
    line = launch.command("-m", "reproduction", *args, ranks=ranks)
    return launch.run(line, env={"PYTHONPATH": f"{TOOLS}:{launch.ROOT}"})


@pytest.mark.parametrize("path", JOBS, ids=lambda path: path.stem)
def test_job_loads(path):
    job = flexmpi.load_job(path)
    assert job.model.preset == "cuo2" and job.channels


def test_a_figure_is_drawn_and_a_second_run_solves_nothing(tmp_path):
    arguments = ("12", "--out", tmp_path, "--set", "grid.mesh=[4,4]", "--set", "sweep.grid.beta=[4,8]")
    first = paper(*arguments, ranks=2)
    assert first.returncode == 0, first.stderr
    assert first.stdout.count("wrote") == 1
    assert (tmp_path / "fig12.png").read_bytes().startswith(b"\x89PNG")
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("result.h5")}
    assert len(stored) == 2
    (tmp_path / "fig12.png").unlink()
    assert paper(*arguments).returncode == 0
    assert (tmp_path / "fig12.png").exists()
    assert stored == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("result.h5")}


def test_a_figure_that_is_only_a_diagram_is_refused(tmp_path):
    refused = paper("11", "--out", tmp_path)
    assert refused.returncode == 2 and "no part is called 11" in refused.stderr


def test_the_hartree_terms_are_those_of_the_solver(tmp_path, monkeypatch):
    """Σ at a very high frequency is static, and its diagonal is the Hartree term."""
    monkeypatch.setattr(sys, "path", [str(TOOLS), *sys.path])
    conventions, store = (
        importlib.import_module(f"reproduction.{name}") for name in ("conventions", "store")
    )
    changes = store.parameters(U_dd=5, U_pp=2, U_pd=0.7) | {"grid.beta": 4}
    result = store.Store(tmp_path, ["grid.mesh=[4,4]"]).run("hartree", changes, channels=[])
    copper, oxygen, _ = np.diag(result.self_energy(10**7).mean(axis=(0, 1))).real
    assert conventions.hartree_terms(changes, result.occupations).sum() == pytest.approx(
        copper - oxygen, abs=1e-4
    )

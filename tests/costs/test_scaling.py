"""The scaling study, and the model of communication behind docs/performance.md."""

import csv
import math
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexmpi.costs.scaling import grown, with_efficiencies
from tests import launch
from tests.solving import JOBS

LAUNCHER = shlex.join(launch.command(ranks="{ranks}")[:-1])
SMALL = (JOBS / "hubbard.toml", "--set=grid.mesh=[8,8]", "--set=grid.temperature=0.5")


@given(mesh=st.lists(st.integers(16, 99), min_size=1, max_size=3), factor=st.integers(1, 1024))
def test_a_weak_study_keeps_the_momenta_per_rank(mesh, factor):
    larger = grown(mesh, factor)
    assert math.prod(larger) == pytest.approx(factor * math.prod(mesh), rel=0.15)
    assert all(new % 2 == 0 for new, old in zip(larger, mesh, strict=True) if old % 2 == 0)


def test_efficiencies():
    keys = ("ranks", "momenta", "seconds", "seconds_per_iteration", "seconds_per_product")
    rows = [dict(zip(keys, row, strict=True)) for row in [(2, 64, 8, 1, None), (8, 128, 5, 0.5, None)]]
    last = with_efficiencies(rows)[1]
    assert (last["efficiency"], last["iteration_efficiency"], last["product_efficiency"]) == (0.8, 1, None)


def test_a_study_gives_a_table_and_a_plot_and_is_not_measured_twice(tmp_path):
    arguments = ("scaling", *SMALL, "--ranks=1,2", "--launcher", LAUNCHER, "--out", tmp_path)
    done = launch.flexmpi(*arguments, "--weak")
    assert done.returncode == 0, done.stderr
    table = (tmp_path / "scaling.csv").read_text()
    rows = list(csv.DictReader(table.splitlines()))
    assert [(row["mesh"], row["bytes_sent"] != "0") for row in rows] == [("8x8", False), ("12x12", True)]
    assert (tmp_path / "scaling.png").read_bytes().startswith(b"\x89PNG")
    again = launch.flexmpi_here(*arguments, "--weak")
    assert (again.returncode, "untimed" in again.stdout) == (0, False)
    assert (tmp_path / "scaling.csv").read_text() == table
    assert "a different job" in launch.flexmpi_here(*arguments).stderr


@pytest.mark.parametrize(
    "options, cause",
    [
        (["--ranks=0,1"], "positive numbers"),
        (["--ranks=1", "--launcher=mpirun"], "it needs {ranks}"),
        (["--ranks=1", "--launcher=no-such-launcher {ranks}"], "cannot start no-such-launcher"),
        (["--ranks=2", "--launcher=env N={ranks}"], "started 1 ranks when asked for 2"),
    ],
)
def test_refusals(options, cause, tmp_path):
    done = launch.flexmpi_here("scaling", *SMALL, "--out", tmp_path, *options)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


def test_the_model_of_communication_gives_the_bytes_that_are_sent(monkeypatch):
    monkeypatch.syspath_prepend(launch.ROOT / "tools")
    from benchmarks import runs, traffic

    monkeypatch.setenv("FLEXMPI_GROUP_SIZE", "1")
    counted = runs.steps(runs.mpirun(3), traffic.CUO2, "grid.mesh=[16,16]")
    for name, step in traffic.steps_on(16).items():
        assert counted[name]["bytes_sent"] == pytest.approx(step.bytes_sent(3), rel=0.02)

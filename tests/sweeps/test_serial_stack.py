"""A sweep on ranks that have MPI and nothing else of the parallel stack."""

import flexmpi
from tests import launch
from tests.parallel.fakes import ABSENT, WORKING_SERIAL_H5PY, shadowing
from tests.small_job import assert_same_table
from tests.solving import JOBS


def test_each_rank_takes_points_of_its_own(tmp_path):
    changes = ["grid.mesh=[4,4]", "grid.beta=8", "channels.0.count=1", 'sweep={"model.filling"=[1.1, 1.2]}']
    env = shadowing(tmp_path, {"slepc4py": ABSENT} | WORKING_SERIAL_H5PY)
    options = [f"--set={change}" for change in changes]
    done = launch.flexmpi("sweep", JOBS / "cuo2.toml", *options, "--out", tmp_path / "out", ranks=3, env=env)
    assert done.returncode == 0, done.stderr
    assert "since h5py is built without MPI; slepc4py is not installed" in done.stdout
    job = flexmpi.load_job(JOBS / "cuo2.toml", changes)
    found, expected = (flexmpi.sweep(job, tmp_path / name) for name in ("out", "alone"))
    assert_same_table(
        *([{key: row[key] for key in ("mu", "real")} for row in rows] for rows in (found, expected))
    )

"""A real file system that fills up: a small tmpfs, which only the test's own processes see."""

import subprocess

import pytest

from tests import launch

SCRIPT = """
import os, shutil, sys
from pathlib import Path
import flexmpi
from flexmpi.parallel.launch import team_for
from tests.small_job import assert_undisturbed, job

team, disk = team_for(), Path(sys.argv[1])
for kilobytes in map(int, sys.argv[2:]):
    room = lambda: shutil.disk_usage(disk).free
    team.on_root(lambda: (disk / "ballast").write_bytes(bytes(room() - 1024 * kilobytes)))
    try:
        flexmpi.run(job(), disk / "out")
        outcome = "done"
    except flexmpi.FlexError as error:
        assert "No space left on device" in str(error), error
        outcome = Path(str(error).split()[2]).name.strip(":")
    team.on_root(lambda: (print(outcome, flush=True), (disk / "ballast").unlink()))
    flexmpi.run(job(), disk / "out")
    team.on_root(lambda: assert_undisturbed(disk / "out"))
    assert sorted(os.listdir(disk / "out")) == [".lock", "result.h5", "summary.json"]
    team.gather(None)
    team.on_root(lambda: shutil.rmtree(disk / "out"))
"""


def on_a_small_disk(disk):
    mount = 'mount -t tmpfs -o size=1m tmpfs "$0" && exec "$@"'
    return ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, str(disk)]


@pytest.mark.parametrize(("ranks", "step"), [(None, 48), pytest.param(2, 128, marks=pytest.mark.slow)])
def test_a_full_disk_gets_a_message_and_the_job_resumes(ranks, step, tmp_path):
    try:
        subprocess.run([*on_a_small_disk(tmp_path), "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("mounting is not permitted here")
    line = launch.command("-c", SCRIPT, tmp_path, 0, 8, *range(step, 257, step), 900, ranks=ranks)
    done = launch.run([*on_a_small_disk(tmp_path), *line])
    assert done.returncode == 0, done.stderr
    assert set(done.stdout.split()) == {"summary.json", "checkpoint.h5", "result.h5", "done"}

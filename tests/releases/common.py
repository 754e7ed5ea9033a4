"""The files that a release left, and how today's answers are compared with its own."""

import json
import shlex
import shutil
import sys
from functools import cached_property

import pytest

from tests import launch


class Release:
    def __init__(self, home):
        self.home = home
        self.jobs = home / "jobs"
        self.folders = home / "folders"

    @cached_property
    def answers(self):
        return read_json(self.home / "answers.json")

    def copied(self, name, into, leaving_out=()):
        """A folder of the release to work in. All ranks get the same copy."""
        left_out = shutil.ignore_patterns(*leaving_out)
        return on_first_rank(lambda: shutil.copytree(self.folders / name, into / name, ignore=left_out))

    def command(self, line, cwd, status=0, run=launch.flexmpi_here):
        """What `flexmpi LINE` prints. The line may speak of {jobs} and {folders}."""
        words = [word.format(jobs=self.jobs, folders=self.folders) for word in shlex.split(line)]
        done = run(*words, cwd=cwd)
        assert done.returncode == status, done.stderr
        return done.stdout


def on_first_rank(action):
    """It waits for all ranks, and all of them get the outcome."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized():
        return action()
    world = mpi.COMM_WORLD
    world.barrier()
    return world.bcast(action() if world.rank == 0 else None)


def assert_as_released(found, released, rel=0.0, where="the answer"):
    """Numbers agree to 1e-5, or to the share `rel`. A dict may have gained entries."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in found, f"{where} has lost {key!r}"
            assert_as_released(found[key], value, rel, f"{where}[{key!r}]")
    elif isinstance(released, list):
        assert len(found) == len(released), f"{where} has {len(found)} entries, and had {len(released)}"
        for index, value in enumerate(released):
            assert_as_released(found[index], value, rel, f"{where}[{index}]")
    else:
        is_same = found == released or found == pytest.approx(released, abs=1e-5, rel=rel)
        assert is_same, f"{where} is {found!r}, and was {released!r}"


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def summary(folder):
    return read_json(folder / "summary.json")

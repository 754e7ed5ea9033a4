"""SIGKILL at seeded moments, during writes too, each followed by a resume."""

import contextlib
import os
import random
import signal
import time
from collections import Counter
from pathlib import Path

import pytest

import flexmpi
from flexmpi.storage.sealed import verify
from tests import launch
from tests.small_job import assert_undisturbed, job, saved, summary
from tests.studies.killer import MANY_STAGES


def left_in(folder):
    """The files that a kill has left, all of which have to be whole."""
    for path in folder.glob("*.h5"):
        verify(path)
    if (folder / "summary.json").exists() and summary(folder)["converged"]:
        assert len(flexmpi.open_result(folder).channels) == 2
    return [path.name for path in folder.glob("*")]


def assert_finished(folder, *overrides):
    assert_undisturbed(folder, *overrides)
    assert sorted(os.listdir(folder)) == [".lock", "result.h5", "summary.json"]


@pytest.mark.parametrize("kills", [6, pytest.param(40, marks=pytest.mark.slow)])
def test_kills_of_one_process(kills, tmp_path):
    done = launch.python(Path(__file__).with_name("killer.py"), tmp_path, kills)
    assert done.returncode == 0, done.stderr
    seen, folders = Counter(), list(tmp_path.glob("killed-*"))
    for folder in folders:
        seen.update(left_in(folder))
        flexmpi.run(job(MANY_STAGES), folder)
        assert_finished(folder, MANY_STAGES)
    assert len(folders) == kills
    assert (
        min(seen[name] for name in ("checkpoint.h5", ".checkpoint.h5.draft", ".result.h5.draft"))
        >= 1 + kills // 40
    )


def ranks_of(mpirun):
    lists = Path(f"/proc/{mpirun.pid}/task").glob("*/children")
    return [int(pid) for children in lists for pid in children.read_text().split()]


@pytest.mark.slow
def test_thirty_kills_under_mpirun(tmp_path):
    """Of one rank or of all. Each resume has its own number of ranks, and may be killed in its turn."""
    chance, larger = random.Random(1997), (MANY_STAGES, "grid.mesh=[16,16]", "grid.temperature=0.03")
    settings = [word for change in larger for word in ("--set", change)]
    kills, in_writes, finished = 0, 0, 0
    while kills < 30 or in_writes < 8 or (tmp_path / str(finished)).exists():
        out = tmp_path / str(finished)
        line = ["-m", "flexmpi", "run", saved(tmp_path), "--out", out, *settings]
        with launch.start(launch.command(*line, ranks=chance.choice([1, 2, 2, 3]))) as mpirun:
            while "running on" not in (said := mpirun.stdout.readline()):
                assert said, mpirun.stderr.read()
            ranks = ranks_of(mpirun)
            for _ in range(chance.choice([0, 1, 2, 3]) if kills < 30 or in_writes < 8 else 99):
                mpirun.stdout.readline()  # a step of the job, however slow the machine is
            time.sleep(chance.uniform(0, 0.05))
            if chance.random() < 0.5:
                while mpirun.poll() is None and not any(out.glob(".*.h5.draft")):
                    time.sleep(0.001)
                time.sleep(chance.uniform(0, 0.02))
            for pid in chance.choice([ranks, [chance.choice(ranks)]]) if mpirun.poll() is None else []:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            errors = mpirun.communicate(timeout=120)[1]
        if (out / "summary.json").exists() and summary(out)["converged"]:
            assert_finished(out, *larger)
            finished += 1
        else:
            assert mpirun.returncode == 128 + signal.SIGKILL, errors
            kills, in_writes = kills + 1, in_writes + any("h5.draft" in name for name in left_in(out))
    print(f"{kills} kills, {in_writes} of them in writes; {finished} jobs finished")

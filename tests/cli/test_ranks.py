"""The command under mpirun: numbers, messages and exit statuses on several ranks."""

import pytest

from tests import launch
from tests.parallel.fakes import ABSENT, shadowing
from tests.small_job import assert_undisturbed, saved, summary

# The command, with a disturbance on its last rank before the count-th call of a function.
DISTURBED = """
import atexit, os, resource, signal, sys
from flexmpi.cli.main import main
from flexmpi.kernels.kernel import Kernel
from flexmpi.parallel.launch import team_for
from flexmpi.storage import writer
from flexmpi.studies.workspace import Workspace
from tests.small_job import before_call
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
def send(name): os.kill(os.getpid(), getattr(signal, name))
if team_for().rank == team_for().size - 1:
    before_call(setattr, {})
sys.exit(main())
"""


@pytest.fixture
def run(tmp_path):
    def started(*words, ranks, disturbance=None, **options):
        program = ("-c", DISTURBED.format(disturbance)) if disturbance else ("-m", "flexmpi")
        line = launch.command(*program, "run", saved(tmp_path), "--out", tmp_path, *words, ranks=ranks)
        return launch.run(line, **options)

    return started


@pytest.mark.slow
def test_seven_ranks_go_on_from_a_stop_on_two(run, tmp_path):
    """The irreducible zone has six points, so one rank owns nothing."""
    twice = "(send('SIGTERM'), atexit.register(send, 'SIGUSR1'))"
    stopped = run(ranks=2, disturbance=f"Workspace, 'iterated', 12, lambda: {twice}")
    assert stopped.returncode == 75, stopped.stderr
    assert stopped.stderr.count("stopped by a signal") == 1
    done = run(ranks=7)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("resuming from") == done.stdout.count("chemical potential") == 1
    assert "\r" not in done.stdout
    assert (summary(tmp_path)["ranks"], summary(tmp_path)["eigensolver"]) == (7, "slepc")
    assert_undisturbed(tmp_path)


def test_ctrl_c_stops_at_a_checkpoint(run, tmp_path):
    disturbance = "Workspace, 'working', 3, lambda: send('SIGINT')"
    assert run(ranks=None, disturbance=disturbance).returncode == 75
    assert (tmp_path / "result.h5").exists()


@pytest.mark.parametrize(
    ("disturbance", "said"),
    [
        ("Kernel, '__call__', 5, lambda: 1 / 0", "ZeroDivisionError"),
        ("writer, '_fill', 2, lambda: 1 / 0", "ZeroDivisionError"),
        (
            "writer, '_fill', 2, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))",
            "error: cannot write",
        ),
    ],
    ids=["in the shell matrix", "in a write", "a write fails"],
)
def test_a_failure_on_one_rank_ends_all(disturbance, said, run, tmp_path):
    done = run(ranks=2, disturbance=disturbance)
    assert done.returncode == 1
    assert said in done.stderr
    assert not summary(tmp_path)["converged"]


def test_all_of_a_jobs_problems_come_in_one_message(run):
    changes = ("grid.mesch=[4,4]", "model.filling=2.5", "grid.temperature=-1")
    done = run(*(word for change in changes for word in ("--set", change)), ranks=3)
    assert done.returncode == 2
    assert [
        done.stderr.count(word) for word in ("flexmpi: error", "mesch", "model.filling", "grid.temp")
    ] == [1] * 4
    assert "Traceback" not in done.stderr


def test_a_bad_argument_gets_one_message(run):
    done = run("--wrong", ranks=2)
    assert (done.returncode, done.stderr.count("flexmpi: error")) == (2, 1)


def test_options_reach_slepc_and_a_failure_there_gives_advice(run, tmp_path):
    done = run("-eps_ncv", 3, "-eps_max_it", 1, "-eps_view", ranks=2)
    assert done.returncode == 3
    assert "(ncv): 3" in done.stdout
    assert done.stderr.count("flexmpi: error") == 1
    assert "Try -eps_ncv 6 -eps_max_it 10" in done.stderr
    assert summary(tmp_path)["status"] == "not converged"


def test_options_for_an_absent_slepc_get_a_note(run, tmp_path):
    (fakes := tmp_path / "fakes").mkdir()
    done = run("-eps_ncv", 30, ranks=None, env=shadowing(fakes, {"slepc4py": ABSENT}))
    assert "-eps_ncv 30 has no effect" in done.stderr
    assert "SciPy's ARPACK" in done.stdout
    assert_undisturbed(tmp_path)

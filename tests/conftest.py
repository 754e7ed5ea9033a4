"""Settings for all tests. Those marked `mpi` run only under mpirun, as tools/test starts them."""

import gc
import os
import re
import sys

import pytest
from hypothesis import settings

from flexmpi.parallel.environment import prepare_environment

prepare_environment()

from flexmpi.parallel.launch import team_for  # noqa: E402 (it loads NumPy)

WORLD = team_for()
LEFT_TO_THE_OTHER_RUN = pytest.StashKey[bool]()

settings.register_profile("flexmpi", derandomize=True, deadline=None, database=None)
settings.load_profile("flexmpi")


@pytest.fixture(scope="session")
def team():
    """All ranks: three in a test marked `mpi`, otherwise one."""
    return WORLD


@pytest.fixture
def leave_out_tc(monkeypatch):
    """Once it is called, a paired state is found without its Tc, whose search is half of the time."""
    no_tc = {"tc": None, "tc_kelvin": None}
    return lambda: monkeypatch.setattr("flexmpi.studies.pairing._tc", lambda *_: (no_tc, None))


def pytest_addoption(parser):
    parser.addoption("--only-petsc", action="store_true", help="run only the tests marked petsc")


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    """Only rank 0 reports progress."""
    if not WORLD.is_root:
        reporter = config.pluginmanager.unregister(name="terminalreporter")
        nowhere = open(os.devnull, "w")  # noqa: SIM115
        config.add_cleanup(nowhere.close)
        config.pluginmanager.register(type(reporter)(config, nowhere), "terminalreporter")


def pytest_runtest_logreport(report):
    """On several ranks a failure is printed at once, since the first rank to stop ends the rest."""
    if report.failed and WORLD.size > 1:
        print(f"\n{report.nodeid} failed on rank {WORLD.rank}:\n{report.longreprtext}", file=sys.stderr)


def pytest_ignore_collect(collection_path, config):
    """Importing the files that have no test for this run would take each rank several seconds."""
    if config.getoption("--only-petsc") and collection_path.match("test_*.py"):
        return "mark.petsc" not in collection_path.read_text(encoding="utf-8") or None
    if config.getoption("--only-mpi") and collection_path.match("test_*.py"):
        return (
            not re.search("mark.mpi|on_one_and_three_ranks", collection_path.read_text(encoding="utf-8"))
            or None
        )
    return None


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Deselect the tests of the other run, which pytest-mpi would count as skipped."""
    if config.getoption("--with-mpi"):
        return
    parallel = config.getoption("--only-mpi")

    def is_wanted(item):
        has_petsc = item.get_closest_marker("petsc") or not config.getoption("--only-petsc")
        return bool(item.get_closest_marker("mpi")) == parallel and has_petsc

    others = [item for item in items if not is_wanted(item)]
    items[:] = filter(is_wanted, items)
    config.hook.pytest_deselected(items=others)
    config.stash[LEFT_TO_THE_OTHER_RUN] = bool(others)


def pytest_collection_finish():
    """Searching the modules and the tests for garbage again and again would take a twentieth of the time."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_runtest_logfinish():
    """What a test leaves goes at once, since each array in shared memory slows the making of the next."""
    gc.collect(generation=1)


def pytest_sessionfinish(session, exitstatus):
    if exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED and session.config.stash.get(
        LEFT_TO_THE_OTHER_RUN, False
    ):
        session.exitstatus = pytest.ExitCode.OK

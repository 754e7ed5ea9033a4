"""The work of a first run is shared out, and is all that a job then needs."""

import pytest

from flexmpi.compiled import cache
from flexmpi.frequencies.tables import cache_name
from flexmpi.problem import first_run
from tests import launch

# It prints the loops that it had to compile after all.
PROGRAM = """
import sys
import flexmpi
from flexmpi.compiled import cache
from flexmpi.flex import precision
from flexmpi.studies import run

precision._WORTH_IT = 0
prepared = run.prepared

def watching(*arguments):
    theory = prepared(*arguments)
    store = cache.store
    cache.store = lambda name, content: (name.startswith("code") and print(name), store(name, content))
    return theory

run.prepared = watching
flexmpi.run(flexmpi.load_job("jobs/cuo2.toml", ["grid.mesh=[4,4]", "grid.temperature=0.2"]), sys.argv[1])
"""


@pytest.mark.slow
@pytest.mark.parametrize("ranks, threads", [(None, "2"), (3, "1")])
def test_the_examples_compile_every_loop_of_a_job(ranks, threads, tmp_path):
    settings = {"FLEXMPI_CACHE": str(tmp_path / "cache"), "OMP_NUM_THREADS": threads}
    done = launch.python(PROGRAM, tmp_path / "out", ranks=ranks, env=settings)
    assert done.returncode == 0, done.stderr
    assert done.stdout == ""


@pytest.mark.mpi
def test_each_rank_takes_its_own_share(team, tmp_path, monkeypatch):
    monkeypatch.setenv("FLEXMPI_CACHE", team.on_root(lambda: str(tmp_path)))
    done = []
    monkeypatch.setattr(first_run, "_compile", lambda _, names: done.extend(names))
    for _ in range(2):
        first_run.compile_loops(team, "complex128")
    shares = team.gather(done)
    assert all(shares) and sorted(name for share in shares for name in share) == sorted(first_run._EXAMPLES)

    bases = [(4, 0.0123), (5, 0.0123)]
    first_run.make_bases(team, bases)
    assert all(cache.has(cache_name(*basis)) for basis in bases)

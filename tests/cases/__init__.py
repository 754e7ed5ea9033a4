"""Small inputs that once gave a wrong result or figure, a folder each."""

import functools
from pathlib import Path

import flexmpi
from flexmpi.parallel.team import Team


def case(name, *overrides):
    """`name` is a folder, for its job.toml, or folder/job."""
    return flexmpi.load_job(Path(__file__).parent / f"{name}{'' if '/' in name else '/job'}.toml", overrides)


@functools.cache
def solved_case(name, *overrides):
    return flexmpi.run(case(name, *overrides), comm=Team())

"""The test's ranks as if they lay on several nodes."""

import contextlib
import os
from unittest import mock


@contextlib.contextmanager
def in_groups(team, size):
    """A team whose rank groups have at most `size` members."""
    if team.size == 1:
        yield team
        return
    copy = team.split(0)
    with mock.patch.dict(os.environ, FLEXMPI_GROUP_SIZE=str(size)):
        assert copy.group.size <= size
    yield copy
    copy.free()

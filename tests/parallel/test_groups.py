"""Rank groups and their shared memory."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexmpi.errors import FlexError, InputError
from flexmpi.parallel import groups, shared_memory
from flexmpi.parallel.groups import grouped
from tests.parallel.teams import in_groups


@given(sizes=st.lists(st.integers(1, 130), min_size=1, max_size=12), most=st.none() | st.integers(1, 20))
def test_every_rank_has_one_group_and_no_group_spans_two_nodes(sizes, most):
    ranks = np.random.default_rng(0).permutation(sum(sizes))
    nodes = [part.tolist() for part in np.split(ranks, np.cumsum(sizes)[:-1])]
    found = grouped(nodes, most)
    assert sorted(rank for group in found for rank in group) == list(range(sum(sizes)))
    assert all(group and any(set(group) <= set(node) for node in nodes) for group in found)
    assert max(map(len, found)) <= most if most else len(found) <= max(10, len(nodes))


@pytest.mark.mpi
def test_an_array_lasts_until_the_last_rank_has_dropped_it(team):
    with in_groups(team, 3) as own:
        group = own.group
        first = group.empty((3, 1000), float)
        first[group.member] = group.member
        address = first.ctypes.data
        kept = first[:, 5] if team.rank == 1 else None
        del first
        second = group.empty((3, 1000), float)
        second[group.member] = -1
        group.wait()
        assert second.ctypes.data != address
        assert kept is None or kept.tolist() == [0, 1, 2]
        del kept
        assert group.empty((3, 1000), float).ctypes.data == address


class Tables(NamedTuple):
    small: np.ndarray
    none: np.ndarray
    large: np.ndarray


@pytest.mark.mpi
def test_tables_are_built_by_one_member(team):
    calls = []

    def build():
        calls.append(team.rank)
        return Tables(np.arange(3, dtype=np.int16), np.empty((0, 4)), np.arange(2e6).reshape(2, -1))

    tables = team.group.built_once(Tables, build, 2_000_000)
    assert team.sum(len(calls)) == 1
    assert (
        tables.small.tolist() == [0, 1, 2] and tables.none.shape == (0, 4) and tables.large[1, -1] == 2e6 - 1
    )


@pytest.mark.mpi
def test_without_room_for_shared_memory_each_rank_is_its_own_group(team, monkeypatch):
    monkeypatch.setattr(groups, "room_for_windows", lambda: 64e6)
    with in_groups(team, 3) as own:
        assert own.group.everyone == [[0], [1], [2]]


@pytest.mark.mpi
def test_shared_memory_that_runs_out_is_named(team, monkeypatch):
    with in_groups(team, 3) as own, pytest.raises(FlexError, match="/dev/shm has no room for 8 MB"):
        monkeypatch.setattr(shared_memory, "room_for_windows", lambda: 5e6)
        own.group.empty((10**6,), float)


@pytest.mark.parametrize("text", ["0", "two", "-1"])
def test_a_group_size_has_to_be_a_number_of_ranks(text):
    with pytest.raises(InputError, match="FLEXMPI_GROUP_SIZE"):
        groups.size_asked_for(text)

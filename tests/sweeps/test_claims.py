import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from flexmpi.parallel.batches import share
from flexmpi.sweeps.claims import claimed


@given(st.integers(1, 30), st.integers(1, 6), st.randoms(use_true_random=False))
def test_each_point_goes_to_one_group_and_none_idles_while_any_is_left(count, groups, random):
    with tempfile.TemporaryDirectory() as meeting:
        working = [claimed(Path(meeting), count, share(count, groups, n).start) for n in range(groups)]
        taken = [next(random.choice(working)) for _ in range(count)]
        assert sorted(taken) == list(range(count))
        assert all(next(group, None) is None for group in working)


def test_a_free_group_takes_the_far_half_of_what_another_has_left(tmp_path):
    slow, quick = claimed(tmp_path, 12, 0), claimed(tmp_path, 12, 6)
    assert next(slow) == 0
    assert [next(quick) for _ in range(9)] == [6, 7, 8, 9, 10, 11, 3, 4, 5]
    assert list(slow) == [1, 2]

import re

from hypothesis import example, given
from hypothesis import strategies as st

from flexmpi.sweeps.plan import plan_sweep, point_of
from tests.small_job import warm_job

JOB = warm_job()
values = st.one_of(
    st.text("aA/._ =,$'×é", max_size=5), st.lists(st.integers(-2, 2), max_size=3), st.integers()
)


@given(values, values)
@example("x" * 300, "x" * 301)
@example("../a", "..,a")
def test_different_values_have_different_plain_folders(one, other):
    first, second = (point_of(JOB, {"channels.0.symmetry": value}).folder for value in (one, other))
    assert re.fullmatch(r"points/\w[\w.,=+-]{,200}", first, re.ASCII)
    assert (first.lower() == second.lower()) == (one == other)


def test_one_value_has_one_folder_however_it_is_written():
    points = [point_of(JOB, {"model.parameters.U": u, "grid.mesh": [4, 4]}) for u in (2, 2.0, "4/2")]
    assert {(point.folder, point.key) for point in points} == {("points/U=2,mesh=4x4", points[0].key)}


def test_points_are_solved_from_hot_to_cold_and_listed_as_written():
    plan = plan_sweep(warm_job({"sweep": {"grid.beta": [10, 5, 20], "model.filling": [0.8, 0.7]}}))
    listed = [tuple(values.values()) for values, _ in plan.entries]
    assert listed == [(10, 0.8), (10, 0.7), (5, 0.8), (5, 0.7), (20, 0.8), (20, 0.7)]
    solved = [tuple(point.changes.values()) for point in plan.order]
    assert solved == [(5, 0.8), (10, 0.8), (20, 0.8), (5, 0.7), (10, 0.7), (20, 0.7)]
    assert plan.order[1].neighbours == [plan.order[n] for n in (0, 2, 4)]

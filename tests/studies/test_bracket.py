import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexmpi.studies.bracket import Trial, bracket, crossing, next_temperature

HOT, FLOOR = 0.25, 1e-3


def logarithmic(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


transitions, starts = logarithmic(1.01 * FLOOR, 4 * HOT), logarithmic(FLOOR, HOT)
powers, precisions = st.floats(0.15, 1.5), logarithmic(1e-6, 0.1)


def searched(states, first=HOT, precision=1e-3):
    """The points that a search visits, for λ(T) of each symmetry."""
    points, temperature = [], first
    while temperature:
        assert temperature >= FLOOR and len(points) < 100
        assert temperature not in [point.temperature for point in points]
        symmetry = max(states, key=lambda name: states[name](temperature) or 0)
        points.append(Trial(temperature, states[symmetry](temperature), symmetry=symmetry))
        temperature = next_temperature(points, HOT, FLOOR, precision)
    return points


def power_law(tc, power):
    return lambda t: (tc / t) ** power


def assert_brackets(points, tc, precision=1e-3):
    cold, warm = bracket(points)
    assert cold.temperature <= tc * (1 + 1e-12) and tc <= warm.temperature * (1 + 1e-12)
    assert warm.temperature / cold.temperature <= 1 + precision


@given(transitions, powers, starts, precisions)
def test_a_smooth_transition_is_bracketed_from_any_start(tc, power, first, precision):
    assert_brackets(searched({"B1g": power_law(tc, power)}, first, precision), tc, precision)


@given(transitions, powers)
def test_it_takes_few_solves_beyond_halving_the_temperature(tc, power):
    points = searched({"B1g": power_law(tc, power)})
    assert len(points) <= abs(math.log2(HOT / tc)) + 7  # bisection needs 11 more
    assert math.exp(crossing(*bracket(points))) == pytest.approx(tc, rel=1e-6)


@given(logarithmic(2 * FLOOR, HOT / 2), powers, starts)
def test_the_bracket_does_not_depend_on_the_start(tc, power, first):
    states = {"B1g": power_law(tc * 1.0123, power)}
    assert bracket(searched(states, first)) == bracket(searched(states))


@given(transitions, transitions, powers, powers, starts)
def test_of_two_states_that_cross_the_first_to_order_is_found(one, other, power, other_power, first):
    points = searched({"B1g": power_law(one, power), "A2g": power_law(other, other_power)}, first)
    assert_brackets(points, max(one, other))
    if abs(one / other - 1) > 2e-3:
        assert bracket(points)[0].symmetry == ("B1g" if one > other else "A2g")


def test_no_line_is_drawn_through_two_different_states():
    cold, warm = Trial(1.0, 1.5, symmetry="B1g"), Trial(4.0, 0.5, symmetry="B1g")
    assert crossing(cold, warm) == pytest.approx(math.log(2))
    assert crossing(cold, Trial(4.0, 0.5, symmetry="A2g")) is None


@given(transitions, st.sampled_from([1.001, 50.0, None]), st.floats(0.01, 0.999), starts)
def test_a_jump_or_the_stoner_instability_is_bracketed_too(tc, below, above, first):
    points = searched({"B1g": lambda t: below if t <= tc else above * (tc / t) ** 0.3}, first)
    assert_brackets(points, tc)
    assert len(points) < 50


@given(logarithmic(10 * FLOOR, HOT / 4), starts)
def test_the_upper_edge_of_a_dome_is_found_from_below_it_too(centre, first):
    points = searched({"B1g": lambda t: 2 / (1 + math.log(t / centre) ** 2)}, first)
    assert_brackets(points, centre * math.e)


@given(logarithmic(FLOOR / 100, 0.99 * FLOOR), powers, starts)
def test_no_transition_is_declared_only_after_a_look_at_the_whole_range(tc, power, first):
    points = searched({"B1g": power_law(tc, power)}, first)
    temperatures = sorted(point.temperature for point in points)
    assert bracket(points) is None
    assert temperatures[0] == FLOOR and temperatures[-1] >= HOT
    assert all(b / a < 2.01 for a, b in zip(temperatures, temperatures[1:], strict=False))

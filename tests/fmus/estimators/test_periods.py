"""Undoing a wrap, for any convention, against the values from before it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from periapse.fmus.estimators.variables.periods import Periods

UNITS = st.sampled_from([("rad", 2 * np.pi), ("deg", 360.0), ("rev", 1.0), (None, 2 * np.pi)])
LOWEST = st.sampled_from([0.0, -0.5])
"""Where the range begins, in turns."""


def wrapped(turns, lowest):
    return np.mod(np.asarray(turns) - lowest, 1.0) + lowest


@given(UNITS, LOWEST, st.floats(-3, 3), st.floats(-1e-3, 1e-3))
def test_the_difference_of_near_values_is_the_same_across_the_cut(unit, lowest, turns, step):
    name, period = unit
    before, after = period * wrapped([[turns], [turns + step]], lowest)
    assert Periods.in_units([name]).between(after, before) == pytest.approx(period * step, abs=1e-9)


@given(UNITS, LOWEST, st.floats(-3, 3), st.lists(st.floats(-20, 20), min_size=1, max_size=5))
def test_points_on_a_line_get_back_the_turns_that_they_lost(unit, lowest, turns, away):
    name, period = unit
    centre = period * wrapped([turns], lowest)
    linear = period * np.array(away)[:, None]
    values = period * wrapped(turns + linear / period, lowest)
    assert Periods.in_units([name]).beside(values, centre, linear) == pytest.approx(centre + linear, abs=1e-9)


@given(st.floats(-10, 10), st.floats(-10, 10))
def test_a_length_never_loses_a_turn(after, before):
    assert Periods.in_units(["m"]).between(np.array([after]), np.array([before])) == after - before

import numpy as np
import pytest

from periapse.fmus.actuators import Pwm
from periapse.fmus.runtime.block.base import BlockError


def pulses(duty, **values):
    """When each opens and closes, from the start of its period."""
    block, rows = Pwm(size=len(duty), duty=duty, **values), []
    block.setup()
    for k in range(200):
        block.step(k / 10, 0.1 * bool(k))
        rows.append(np.array([block.opens, block.closes]) - k / 10)
    return np.transpose(rows, (1, 0, 2))


def test_pulses_are_centred_whole_counts_and_never_too_short_and_their_mean_is_the_duty():
    duty = [0.003, 0.0199, 0.12345, 0.9999, 1]
    opens, closes = pulses(duty)
    width = closes - opens
    assert width.sum(axis=0) == pytest.approx(20 * np.array(duty), abs=2e-3)
    assert width[width > 0].min() == pytest.approx(2e-3)
    assert width.max() == pytest.approx(0.1)
    assert width * 1e4 == pytest.approx((width * 1e4).round(), abs=1e-6)
    assert (opens + closes)[width > 0] == pytest.approx(0.1)


def test_a_duty_beyond_its_range_is_held_to_it():
    opens, closes = pulses([-1, np.nan, 7])
    assert (closes - opens).mean(axis=0) == pytest.approx([0, 0, 0.1])


@pytest.mark.parametrize(("values", "text"), [({"period": 0.2}, "its step is 0.1"), ({"shortest": 1}, "no pulse fits")])
def test_times_that_do_not_fit_are_refused(values, text):
    with pytest.raises(BlockError, match=text):
        pulses([0.5], **values)

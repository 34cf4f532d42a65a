import numpy as np
import pytest

from periapse.filters.sigmoid import SigmoidEkf, SigmoidMekf, SigmoidUkf
from support.equations import Equations, Linear

LOWER, UPPER = 2.0, 10.0
every_filter = pytest.mark.parametrize("kind", [SigmoidEkf, SigmoidMekf, SigmoidUkf])


@pytest.mark.parametrize("steepness", [0.01, 1, 7])
def test_it_is_an_ekf_on_the_unbounded_number_whatever_the_sigmoids_steepness(steepness):
    def bounded(z):
        share = 1 / (1 + np.exp(-steepness * z))
        return LOWER + (UPPER - LOWER) * share, steepness * (UPPER - LOWER) * share * (1 - share)

    model = Equations(lambda x: 0 * x, y=lambda x: 20 / x)
    filter = SigmoidEkf(model, [4], [[2]], lower=LOWER, upper=UPPER, dual=[0])
    z = np.log((4 - LOWER) / (UPPER - 4)) / steepness
    variance = 2 / bounded(z)[1] ** 2
    for reading in np.random.default_rng(0).normal(20 / 7, 0.5, 20):
        value, slope = bounded(z)
        h = -20 / value**2 * slope
        gain = variance * h / (h * variance * h + 0.5**2)
        z, variance = z + gain * (reading - 20 / value), (1 - gain * h) * variance
        filter.update("y", [reading], 0.5)
        assert (filter.x[0], filter.sigma[0]) == pytest.approx((bounded(z)[0], bounded(z)[1] * variance**0.5))


@every_filter
@pytest.mark.parametrize("reading", [-1e9, 1e9])
def test_no_reading_takes_it_to_a_bound(kind, reading):
    filter = kind(Linear([[0]], y=[[1]]), [4], [[2]], lower=LOWER, upper=UPPER, dual=[0])
    for _ in range(3):
        filter.update("y", [reading], 0.1)
        assert LOWER < filter.x[0] < UPPER
    assert filter.x[0] == pytest.approx(np.clip(reading, LOWER, UPPER))


@every_filter
def test_only_the_parameters_noise_falls_and_then_it_stays(kind):
    filter = kind(Linear(np.zeros((2, 2))), [0, 4], np.eye(2), [3, 8], dual=[1])
    filter.anneal_time, filter.anneal_to = 3, 1 / 8
    added = [filter.predict(time) for time in range(1, 6)]
    growth = np.array([(step.covariance_after - step.covariance_before).diagonal() for step in added])
    assert pytest.approx(np.square([[3, 3, 3, 3, 3], [8, 4, 2, 1, 1]])) == growth.T


@every_filter
@pytest.mark.parametrize(("sensor", "moved"), [("y", [False, True]), ("z", [True, False])])
def test_a_sensor_corrects_either_the_parameters_or_the_states(kind, sensor, moved):
    model = Linear(np.zeros((2, 2)), y=[[1, 1]], z=[[1, 1]])
    filter = kind(model, [0, 4], np.eye(2), lower=[-np.inf, LOWER], upper=[np.inf, UPPER], dual=[1])
    filter.teachers = {"y"}
    filter.update(sensor, [5], 1)
    assert (abs(filter.x - [0, 4]) > 1e-9).tolist() == moved

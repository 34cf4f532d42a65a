import numpy as np
import pytest

from periapse.fmus.estimators import ThrusterRegression

LINEAR, ANGULAR = np.random.default_rng(0).normal(size=(2, 8, 3))


def begun(**values):
    learner = ThrusterRegression(**{"linear_sigma0": 1, "angular_sigma0": 1} | values)
    learner.step(0, 0)
    return learner


def fly(learner, linear, samples):
    rng = np.random.default_rng(1)
    for _ in range(samples):
        learner.valves = rng.integers(0, 2, 8).astype(float)
        learner.acceleration, learner.rate = learner.valves @ linear, learner.rate + 0.2 * learner.valves @ ANGULAR
        learner.step(1, 0.2)


def test_it_finds_the_thrusters_from_a_wrong_prior_and_forgets_them_within_a_window():
    learner = begun(window=30)
    fly(learner, LINEAR, 40)
    assert np.array([learner.linear, learner.angular]) == pytest.approx(np.array([LINEAR, ANGULAR]), abs=1e-3)
    fly(learner, LINEAR / 5, 31)
    assert learner.linear == pytest.approx(LINEAR / 5, abs=1e-3)


def test_while_it_is_not_enabled_it_keeps_its_prior_and_passes_the_reading_on():
    learner = begun(enabled=False, linear_prior=0.5, accelerometer_noise=0.1)
    fly(learner, LINEAR, 5)
    assert (learner.linear == 0.5).all()
    assert learner.specific_force.tolist() == learner.acceleration.tolist()
    assert learner.force_sigma == pytest.approx([0.1] * 3)


def one_firing(**values):
    learner = begun(count=1, linear_prior=1, linear_sigma0=0.4, accelerometer_noise=0.3, acceleration=2, **values)
    learner.step(0.1, 0.1)
    return learner.specific_force[0], learner.force_sigma[0] ** 2


def test_the_fusion_weights_the_reading_and_the_prediction_by_their_inverse_variances():
    variance = 1 / (1 / 0.09 + 1 / 0.25)
    assert one_firing(valves=1) == pytest.approx((variance * (2 / 0.09 + 1 / 0.25), variance))
    assert one_firing(valves=1, warm_up=1) == pytest.approx((2, 0.09))


def test_closed_valves_mean_no_force_and_a_missing_reading_leaves_the_prediction():
    assert one_firing(valves=0) == (0, 0)
    assert one_firing(valves=1, acceleration_time=-np.inf) == pytest.approx((1, 0.25))

import numpy as np
import pytest

from periapse.filters.linear_predictor import LinearPredictor, fit


def test_the_fit_finds_a_linear_system_whose_innovations_are_then_zero():
    matrix, controls = np.array([[0.9, 0.2, 1], [-0.3, 0.8, 0.5]]), np.random.default_rng(0).normal(size=(30, 1))
    states = [np.array([1.0, -1])]
    for control in controls:
        states.append(matrix @ np.r_[states[-1], control])
    found = fit(np.array(states[:-1]), controls, np.array(states[1:]))
    assert found == pytest.approx(matrix)
    predictor = LinearPredictor(found, 0.001, 5)
    for state, control in zip(states, [[0], *controls], strict=True):
        predictor.see(state, control)
    assert np.abs(predictor.covariance).max() < 1e-25


def test_the_moving_covariance_is_the_hand_worked_one():
    # The predictions are 0, 0, 0.5 · 4 = 2 and 2 + 0.5 · 2 = 3, so the innovations are 0, 4, 2 and 1.
    predictor, found = LinearPredictor([[1, 0]], 0.5, 2), []
    for reading in (0.0, 4.0, 4.0, 4.0):
        predictor.see(np.array([reading]), [0])
        found.append(predictor.covariance.item())
    assert found == [0, 8, 10, 2.5]

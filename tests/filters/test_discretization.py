import numpy as np
import pytest

from periapse.filters import discretize
from support.equations import van_loan


def test_a_double_integrator_gathers_the_textbook_noise():
    transition, noise = discretize(np.array([[0.0, 1], [0, 0]]), np.array([[0.0], [3]]), 2.0)
    assert transition == pytest.approx(np.array([[1, 2], [0, 1]]))
    assert noise == pytest.approx(9 * np.array([[8 / 3, 2], [2, 2]]), rel=1e-14)


@pytest.mark.parametrize("dt", [1e-4, 0.05, 1.0])
def test_it_agrees_with_van_loan(dt):
    a, g = np.random.default_rng(1).normal(size=(2, 6, 6))
    for ours, theirs in zip(discretize(a, g, dt), van_loan(a, g @ g.T, dt), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-12 * np.abs(theirs).max())


def test_a_stiff_mode_settles_at_its_stationary_variance_where_van_loan_would_overflow():
    transition, noise = discretize(np.diag([-1e6, -1.0]), np.eye(2), 1.0)
    assert transition.diagonal() == pytest.approx([0, np.exp(-1)], abs=1e-9)
    assert noise.diagonal() == pytest.approx([1 / 2e6, (1 - np.exp(-2)) / 2], rel=1e-8)

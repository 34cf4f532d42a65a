import numpy as np
import pytest
from scipy import signal, stats

from periapse.filters import diagnostics


@pytest.mark.parametrize(("dimension", "samples"), [(1, 1), (3, 10), (1, 99), (1, 100), (9, 100)])
def test_the_interval_of_a_mean_is_that_of_chi_square(dimension, samples):
    exact = stats.chi2.ppf([0.005, 0.995], dimension * samples) / samples
    assert diagnostics.mean_interval(dimension, samples) == pytest.approx(exact, rel=1e-9)


def test_nees_weighs_an_error_by_its_covariance():
    assert diagnostics.nees([1e-8, 2e8], np.diag([1e-16, 1e16])) == pytest.approx(5)


def test_white_noise_passes_andersons_test_and_coloured_or_biased_noise_does_not():
    noises = np.random.default_rng(0).normal(size=(200, 1000))
    assert np.mean([diagnostics.whiteness(noise).white for noise in noises]) >= 0.98
    coloured = diagnostics.whiteness(signal.lfilter([1], [1, -0.9], noises[0]))
    assert coloured.correlations[0] == pytest.approx(0.9, abs=0.05)
    assert coloured.allowed == stats.binom.ppf(0.99, 100, 0.05)
    assert not coloured.white
    assert not diagnostics.whiteness(noises[0] + 0.5).white


def test_it_names_what_is_unseen_and_groups_what_is_seen_only_together():
    prior = np.array([1.0, 50, 1, 1, 0, 1])
    rows = 100 * np.array([[1.0, -1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0]])
    gain = prior[:, None] ** 2 * rows.T @ np.linalg.inv(rows * prior**2 @ rows.T + np.eye(2))
    assert diagnostics.undetermined(prior, (np.eye(6) - gain @ rows) * prior**2) == [[0, 1], [3], [5]]

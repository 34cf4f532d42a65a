import numpy as np
import pytest

from periapse.filters import Regression

MEAN, PRIOR = np.array([1.0, -1, 0]), np.diag([4.0, 1, 9])


def posterior(features, targets, sigma, mean=MEAN):
    gain = PRIOR @ features.T @ np.linalg.inv(features @ PRIOR @ features.T + sigma**2 * np.eye(len(features)))
    return mean + gain @ (targets - features @ mean), PRIOR - gain @ features @ PRIOR


@pytest.mark.parametrize("window", [None, 7])
def test_it_is_the_batch_posterior_of_the_samples_in_its_window(window):
    rng, regression = np.random.default_rng(0), Regression(MEAN, PRIOR, window)
    features, targets = rng.normal(size=(40, 3)), rng.normal(size=40)
    for count in range(1, 41):
        regression.add(features[count - 1], targets[count - 1], 0.3)
        kept = slice(max(0, count - (window or 40)), count)
        mean, covariance = posterior(features[kept], targets[kept], 0.3)
        assert regression.mean == pytest.approx(mean, abs=1e-10)
        assert regression.covariance == pytest.approx(covariance, abs=1e-10)
    assert regression.predict([1, 0, 2]) == pytest.approx((mean @ [1, 0, 2], [1, 0, 2] @ covariance @ [1, 0, 2]))


def test_several_targets_share_their_features():
    rng, means = np.random.default_rng(1), np.column_stack([MEAN, -MEAN])
    features, targets, regression = rng.normal(size=(5, 3)), rng.normal(size=(5, 2)), Regression(means, PRIOR)
    regression.add(features[:4], targets[:4], 0.5)
    regression.add(features[4], targets[4], 0.5)
    assert regression.mean == pytest.approx(posterior(features, targets, 0.5, means)[0])


def test_a_huge_sample_leaves_no_trace_once_it_is_out_of_the_window():
    regression = Regression(MEAN, PRIOR, window=3)
    regression.add([1e9, 1e9, 1e9], 5e9, 1)
    for row in np.eye(3):
        regression.add(row, 2, 1)
    assert regression.mean == pytest.approx(posterior(np.eye(3), np.full(3, 2), 1)[0])


@pytest.mark.parametrize("window", [None, 4])
def test_a_stack_of_priors_gives_each_target_a_noise_of_its_own(window):
    rng, means, sigma = np.random.default_rng(2), np.column_stack([MEAN, -MEAN]), [0.1, 2.0]
    features, targets = rng.normal(size=(11, 3)), rng.normal(size=(11, 2))
    regression = Regression(means, [PRIOR, PRIOR], window)
    for row, target in zip(features, targets, strict=True):
        regression.add(row, target, sigma)
    kept = slice(-(window or 11), None)
    for k in range(2):
        mean, covariance = posterior(features[kept], targets[kept, k], sigma[k], means[:, k])
        assert regression.mean[:, k] == pytest.approx(mean, abs=1e-10)
        assert regression.covariance[k] == pytest.approx(covariance, abs=1e-10)

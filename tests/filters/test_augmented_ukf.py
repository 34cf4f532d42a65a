import numpy as np
import pytest

from periapse.filters import Motion, Ukf

SIGMA = 0.3


class Driven:
    """dx/dt = u + curve · u², where u is a noise that is held over the step."""

    def __init__(self, curve):
        self.curve = curve

    def linearize(self, x, start, stop):
        return Motion(x, x[None], np.array([[[0, SIGMA], [0, 0]]]))

    def propagate(self, points, start, stop):
        u = SIGMA * points[:, 1:].sum(axis=1, keepdims=True)
        return points[:, :1] + (stop - start) * (u + self.curve * u**2)


def predicted(curve, augmented):
    ukf = Ukf(Driven(curve), [1.0], [[0.04]], process=0.1)
    ukf.augmented, ukf.beta, ukf.kappa = augmented, 1.0, 1.0
    ukf.predict(2.0)
    return ukf.x.item(), ukf.covariance.item()


@pytest.mark.parametrize("augmented", [False, True])
def test_a_noise_that_enters_linearly_is_counted_once(augmented):
    assert predicted(0, augmented) == pytest.approx((1, 0.04 + (2 * SIGMA) ** 2 + 2 * 0.1**2))


def test_only_the_augmented_filter_sees_the_mean_of_a_squared_noise():
    assert predicted(5, augmented=True)[0] == pytest.approx(1 + 2 * 5 * SIGMA**2)
    assert predicted(5, augmented=False)[0] == pytest.approx(1)

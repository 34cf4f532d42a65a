import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.fmus.sensors import Gyro, StarTracker


def samples(block, dt, count, output="measured"):
    block.setup()
    block.step(0, 0)
    found = []
    for k in range(1, count + 1):
        block.step(k * dt, dt)
        found.append(getattr(block, output))
    return np.array(found)


@pytest.mark.parametrize("dt", [0.01, 1.0])
def test_a_gyros_noise_is_its_density_over_the_root_of_its_step(dt):
    measured = samples(Gyro(omega=[1, 2, 3], bias=[0.1, 0, -0.1], noise=1e-3), dt, 4000)
    assert measured.mean(axis=0) == pytest.approx([1.1, 2, 2.9], abs=1e-3)
    assert np.cov(measured.T) * dt / 1e-6 == pytest.approx(np.eye(3), abs=0.08)


def test_a_gyros_bias_walks_with_the_root_of_time():
    steps = np.diff(samples(Gyro(drift=1e-3), 0.25, 16000)[::16], axis=0)
    assert steps.std() == pytest.approx(1e-3 * 4**0.5, rel=0.05)


def test_a_star_trackers_errors_are_about_the_body_axes():
    truth = Rotation.from_rotvec([1, -2, 0.5])
    tracker = StarTracker(q=truth.as_quat(scalar_first=True), noise=[1e-4, 2e-4, 8e-4], misalignment=[1e-3, 0, 0])
    errors = (truth.inv() * Rotation.from_quat(samples(tracker, 1, 3000), scalar_first=True)).as_rotvec()
    assert errors.mean(axis=0) == pytest.approx([1e-3, 0, 0], abs=5e-5)
    assert errors.std(axis=0) == pytest.approx([1e-4, 2e-4, 8e-4], rel=0.05)

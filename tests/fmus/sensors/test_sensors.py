import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.fmus.sensors import Accelerometer, EulerStarTracker, Gyro, StarTracker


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


def test_an_euler_star_trackers_errors_are_independent_on_yaw_pitch_and_roll():
    angles = [0.4, 1.0, -2.0]
    tracker = EulerStarTracker(q=Rotation.from_euler("ZYX", angles).as_quat(scalar_first=True), noise=0.017)
    errors = Rotation.from_quat(samples(tracker, 1, 3000), scalar_first=True).as_euler("ZYX") - angles
    assert errors.mean(axis=0) == pytest.approx(np.zeros(3), abs=1e-3)
    assert np.cov(errors.T) / 0.017**2 == pytest.approx(np.eye(3), abs=0.08)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("pitch", [-90, -20, 0, 90])
def test_a_noiseless_euler_star_tracker_returns_the_quaternion_even_in_gimbal_lock(pitch, sign):
    q = sign * Rotation.from_euler("ZYX", [170, pitch, -100], degrees=True).as_quat(scalar_first=True)
    assert samples(EulerStarTracker(q=q), 1, 1)[0] == pytest.approx(q, abs=1e-14)


def test_an_accelerometers_channels_have_independent_noise():
    measured = samples(Accelerometer(size=7, acceleration=np.arange(7), noise=1e-3), 0.1, 4000)
    assert measured.mean(axis=0) == pytest.approx(np.arange(7), abs=1e-4)
    assert np.cov(measured.T) / 1e-6 == pytest.approx(np.eye(7), abs=0.08)

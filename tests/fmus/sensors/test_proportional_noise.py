import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.fmus.runtime.block.base import BlockError
from periapse.fmus.sensors import Accelerometer, Gyro, PoseSensor

SIGNAL = np.array([0.0, 0.4, -4.0])
SIGMA = [0.03, 0.05, 0.401]
"""A tenth of each component, and 0.03 on top."""


def readings(block, output="measured", dt=0.05):
    block.setup()
    return np.array([block.step(k * dt, dt) or getattr(block, output) for k in range(1, 2001)])


@pytest.mark.parametrize(
    ("sensor", "output"),
    [
        (Accelerometer(kind="linear", acceleration=SIGNAL, noise=0.03, relative_noise=0.1), "measured"),
        (Gyro(omega=SIGNAL, sample_noise=0.03, relative_noise=0.1), "measured"),
        (PoseSensor(r=SIGNAL, position_noise=0.03, position_relative_noise=0.1), "position"),
    ],
    ids=["accelerometer", "gyro", "pose"],
)
def test_the_noise_is_a_share_of_each_component_with_the_additive_noise_on_top(sensor, output):
    errors = (readings(sensor, output) - SIGNAL) / SIGMA
    assert errors.mean(axis=0) == pytest.approx(np.zeros(3), abs=0.08)
    assert np.cov(errors.T) == pytest.approx(np.eye(3), abs=0.1)


def test_without_a_share_a_seed_gives_the_plain_draws():
    draws = np.random.default_rng(0).standard_normal(6)[:3]
    assert readings(Gyro(noise=0.5), dt=0.25)[0].tolist() == draws.tolist()
    assert readings(Accelerometer(noise=1))[0].tolist() == draws.tolist()


def test_an_accelerometers_kind_sets_its_unit():
    assert [Accelerometer(kind=k)._ports["measured"].unit.name for k in ("linear", "angular")] == ["m/s2", "rad/s2"]
    with pytest.raises(BlockError, match="angular, linear"):
        Accelerometer(kind="straight")


def test_a_poses_attitude_has_a_share_of_the_quaternion_and_an_angle_as_noise():
    truth = Rotation.from_rotvec([0, 0, 1.0])
    sensor = PoseSensor(q=truth.as_quat(scalar_first=True), attitude_noise=0.005, attitude_relative_noise=0.01)
    errors = (truth.inv() * Rotation.from_quat(readings(sensor, "attitude"), scalar_first=True)).as_rotvec()
    # The angle is 2 atan(z / w), and both z and w are 1% off.
    assert errors.std(axis=0) == pytest.approx([0.005, 0.005, np.hypot(0.005, 0.01 * 2**0.5 * np.sin(1))], rel=0.06)


@pytest.mark.parametrize(("turn", "seen"), [(0, True), (29, True), (31, False), (180, False)])
def test_a_pose_is_measured_only_while_the_target_is_in_view(turn, seen):
    q = Rotation.from_euler("z", turn, degrees=True).as_quat(scalar_first=True)
    sensor = PoseSensor(r=[0, -2, 0], q=q, half_angle=np.radians(30))
    sensor.step(0, 0)
    assert sensor.position.tolist() == [0, -2 * seen, 0]

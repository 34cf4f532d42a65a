import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.fmus.controllers import MomentumDumper, SunNadirGuidance, WheelController

INERTIA = np.diag([0.4, 0.45, 0.3])
FRAME = Rotation.from_rotvec([0.4, -0.9, 1.3])


def quaternion(rotation):
    return rotation.as_quat(scalar_first=True)


def stepped(block):
    block.setup()
    block.step(0.0, 0.0)
    return block


@pytest.mark.parametrize("sun", [[0.6, 0, 0.8], [0, -1, 0], [0, 0, 1], [0, 0, -1]])
def test_by_day_the_command_is_the_shortest_turn_from_the_orbit_frame_to_the_sun(sun):
    guidance = stepped(SunNadirGuidance(frame=quaternion(FRAME), sun=FRAME.apply(sun)))
    turn = FRAME.inv() * Rotation.from_quat(guidance.q, scalar_first=True)
    assert turn.apply([0, 0, 1]) == pytest.approx(sun, abs=1e-7)
    assert turn.magnitude() == pytest.approx(np.arccos(sun[2]), abs=1e-7)


def test_in_eclipse_it_follows_the_orbit_frame_and_gives_no_rate_at_the_switch():
    guidance = stepped(SunNadirGuidance(frame=quaternion(FRAME)))
    rows = []
    for t in (2.0, 4.0):
        guidance.frame, guidance.eclipse = quaternion(FRAME * Rotation.from_rotvec([0, -1e-3 * t, 0])), True
        guidance.step(t, 2.0)
        rows.append([*guidance.rate, guidance.since_switch, abs(guidance.q @ guidance.frame)])
    assert rows == pytest.approx(np.array([[0, 0, 0, 0, 1], [0, -1e-3, 0, 2, 1]]))


def test_a_sweep_switches_to_a_new_axis_at_each_period():
    guidance, rows = stepped(SunNadirGuidance(sweep_every=3)), []
    for t in range(1, 8):
        guidance.step(t, 1.0)
        rows.append((guidance.since_switch, tuple(guidance.q)))
    assert [row[0] for row in rows] == [1, 2, 0, 1, 2, 0, 1]
    assert len({row[1] for row in rows}) == 3


@pytest.mark.parametrize("sign", [1, -1])
def test_the_controller_gives_the_acceleration_of_a_second_order_loop(sign):
    error, rate, momentum, external = np.array([[1, -2, 3], [2, 1, -1], [9, 20, -30], [1e-3, 0, 0]]) * 1e-3
    q = sign * quaternion(FRAME * Rotation.from_rotvec(error))
    given = {"q": q, "target": quaternion(FRAME), "rate": rate, "momentum": momentum, "external": external}
    torque = stepped(WheelController(inertia=INERTIA, frequency=0.05, damping=0.7, **given)).torque
    acceleration = np.linalg.solve(INERTIA, torque + external - np.cross(rate, INERTIA @ rate + momentum))
    assert acceleration == pytest.approx(-(0.05**2) * error - 2 * 0.7 * 0.05 * rate, rel=1e-5)


@pytest.mark.parametrize(("feedforward", "rate"), [(True, [-0.03, 0, -0.01]), (False, [-0.03, 0, 0])])
def test_a_large_error_is_closed_at_the_rate_limit_on_top_of_the_targets_rate(feedforward, rate):
    given = {"q": quaternion(Rotation.from_rotvec([np.pi / 2, 0, 0])), "target_rate": [0, 0.01, 0], "rate": rate}
    controller = stepped(WheelController(inertia=np.eye(3), rate_limit=0.03, feedforward=feedforward, **given))
    assert controller.torque == pytest.approx([0, 0, 0], abs=1e-15)


def test_dumping_opposes_the_momentum_across_the_field_within_the_limit_and_only_when_enabled():
    given = {"q": quaternion(FRAME), "field": FRAME.apply([0, 0, 4e-5]), "momentum": [0.02, 0.01, 0.03], "gain": 1e-3}
    free, limited, off = (stepped(MomentumDumper(**given, **more)) for more in ({}, {"limit": 0.1}, {"enabled": False}))
    assert free.torque == pytest.approx([-2e-5, -1e-5, 0])
    assert limited.dipole == pytest.approx([0.05, -0.1, 0])
    assert limited.torque == pytest.approx(np.cross(limited.dipole, [0, 0, 4e-5]))
    assert not off.dipole.any()

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.orchestrator import run

INERTIA = np.diag([0.4, 0.45, 0.3])


def flown(stop, step, **parameters):
    """Without gravity, unless it is given."""
    plant = {"modelica": "Periapse.Examples.CubeSat", "tolerance": 1e-11, "parameters": {"mu": 0} | parameters}
    return run({"experiment": {"stop": stop, "step": step}, "components": {"plant": plant}})


def total(result):
    body = result["plant.omega"] @ INERTIA + result["plant.momentum"]
    return Rotation.from_quat(result["plant.q"], scalar_first=True).apply(body)


def test_the_total_angular_momentum_is_kept_while_the_wheels_reach_both_their_limits():
    result = flown(60, 1, omega_start=[0.05, -0.1, 0.08], momentum_start=[0.01, 0, -0.02], torque=[0.02, -3e-3, 5e-4])
    assert np.abs(total(result) - [0.03, -0.045, 0.004]).max() < 1e-9
    assert result["plant.momentum"][2] == pytest.approx([0.01 - 2 * 5e-3, 2 * 3e-3, -0.02 - 2 * 5e-4])
    assert result["plant.momentum"][-1] == pytest.approx([-0.06, 0.06, -0.05])
    assert np.abs(result["plant.momentum"]).max() <= 0.06 + 1e-9


@pytest.mark.parametrize(
    ("parameters", "torque"),
    [
        # 3 μ / r³ · (Jz − Jy) sin 45° cos 45°
        ({"mu": 4e14, "position": [0, 5e6, 5e6]}, [3 * 4e14 / (5e6 * 2**0.5) ** 3 * -0.15 / 2, 0, 0]),
        # The coil stops at 0.5 A m².
        ({"dipole": [2, 0, 0], "field": [0, 4e-5, 0]}, [0, 0, 2e-5]),
        # The panels show 0.18 m² · 0.8 to the air, and are 0.2 m below the centre of mass.
        ({"air_density": 1e-12, "airspeed": [4200, 0, 5600]}, [0, 1e-12 * 7000**2 / 2 * 2.2 * 0.144 * 0.6 * 0.2, 0]),
        # The box shows 0.12 m², and its middle is 1 cm to the side.
        (
            {"air_density": 1e-12, "airspeed": [7000, 0, 0], "centre_of_mass": [0, 0.01, 0]},
            [0, 0, -1e-12 * 7000**2 / 2 * 2.2 * 0.12 * 0.01],
        ),
    ],
    ids=["gravity gradient", "magnetorquer", "air on the panels", "air on the box"],
)
def test_each_external_torque_is_the_hand_worked_one(parameters, torque):
    assert INERTIA @ flown(0.1, 0.1, **parameters)["plant.omega"][-1] / 0.1 == pytest.approx(
        torque, rel=1e-5, abs=1e-13
    )


def test_an_unbalanced_wheel_shakes_the_body_at_its_own_speed():
    result = flown(0.2, 0.005, momentum_start=[0, 0, 0.01], static_imbalance=6e-7, dynamic_imbalance=4e-8)
    # A torque of U Ω² that turns at Ω = 100 rad/s, with U = hypot(0.05 · 6e-7, 4e-8), moves the momentum on a circle.
    chord = 2 * 5e-8 * 100 * np.abs(np.sin(100 * result["time"] / 2))
    assert np.linalg.norm(result["plant.omega"] @ INERTIA, axis=1) == pytest.approx(chord, abs=5e-8)


def test_averaging_a_fast_wheels_imbalance_moves_the_attitude_by_less_than_a_microradian():
    wheel = {"torque": [0, 0, -2e-3], "static_imbalance": 2e-7, "dynamic_imbalance": 2e-9}
    whole, averaged = (flown(10, 1, **wheel, **more) for more in ({}, {"averaged_above": 40}))
    assert whole["plant.momentum"][-1, 2] / 1e-4 == pytest.approx(200)
    assert 1e-9 < 2 * np.abs(whole["plant.q"] - averaged["plant.q"]).max() < 1e-6

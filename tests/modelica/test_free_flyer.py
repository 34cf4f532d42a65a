import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.orchestrator import run

START = Rotation.from_rotvec([0.3, -0.5, 0.2])


def flown(step, **parameters):
    cube = {"modelica": "Periapse.Examples.FreeFlyer", "tolerance": 1e-9}
    cube["parameters"] = {"q_start": START.as_quat(scalar_first=True).tolist(), **parameters}
    result = run({"format": 1, "experiment": {"stop": 1, "step": step}, "components": {"cube": cube}})
    return {name: result[f"cube.{name}"][-1] for name in ("p", "v", "q", "omega", "impulse")}


@pytest.mark.parametrize("step", [0.01, 1])
def test_a_pulse_within_a_step_gives_its_exact_impulse(step):
    pulse = {"thrust[3,:]": [0, 0.6, 0.8], "opens[3]": 0.2031, "closes[3]": 0.2051}
    end = flown(step, **pulse)
    assert end["impulse"] == pytest.approx(2e-3, rel=1e-5)
    assert end["v"] == pytest.approx(START.apply([0, 0.6, 0.8]) * 2e-3 / 5, rel=1e-5)
    assert end["p"] == pytest.approx(end["v"] * (1 - 0.2041), rel=1e-5)
    turned = flown(step, **pulse, **{"nozzle[3,:]": [0.1, 0, 0]})
    assert turned["omega"] == pytest.approx(np.array([0, -0.08, 0.06]) * 2e-3 / (5 * 0.2**2 / 6), rel=1e-5)


def test_it_coasts_at_a_constant_rate_from_its_place_on_the_ring():
    end = flown(0.1, place=2, places=4, p_start=[1, 0, 3], v_start=[0.5, 0, 0], omega_start=[0.1, 0.2, 0.3])
    assert end["p"] == pytest.approx([0, 1.5, 3])
    expected = Rotation.from_rotvec([0, 0, np.pi / 2]) * START * Rotation.from_rotvec([0.1, 0.2, 0.3])
    assert Rotation.from_quat(end["q"], scalar_first=True).approx_equal(expected, atol=1e-7)

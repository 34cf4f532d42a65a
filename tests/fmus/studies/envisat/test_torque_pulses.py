import numpy as np
import pytest

from periapse.fmus.actuators import TorquePulses
from periapse.orchestrator import run


def test_the_pulses_take_the_axes_in_turn_and_switch_on_their_samples():
    system = {"experiment": {"stop": 40, "step": 0.1}, "components": {"jets": {"python": TorquePulses}}}
    expected = np.zeros((401, 3))
    for start, axis in [(0, 0), (100, 1), (200, 2), (300, 0)]:
        expected[start + 10 : start + 20, axis] = 20
        expected[start + 60 : start + 70, axis] = -20
    assert run(system)["jets.torque"].tolist() == expected.tolist()


def test_edges_that_are_inexact_in_binary_leave_no_momentum():
    pulses, torques = TorquePulses(period=0.7, width=0.2, push=0.1, brake=0.4, amplitude=[1, 2, 3]), []
    for k in range(2100):
        pulses.step(k * 0.1, 0.1)
        torques.append(pulses.torque)
    assert np.reshape(torques, (300, 7, 3)).sum(axis=2).tolist() == [[0, a, a, 0, -a, -a, 0] for a in [1, 2, 3] * 100]


@pytest.mark.parametrize("pulses", [{"width": 0.03, "push": 0.02, "brake": 6.25}, {"width": 1.25, "push": 0}])
def test_a_pulse_has_its_impulse_wherever_its_edges_fall(pulses):
    jets = {"python": TorquePulses, "parameters": pulses}
    torque = run({"experiment": {"stop": 9.9, "step": 0.3}, "components": {"jets": jets}})["jets.torque"][:-1, 0]
    assert 0.3 * torque[:15].sum() == pytest.approx(20 * pulses["width"])
    assert 0.3 * torque[15:].sum() == pytest.approx(-20 * pulses["width"])


def test_a_pulse_that_outlasts_its_period_is_refused():
    with pytest.raises(ValueError, match="ends at 7 s, after the period of 5 s"):
        TorquePulses(period=5).step(0, 0)

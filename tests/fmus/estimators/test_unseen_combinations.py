"""Combinations that no reading shows. Each verdict follows from a symmetry of the equations, or the lack of one."""

import numpy as np
import pytest

from periapse.fmus import Block, Parameter
from periapse.fmus.estimators.checks import experiments
from periapse.fmus.runtime.block.base import BlockError
from periapse.orchestrator import SimulationError, run
from support.estimation import noisy, oscillation, write_csv
from support.hybrid import flight
from support.kalman import follow, kalman
from support.ode_fmu import OSCILLATOR, SAVES_STATE, ode_fmu

TIMES = 0.02 * np.arange(300)
GUESSES = {"m_guess": 3, "m_sigma0": 1, "k_guess": 40, "k_sigma0": 20, "c_guess": 0.5, "c_sigma0": 0.5, "x_noise": 0.01}


def to_the_end(driver, times=TIMES, **columns):
    block = list(follow(driver, times, **columns))[-1]
    driver.check_at_end()
    return block


@pytest.fixture(scope="module")
def oscillator(tmp_path_factory):
    return ode_fmu(tmp_path_factory.mktemp("fmus") / "Oscillator.fmu", **OSCILLATOR)


def ring_down(path, estimate, method="ekf", push=0.0, row=101, **values):
    """The force is one pulse, in the step that ends in this row. Free motion shows only k/m and c/m."""
    x = oscillation(TIMES, lambda t: push * (TIMES[row - 1] < t <= TIMES[row]))[0]
    values = {name: value for name, value in (GUESSES | values).items() if name[0] in [*estimate, "x"]}
    driver = kalman(path, values, method=method, measure=["x"], estimate=estimate)
    return to_the_end(driver, x_measured=noisy(x, 0.01), u=push * (TIMES[row] == TIMES))


def test_a_scale_that_the_ekf_takes_for_known_fails_the_run(oscillator):
    with pytest.raises(
        BlockError, match=r"^m, k and c cannot be told apart.*too small. Give one of them a known value"
    ):
        ring_down(oscillator, ["m", "k", "c"])


def test_a_model_that_is_too_costly_to_simulate_is_judged_by_its_slopes(oscillator, monkeypatch):
    monkeypatch.setattr(experiments, "_WORK", -np.inf)
    with pytest.raises(BlockError, match="^m, k and c cannot be told apart"):
        ring_down(oscillator, ["m", "k", "c"])
    block = ring_down(oscillator, ["m", "k", "c"], push=200.0, m_guess=2.2, m_sigma0=0.2)
    assert abs(block.m - 2) < 3 * block.m_sigma < 0.1


@pytest.mark.parametrize("row", [101, 280])
def test_one_short_push_tells_them_apart_however_late(oscillator, row):
    block = ring_down(oscillator, ["m", "k", "c"], push=200.0, row=row, m_guess=2.2, m_sigma0=0.2)
    assert abs(block.m - 2) < 3 * block.m_sigma < 0.1


def test_so_does_a_mass_that_is_known(oscillator):
    for block in (
        ring_down(oscillator, ["k", "c"]),
        ring_down(oscillator, ["m", "k", "c"], m_guess=2, m_sigma0=1e-4),
    ):
        assert abs(block.k - 50) < 3 * block.k_sigma < 0.5


@pytest.fixture(scope="module", params=["parameter", "state"])
def with_gain(request, tmp_path_factory):
    """An oscillator seen as y = gain · x, which shows only the product of the gain and the amplitude."""
    path = tmp_path_factory.mktemp("fmus") / "Gain.fmu"
    equations = "der_x = v; der_v = -25 * x - 0.4 * v; y = gain * x;"
    if request.param == "state":
        states = {"x": 1.0, "v": 0.0, "gain": 1.0}
        return ode_fmu(path, equations + "der_gain = 0;", states, outputs={"y": 0.0}), {}, []
    fmu = ode_fmu(path, equations, {"x": 1.0, "v": 0.0}, parameters={"gain": 1.0}, outputs={"y": 0.0})
    return fmu, {"gain_guess": 1}, ["gain"]


def gain_filter(with_gain, **values):
    path, guess, estimate = with_gain
    driver = kalman(path, {"y_noise": 0.01, "gain_sigma0": 0.3} | guess | values, measure=["y"], estimate=estimate)
    return to_the_end(driver, y_measured=noisy(1.3 * oscillation(TIMES)[0], 0.01))


def test_a_sensors_gain_and_an_amplitude_are_named(with_gain):
    with pytest.raises(BlockError, match="the start of x.* and gain cannot be told apart"):
        gain_filter(with_gain)


def test_a_start_that_is_known_tells_the_gain(with_gain):
    block = gain_filter(with_gain, x_sigma0=1e-4, v_sigma0=1e-4)
    assert abs(block.gain - 1.3) < 3 * block.gain_sigma < 0.01


@pytest.mark.parametrize("capabilities", [SAVES_STATE, None])
def test_a_model_with_events_is_checked_too(tmp_path, capabilities):
    """A ball's flight shows its weight over its mass, and its bounces show the restitution."""
    path = ode_fmu(
        tmp_path / "Ball.fmu",
        "der_h = v; der_v = -weight / mass;",
        states={"h": 1.0, "v": 0.0},
        inputs={"weight": 9.81, "mass": 1.0, "e": 0.8},
        outputs={"below": 0.0},
        indicator="h",
        event="if (R(h) <= 0 && R(below) == 0) v *= -e; below = R(h) <= 0;",
        capabilities=capabilities,
    )
    times = np.arange(100) / 50
    heights = noisy([flight(time)[0] for time in times], 0.002)
    settings = {"h_noise": 0.002, "h_sigma0": 0.05, "v_sigma0": 0.1, "weight_guess": 12, "weight_sigma0": 3}

    driver = kalman(path, settings | {"mass_guess": 1, "mass_sigma0": 0.3}, measure=["h"], estimate=["weight", "mass"])
    with pytest.raises(BlockError, match="^weight and mass cannot be told apart"):
        to_the_end(driver, times, h_measured=heights)

    driver = kalman(path, settings | {"e_guess": 0.78, "e_sigma0": 0.03}, measure=["h"], estimate=["weight", "e"])
    block = to_the_end(driver, times, h_measured=heights)
    assert abs(block.e - 0.8) < 3 * block.e_sigma < 0.01


def test_a_combination_of_moving_states_alone_is_found(tmp_path):
    """The distance from the centre of a circle does not show where on it a point is."""
    equations = "der_a = -b; der_b = a; r = sqrt(a * a + b * b);"
    path = ode_fmu(tmp_path / "Circle.fmu", equations, {"a": 1.0, "b": 0.0}, outputs={"r": 0.0})
    driver = kalman(path, {"r_noise": 0.01, "a_sigma0": 0.3, "b_sigma0": 0.3, "a_process": 0.01}, measure=["r"])
    with pytest.raises(BlockError, match="the start of [ab].* cannot be told"):
        to_the_end(driver, r_measured=noisy(np.full(len(TIMES), 1.2), 0.01))


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_a_filter_whose_sigma_own_up_to_what_is_unseen_passes(tmp_path, method):
    """Two like oscillators and a bias, seen only in their sum. The model is linear, so the filter is exact."""
    equations = "der_x = v; der_v = -25 * x - 0.4 * v; der_z = w; der_w = -25 * z - 0.4 * w; y = x + z + offset;"
    states = dict.fromkeys("xvzw", 0.0)
    path = ode_fmu(tmp_path / "Twins.fmu", equations, states, inputs={"offset": 0.0}, outputs={"y": 0.0})
    settings = {"y_noise": 0.01, "offset_guess": 0}
    driver = kalman(path, settings, method=method, measure=["y"], estimate=["offset"], biases=["y"])
    block = to_the_end(driver, y_measured=noisy(oscillation(TIMES)[0], 0.01))
    assert block.offset_sigma == pytest.approx(0.5**0.5, rel=1e-4)


def test_one_tick_with_another_combination_of_inputs_is_enough(tmp_path):
    """The two inputs are equal but in one row, which is at no extreme and at no even interval."""
    equations = "der_x = -x + a * u + b * w;"
    path = ode_fmu(tmp_path / "a.fmu", equations, {"x": 0.0}, {"u": 0.0, "w": 0.0}, {"a": 1.0, "b": 2.0})
    u = np.sin(TIMES)
    w = u - 0.5 * (np.arange(len(TIMES)) == 101)
    x = np.zeros(len(TIMES))
    for row in range(1, len(TIMES)):
        x[row] = np.exp(-0.02) * x[row - 1] + (1 - np.exp(-0.02)) * (u[row] + 2 * w[row])
    driver = kalman(path, {"x_noise": 1e-3, "a_guess": 1.5, "b_guess": 1}, measure=["x"], estimate=["a", "b"])
    block = to_the_end(driver, u=u, w=w, x_measured=noisy(x, 1e-3))
    assert abs(block.a - 1) < 3 * block.a_sigma < 0.1


class Ender(Block):
    at = Parameter(4.0)

    def step(self, t, dt):
        if t >= self.at:
            self.terminate()


@pytest.mark.parametrize("ends_at", [4, 100])
def test_the_run_of_a_system_fails_whether_it_ends_early_or_reaches_its_stop(oscillator, tmp_path, ends_at):
    table = write_csv(tmp_path / "x.csv", {"time": TIMES, "x": noisy(oscillation(TIMES)[0], 0.01)})
    ekf = {
        "python": "periapse.fmus.estimators:Kalman",
        "model": {"fmu": str(oscillator)},
        "build": {"measure": ["x"], "estimate": ["m", "k", "c"]},
        "parameters": GUESSES,
    }
    system = {
        "format": 1,
        "experiment": {"step": 0.02, "stop": 5},
        "components": {"data": {"table": table}, "ekf": ekf, "ender": {"python": Ender, "parameters": {"at": ends_at}}},
        "connections": {"ekf.x_measured": "data.x"},
    }
    with pytest.raises(SimulationError, match="ekf.*m, k and c cannot be told apart"):
        run(system)

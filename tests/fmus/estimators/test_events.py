"""Filters on models with events and discrete states, against the closed forms of their motion."""

import numpy as np
import pytest

from periapse.fmus.estimators import RecoveringKalman
from periapse.fmus.runtime.block.base import BlockError
from periapse.fmus.runtime.block.driver import Driver
from periapse.orchestrator.fmi.archive.unpacked import open_archive
from support.estimation import noisy
from support.hybrid import ball, flight, heater, temperature
from support.kalman import follow, give, kalman
from support.ode_fmu import SAVES_STATE, ode_fmu

both_methods = pytest.mark.parametrize("method", ["ekf", "ukf"])
TIMES = np.arange(150) / 5
HEATED = {"T_noise": 0.5, "T_process": 0.1}


@pytest.fixture(scope="module", params=[True, False], ids=["saves its state", "cannot save it"])
def saves_state(request):
    return request.param


@pytest.fixture(scope="module")
def thermostat(tmp_path_factory, saves_state):
    return heater(tmp_path_factory.mktemp("fmus") / "Heater.fmu", saves_state)


@pytest.fixture(scope="module")
def bouncing(tmp_path_factory, saves_state):
    return ball(tmp_path_factory.mktemp("fmus") / "Ball.fmu", saves_state)


@both_methods
@pytest.mark.parametrize("measured", ["T", "twice"])
def test_a_thermostat_is_followed_through_its_switches(thermostat, method, measured):
    factor = 2 if measured == "twice" else 1
    errors = []
    for seed, start in enumerate([14.3, 15.9, 15.2]):
        truth = temperature(TIMES, start)
        settings = {f"{measured}_noise": 0.5 * factor, "T_process": 0.02}
        driver = kalman(thermostat, settings, method=method, measure=[measured])
        blocks = follow(driver, TIMES, **{f"{measured}_measured": factor * noisy(truth, 0.5, seed)})
        errors += [(block.T - true) / block.T_sigma for true, block in zip(truth, blocks, strict=True)]
    assert np.mean(np.abs(errors) > 3) < 0.01
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.3


@both_methods
def test_a_switch_scales_the_error_by_the_ratio_of_the_rates(thermostat, method):
    times = np.arange(40) * 0.37
    driver = kalman(thermostat, {"T_noise": 1, "T_sigma0": 0.4}, method=method, measure=["T"])
    for time, block in zip(times, follow(driver, times, T_measured=times * np.nan), strict=True):
        assert pytest.approx(temperature(time), abs=1e-6) == block.T
        assert block.T_sigma == pytest.approx(0.2 if 2.5 < time < 12.5 else 0.4, abs=1e-5)


@both_methods
def test_a_parameter_that_acts_in_one_mode_is_learned(thermostat, method):
    settings = {"T_noise": 0.2, "gain_guess": 1.7, "gain_sigma0": 0.3}
    driver = kalman(thermostat, settings, method=method, measure=["T"], estimate=["gain"])
    block = list(follow(driver, TIMES, T_measured=noisy(temperature(TIMES), 0.2)))[-1]
    assert abs(block.gain - 2) < 3 * block.gain_sigma < 0.05


def test_the_covariance_after_a_bounce_is_that_of_the_closed_form(bouncing):
    times = np.arange(13) / 10
    driver = kalman(bouncing, {"h_noise": 1, "h_sigma0": 0.01, "v_sigma0": 0.02}, measure=["h"], output_covariance=True)
    for time, block in zip(times, follow(driver, times, h_measured=times * np.nan), strict=True):
        by_height = (flight(time, h=1 + 1e-6) - flight(time, h=1 - 1e-6)) / 2e-6
        by_velocity = (flight(time, v=1e-6) - flight(time, v=-1e-6)) / 2e-6
        root = np.column_stack([0.01 * by_height, 0.02 * by_velocity])
        assert block.covariance == pytest.approx(root @ root.T, rel=1e-4, abs=1e-12)


def test_an_update_across_the_floor_neither_loses_a_bounce_nor_repeats_it(bouncing):
    times = np.arange(220) / 100
    for seed in range(6):
        truth = np.array([flight(time, h=1 + 0.01 * seed) for time in times])
        driver = kalman(bouncing, {"h_noise": 0.03, "h_sigma0": 0.1, "v_process": 1}, measure=["h"])
        blocks = follow(driver, times, h_measured=noisy(truth[:, 0], 0.03, seed))
        assert [block.h for block in blocks] == pytest.approx(truth[:, 0], abs=0.09)


@both_methods
def test_a_discrete_input_that_resets_a_state_resets_its_error_too(tmp_path, saves_state, method):
    path = ode_fmu(
        tmp_path / "a.fmu",
        "der_x = 1;",
        states={"x": 0.0},
        inputs={"reset": False},
        event="if (R(reset) > 0) x *= 0.25;",
        attributes={"reset": {"variability": "discrete"}},
        capabilities=SAVES_STATE if saves_state else None,
    )
    driver = kalman(path, {"x_noise": 1}, method=method, measure=["x"])
    blocks = follow(driver, [0, 4, 5], x_measured=[np.nan] * 3, reset=[False, False, True])
    assert [(block.x, block.x_sigma) for block in blocks][-1] == pytest.approx((2, 0.25))


@both_methods
def test_a_held_sample_whose_error_cannot_be_carried_is_refused(tmp_path, saves_state, method):
    path = ode_fmu(
        tmp_path / "a.fmu",
        "der_clock = 1; der_x = -held;",
        states={"clock": 0.0, "x": 1.0},
        outputs={"held": 0.0},
        indicator="clock - 1",
        event="if (R(clock) >= 1) clock = 0, held = x;",
        capabilities=SAVES_STATE if saves_state else None,
    )
    driver = kalman(path, {"x_noise": 1, "clock_sigma0": 0}, method=method, measure=["x"])
    with pytest.raises(BlockError, match=r"der\(x\) depends on a discrete variable that holds a sample.*reinit"):
        list(follow(driver, [0, 0.7, 1.4], x_measured=np.ones(3)))


def test_a_tunable_parameter_of_the_model_changes_without_a_loss_of_its_mode(thermostat):
    driver = kalman(thermostat, HEATED, measure=["T"])
    list(follow(driver, [0, 4], T_measured=[np.nan] * 2))
    give(driver, {"model.gain": 4})
    driver.sample(13, 9)
    assert pytest.approx(12) == driver.block.T


def backtracking(path, method):
    driver = Driver(RecoveringKalman, {"model": open_archive(path).model(), "measure": ["T"], "method": method})
    give(driver, HEATED | {"recovery": "backtrack", "backtrack_samples": 10})
    return driver


@both_methods
def test_a_backtrack_across_a_switch_takes_the_mode_back_or_is_refused(thermostat, saves_state, method):
    rows = np.arange(40)
    data = noisy(temperature(TIMES[rows]), 0.5)
    blocks = follow(backtracking(thermostat, method), TIMES[rows], T_measured=data, T_ignore=rows == 17)
    if not saves_state:
        with pytest.raises(BlockError, match='it has event indicators.*cannot save its state.*recovery "ignore"'):
            next(blocks)
        return
    found = [(block.T, block.T_sigma) for block in blocks]
    plain = kalman(thermostat, HEATED, method=method, measure=["T"])
    blocks = follow(plain, TIMES[rows], T_measured=data, T_ignore=(rows >= 7) & (rows <= 17))
    assert np.array(found[17:]) == pytest.approx(
        np.array([(block.T, block.T_sigma) for block in blocks][17:]), abs=1e-5
    )


@both_methods
def test_a_saved_state_keeps_the_mode_or_is_refused(thermostat, saves_state, method):
    data = noisy(temperature(TIMES), 0.5)
    drivers = [kalman(thermostat, HEATED, method=method, measure=["T"]) for _ in range(2)]
    list(follow(drivers[0], TIMES[:30], T_measured=data))
    if not saves_state:
        with pytest.raises(BlockError, match="its model cannot save its state, and it has event indicators"):
            drivers[0].serialize()
        return
    drivers[1].deserialize(drivers[0].serialize())
    for time, reading in zip(TIMES[30:80], data[30:], strict=False):
        for driver in drivers:
            give(driver, {"T_measured": reading, "T_measured_time": time})
            driver.sample(time, 0.2)
    assert drivers[0].get("T") == drivers[1].get("T")
    assert drivers[0].get("T_sigma") == drivers[1].get("T_sigma")


def test_an_event_that_no_neighbour_of_the_estimate_meets_is_refused(tmp_path, saves_state):
    # The timer runs out at t = 0.25 only where x is exactly 0, so the end of that step has no derivative by x.
    knife_edge = ode_fmu(
        tmp_path / "KnifeEdge.fmu",
        "der_x = 0; der_timer = -1;",
        states={"x": 0.0, "timer": 0.25},
        indicator="R(x) == 0 ? timer : 1",
        event="if (R(x) == 0 && R(timer) <= 0) timer = 10;",
        capabilities=SAVES_STATE if saves_state else None,
    )
    times = np.arange(5) / 10
    driver = kalman(knife_edge, {"x_noise": 1, "x_sigma0": 1}, measure=["x"])
    with pytest.raises(BlockError, match=r"event before t = 0\.3 s that points very near the estimate do not meet"):
        list(follow(driver, times, x_measured=times * np.nan))

"""Filters on a Modelica model whose memory is in protected variables, against the closed forms of its motion."""

from pathlib import Path

import numpy as np
import pytest

from periapse.fmus.estimators import RecoveringKalman
from periapse.fmus.runtime.block.base import BlockError
from periapse.fmus.runtime.block.driver import Driver
from periapse.orchestrator.build.modelica import build_modelica
from periapse.orchestrator.fmi.archive.unpacked import open_archive
from periapse.scenarios.estimation import estimate
from support.estimation import conditioned, noisy, write_csv
from support.hybrid import temperature
from support.kalman import follow, give, kalman

both_methods = pytest.mark.parametrize("method", ["ekf", "ukf"])
TIMES = np.arange(60) * 0.35


@pytest.fixture(scope="module")
def hybrid():
    return build_modelica("Hybrid", files=[Path(__file__).with_name("Hybrid.mo")]).path


def sampled(times):
    """`x` and its last sample, for a start of 1."""
    last = 0.7 ** np.floor(times + 1e-9)
    return last * (1 - 0.3 * (times - np.floor(times + 1e-9))), last


@both_methods
@pytest.mark.parametrize("measured", ["x", "sampled"])
def test_a_held_sample_is_as_uncertain_as_the_state_was(hybrid, method, measured):
    times = TIMES[:16]
    x, held = sampled(times)
    seen = {"x": x, "sampled": held}[measured][:, None]
    data = noisy(1.6 * seen[:, 0], 0.2)
    driver = kalman(hybrid, {f"{measured}_noise": 0.2}, method=method, measure=[measured], outputs=["sampled"])
    for row, block in enumerate(follow(driver, times, **{f"{measured}_measured": data})):
        wanted = np.array([[x[row]], [held[row]]])
        values, sigmas = conditioned(wanted, seen[: row + 1], np.ones(1), [1.0], data[: row + 1], 0.2)
        assert [block.x, block.sampled] == pytest.approx(values, abs=1e-6)
        assert [block.x_sigma, block.sampled_sigma] == pytest.approx(sigmas, abs=1e-6)


def test_a_held_sample_far_from_its_sigma_points_is_not_taken_for_an_angle(hybrid):
    driver = kalman(hybrid, {"x_noise": 0.2, "x_sigma0": 3}, method="ukf", measure=["x"], outputs=["sampled"])
    blocks = follow(driver, TIMES[:3], x_measured=[np.nan] * 3)
    assert [block.sampled_sigma for block in blocks] == pytest.approx([3, 3, 3])


@both_methods
def test_a_fixed_parameter_is_learned_while_the_model_keeps_its_memory(hybrid, method):
    settings = {"T_noise": 0.2, "gain_guess": 1.7, "gain_sigma0": 0.3}
    driver = kalman(hybrid, settings, method=method, measure=["T"], estimate=["gain"])
    block = list(follow(driver, TIMES, T_measured=noisy(temperature(TIMES), 0.2)))[-1]
    assert abs(block.gain - 2) < 3 * block.gain_sigma < 0.15
    assert abs(block.T - temperature(TIMES[-1])) < 3 * block.T_sigma
    assert block.x == pytest.approx(sampled(TIMES[-1])[0], abs=1e-6)
    assert block.forced == pytest.approx(np.sin(TIMES[-1]), abs=1e-6)


def test_a_new_value_of_the_models_parameter_leaves_its_memory(hybrid):
    driver = kalman(hybrid, {"T_noise": 1}, measure=["T"])
    list(follow(driver, [0, 4.5], T_measured=[np.nan] * 2))
    give(driver, {"model.gain": 4})
    driver.sample(13, 8.5)
    assert (driver.block.T, driver.block.x, driver.block.forced) == pytest.approx((12, 0.7**13, np.sin(13)))


@both_methods
def test_a_backtrack_takes_the_time_the_mode_and_the_samples_back(hybrid, method):
    rows = np.arange(20)
    data = noisy(temperature(TIMES[rows]), 0.5)
    driver = Driver(RecoveringKalman, {"model": open_archive(hybrid).model(1e-12), "measure": ["T"], "method": method})
    give(driver, {"T_noise": 0.5, "recovery": "backtrack", "backtrack_samples": 8})
    found = list(follow(driver, TIMES[rows], T_measured=data, T_ignore=rows == 11))[-1]
    plain = kalman(hybrid, {"T_noise": 0.5}, method=method, measure=["T"])
    expected = list(follow(plain, TIMES[rows], T_measured=data, T_ignore=(rows >= 3) & (rows <= 11)))[-1]
    assert (found.T, found.T_sigma, found.x_sigma) == pytest.approx((expected.T, expected.T_sigma, expected.x_sigma))
    assert (found.x, found.forced) == pytest.approx((sampled(TIMES[19])[0], np.sin(TIMES[19])))


@both_methods
def test_a_saved_state_goes_on_to_the_bit(hybrid, method):
    data = noisy(temperature(TIMES), 0.5)
    drivers = [kalman(hybrid, {"T_noise": 0.5}, method=method, measure=["T"]) for _ in range(2)]
    list(follow(drivers[0], TIMES[:11], T_measured=data))
    drivers[1].deserialize(drivers[0].serialize())
    for time, reading in zip(TIMES[11:20], data[11:], strict=False):
        for driver in drivers:
            give(driver, {"T_measured": reading, "T_measured_time": time})
            driver.sample(time, 0.35)
    for name in ("T", "T_sigma", "x", "sampled_sigma", "forced"):
        assert drivers[0].get(name) == drivers[1].get(name)


@pytest.mark.parametrize("method", ["ekf", "ukf", "least-squares"])
def test_a_recording_gives_the_parameter_and_the_start(tmp_path, hybrid, method):
    columns = {"time": TIMES, "T": noisy(temperature(TIMES), 0.2), "x": noisy(1.6 * sampled(TIMES)[0], 0.05, seed=2)}
    problem = {
        "fmu": hybrid,
        "data": write_csv(tmp_path / "a.csv", columns),
        "method": method,
        "measure": {"T": 0.2, "x": 0.05},
        "parameters": {"gain": {"guess": 1.7, "sigma": 0.3}},
        "states": {"T": {"guess": 15, "sigma": 1}, "x": {"guess": 1, "sigma": 1}},
    }
    record = estimate(problem).record
    for name, true in (("gain", 2), ("x", 1.6)):
        found = (record["estimates"] | record["start_states"])[name]
        assert abs(found["value"] - true) < 3 * found["sigma"] < 0.15
    assert "Warning" not in " ".join(record["notes"])


@pytest.fixture(scope="module")
def delayed():
    return build_modelica("Delayed", files=[Path(__file__).with_name("Delayed.mo")]).path


@both_methods
def test_a_dead_time_of_an_input_is_followed(delayed, method):
    times = np.arange(12) / 10
    driver = kalman(delayed, {"x_noise": 1}, method=method, measure=["x"], outputs=[])
    blocks = follow(driver, times, u=1.0 * (times > 0.15), x_measured=times * np.nan)
    found = np.array([[block.x, block.x_sigma] for block in blocks])
    assert found == pytest.approx(np.column_stack([np.maximum(times - 0.6, 0), np.ones(12)]), abs=1e-6)
    driver.check_at_end()


def test_a_delay_of_a_state_is_refused_with_the_remedy(delayed):
    driver = kalman(delayed, {"late_noise": 1}, measure=["late"])
    with pytest.raises(BlockError, match="late depends on a delayed state.*Padé"):
        list(follow(driver, np.arange(9) / 10, late_measured=np.zeros(9)))


def test_so_is_a_dead_time_of_an_input_that_has_noise(delayed):
    driver = kalman(delayed, {"x_noise": 1, "u_noise": 0.1}, measure=["x"], outputs=[])
    with pytest.raises(BlockError, match=r"der\(x\) depends on .* the past of something else that is uncertain"):
        list(follow(driver, np.arange(9) / 10, x_measured=np.zeros(9)))


@both_methods
def test_late_readings_between_ticks_take_the_models_memory_back(hybrid, method):
    taken = TIMES[:14] + 0.2
    seen = sampled(taken)[0][:, None]
    data = noisy(1.6 * seen[:, 0], 0.2)
    driver = kalman(hybrid, {"x_noise": 0.2}, method=method, measure=["x"], outputs=["sampled"])
    list(follow(driver, TIMES[:3], x_measured=[np.nan] * 3))
    for count, now in enumerate(TIMES[3:16], 1):
        give(driver, {"x_measured": data[count - 1], "x_measured_time": taken[count - 1]})
        driver.sample(now, 0.35)
        values, sigmas = conditioned(
            np.array(sampled(now))[:, None], seen[:count], np.ones(1), [1.0], data[:count], 0.2
        )
        assert [driver.block.x, driver.block.sampled] == pytest.approx(values, abs=1e-6)
        assert [driver.block.x_sigma, driver.block.sampled_sigma] == pytest.approx(sigmas, abs=1e-6)
    assert pytest.approx(temperature(TIMES[15]), abs=1e-5) == driver.block.T

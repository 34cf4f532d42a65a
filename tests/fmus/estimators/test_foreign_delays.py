"""Filters on another tool's FMU that keeps a history, of which its description says nothing."""

import numpy as np
import pytest

from periapse.fmus.runtime.block.base import BlockError
from periapse.orchestrator import SimulationError
from periapse.scenarios.estimation import estimate
from support.estimation import write_csv
from support.kalman import follow, give, kalman
from support.ode_fmu import ode_fmu

TIMES = np.arange(40) / 10
NO_READINGS = TIMES * np.nan


def with_delay(folder, delayed, delay, equations):
    """`past` is the expression `delayed` so long ago, from a history with a cell for each 50 ms. Before, it is 0."""
    lookup = f"int cell = ceil((time - {delay}) / 0.05); Number past = cell > 0 ? v_[100 + cell] : 0;"
    record = f"for (; R(v_[99]) <= time / 0.05 + 1e-6; v_[99] += 1) v_[100 + (int)R(v_[99])] = {delayed};"
    return ode_fmu(folder / "a.fmu", lookup + equations, {"x": 1.0}, {"u": 0.0}, {"gain": 1.0}, on_step=record)


@pytest.mark.parametrize("method", ["ekf", "ukf"])
@pytest.mark.parametrize(("delay", "rate"), [(0.25, 0), (2.5, 0), (1.0, 20)])
def test_a_delayed_state_fails_the_run_with_the_remedy(tmp_path, method, delay, rate):
    path = with_delay(tmp_path, "x", delay, f"der_x = -{rate} * x - 0.5 * past;")
    driver = kalman(path, {"x_noise": 1}, method=method, measure=["x"])
    with pytest.raises(BlockError, match=r"der\(x\) depends on a delayed state.*Padé"):
        list(follow(driver, TIMES, x_measured=np.ones(len(TIMES))))
        driver.check_at_end()


def test_so_it_does_an_estimation(tmp_path):
    path = with_delay(tmp_path, "x", 2.5, "der_x = -0.1 * past;")
    data = write_csv(tmp_path / "x.csv", {"time": TIMES, "x": 1 - 0.1 * np.maximum(TIMES - 2.5, 0)})
    with pytest.raises(SimulationError, match="depends on a delayed state"):
        estimate({"fmu": path, "data": data, "measure": {"x": 0.1}})


@pytest.fixture(scope="module")
def dead_time(tmp_path_factory):
    return with_delay(tmp_path_factory.mktemp("fmus"), "u", 0.5, "der_x = gain * past;")


def test_the_dead_time_of_an_exact_input_is_followed(dead_time):
    driver = kalman(dead_time, {"x_noise": 1}, measure=["x"])
    block = list(follow(driver, TIMES, u=1.0 * (TIMES > 1.05), x_measured=NO_READINGS))[-1]
    driver.check_at_end()
    assert (block.x, block.x_sigma) == pytest.approx((1 + TIMES[-1] - 1.5, 1), abs=1e-6)


def test_that_of_a_noisy_input_is_refused(dead_time):
    driver = kalman(dead_time, {"x_noise": 1, "u_noise": 0.1}, measure=["x"])
    with pytest.raises(BlockError, match="the past of something else that is uncertain"):
        list(follow(driver, TIMES, x_measured=NO_READINGS))


def test_a_history_that_new_initializations_would_lose_is_refused(dead_time):
    driver = kalman(dead_time, {"x_noise": 1, "gain_guess": 1}, measure=["x"], estimate=["gain"])
    with pytest.raises(BlockError, match="whose history is lost"):
        list(follow(driver, TIMES, u=np.ones(len(TIMES)), x_measured=TIMES))

    driver = kalman(dead_time, {"x_noise": 1}, measure=["x"])
    list(follow(driver, TIMES[:20], u=np.ones(20), x_measured=NO_READINGS))
    give(driver, {"x_measured_time": TIMES[17]})
    driver.sample(TIMES[20], 0.1)
    with pytest.raises(BlockError, match="whose history is lost"):
        driver.check_at_end()

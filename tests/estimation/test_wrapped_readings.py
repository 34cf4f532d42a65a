"""Recorded angles that wrap, against SciPy's fit to the same readings with their turns counted."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from periapse.scenarios.estimation import estimate
from support.estimation import write_csv
from support.ode_fmu import ode_fmu
from support.rotor import CASES, NOISE, TIMES, angle, readings, rotor

every_method = pytest.mark.parametrize("method", ["ekf", "ukf", "least-squares"])


@pytest.fixture(scope="module")
def counting(tmp_path_factory):
    return rotor(tmp_path_factory.mktemp("fmus") / "Rotor.fmu")


def estimated(tmp_path, fmu, variable, sensor, truth, start=0.5, times=TIMES, **keys):
    data, noise = readings(variable, sensor, truth)
    problem = {
        "fmu": fmu,
        "data": write_csv(tmp_path / "a.csv", {"time": times, variable: data}),
        "measure": {variable: {"noise": noise} | keys.pop("measure", {})},
        "parameters": {"c": {"guess": 0.05, "sigma": 0.05}},
        "states": {"phi": {"guess": 0, "sigma": start}, "w": {"guess": 3, "sigma": 0.5}},
    }
    return estimate(problem | keys).record


def assert_as_scipy(record, truth, times=TIMES):
    def curve(t, start, rate, c):
        return start + rate / c * (1 - np.exp(-c * t))

    data = readings("phi", "counting", truth)[0]
    best, covariance = curve_fit(curve, times, data, [truth[0], 3, 0.08], np.full(len(data), NOISE), True)
    sigma = covariance[2, 2] ** 0.5
    assert record["estimates"]["c"]["value"] == pytest.approx(best[2], abs=0.2 * sigma)
    assert record["estimates"]["c"]["sigma"] == pytest.approx(sigma, rel=0.02)
    assert "Warning" not in " ".join(record["notes"])


@pytest.mark.parametrize("method", ["ekf", "least-squares"])
@pytest.mark.parametrize(("variable", "sensor"), CASES)
def test_a_wrap_of_the_sensor_or_of_the_model_changes_no_estimate(tmp_path, counting, method, variable, sensor):
    truth = angle(start=-0.2)
    assert_as_scipy(estimated(tmp_path, counting, variable, sensor, truth, method=method), truth)


@every_method
@pytest.mark.parametrize("sensor", ["signed", "counting"])
def test_a_state_that_the_model_wraps_changes_no_estimate(tmp_path, method, sensor):
    truth = angle(start=-0.2)
    fmu = rotor(tmp_path / "a.fmu", wraps_its_state=True)
    assert_as_scipy(estimated(tmp_path, fmu, "phi", sensor, truth, method=method), truth)


@every_method
@pytest.mark.parametrize("start", [5.9, -20.0])
def test_an_angle_that_counts_its_turns_keeps_them(tmp_path, counting, method, start):
    truth = angle(start=start)
    record = estimated(tmp_path, counting, "phi", "counting", truth, start=10, method=method)
    assert_as_scipy(record, truth)
    assert (record["estimates"] | record["start_states"])["phi"]["value"] == pytest.approx(start, abs=0.05)


@every_method
def test_a_sensor_that_never_meets_its_cut_may_still_be_a_turn_from_the_model(tmp_path, counting, method):
    times = TIMES / 40
    truth = angle(times, start=-1.4)
    record = estimated(tmp_path, counting, "positive", "signed", truth, start=1, times=times, method=method)
    assert (record["estimates"] | record["start_states"])["phi"]["value"] == pytest.approx(-1.4, abs=0.05)


@every_method
def test_a_stated_period_may_have_any_unit_of_angle(tmp_path, counting, method):
    truth = angle(start=-0.2)
    record = estimated(tmp_path, counting, "phi", "positive", truth, method=method, measure={"period": "360 deg"})
    assert_as_scipy(record, truth)


def test_the_report_takes_an_error_across_the_cut_the_short_way(tmp_path):
    times = TIMES[:40]
    columns = {"time": times, "phi": np.full(40, np.pi - 0.01), "true": np.full(40, 0.01 - np.pi)}
    problem = {
        "fmu": ode_fmu(tmp_path / "a.fmu", "der_phi = 0;", {"phi": 3.1}, attributes={"phi": {"unit": "rad"}}),
        "data": write_csv(tmp_path / "a.csv", columns),
        "measure": {"phi": 0.1},
        "states": {"phi": {"sigma": 100}},
        "truth": {"phi": "true"},
    }
    estimate(problem, out=tmp_path / "out")
    # After n readings, the error of 0.02 has a σ of 0.1 / √n.
    assert "The mean NEES of phi, by its covariance, is 0.82." in (tmp_path / "out" / "report.html").read_text()


def test_the_outputs_of_a_fixed_step_are_interpolated_the_short_way_round(tmp_path):
    fmu = rotor(tmp_path / "a.fmu", interfaces=["CoSimulation"], fixed_step=True)
    truth = angle()
    assert_as_scipy(estimated(tmp_path, fmu, "signed_", "signed", truth, step=0.07), truth)

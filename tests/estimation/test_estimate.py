from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit
from scipy.spatial.transform import Rotation

from periapse.orchestrator import SimulationError
from periapse.orchestrator.build.modelica import build_modelica
from periapse.scenarios.estimation import estimate
from support.estimation import TRUE, assert_recovered, noisy, oscillation, ringdown, uneven, write_csv
from support.ode_fmu import OSCILLATOR, VAN_DER_POL, ode_fmu

both_kinds = pytest.mark.parametrize("method", ["ekf", "least-squares"])
HALF_OFF = {"k": {"guess": 25, "sigma": 25}, "c": {"guess": 1.2, "sigma": 0.4}}
SPRING = {"k": 50, "c": 0.8}


@pytest.fixture(scope="module")
def modelica():
    return build_modelica("Oscillator", files=[Path(__file__).with_name("Oscillator.mo")]).path


@pytest.fixture(scope="module")
def oscillator(tmp_path_factory):
    return ode_fmu(tmp_path_factory.mktemp("fmus") / "Oscillator.fmu", **OSCILLATOR)


def found(fmu, data, measure=None, parameters=HALF_OFF, **keys):
    return estimate({"fmu": fmu, "data": data, "measure": measure or {"x": 0.01}, "parameters": parameters, **keys})


def said(result):
    return " ".join(result.record["notes"])


@pytest.mark.parametrize(("method", "guess"), [("ekf", 0.5), ("ekf", 1.5), ("ukf", 1.5), ("least-squares", 0.5)])
def test_it_recovers_van_der_pols_mu_from_a_guess_that_is_half_off(tmp_path, method, guess):
    times = uneven(20, 250)
    x = solve_ivp(lambda t, x: [x[1], (1 - x[0] ** 2) * x[1] - x[0]], (0, 20), [2, 0], t_eval=times, rtol=1e-10).y[0]
    fmu = ode_fmu(tmp_path / "VanDerPol.fmu", **VAN_DER_POL, version=3)
    data = write_csv(tmp_path / "x.csv", {"time": times, "x0": noisy(x, 0.05)})
    result = found(fmu, data, {"x0": 0.05}, {"mu": {"guess": guess, "sigma": 0.5}}, method=method)
    assert_recovered(result.record, {"mu": 1})
    assert result["time"].tolist() == times.tolist()


@both_kinds
def test_it_recovers_the_stiffness_and_damping_of_a_modelica_oscillator(tmp_path, modelica, method):
    result = found(modelica, ringdown(tmp_path / "x.csv"), method=method, set={"m": "2000 g"})
    assert_recovered(result.record, SPRING)
    assert result.record["undetermined"] == []
    assert "Warning" not in said(result)


@both_kinds
def test_it_says_that_mass_stiffness_and_damping_cannot_be_told_apart(tmp_path, modelica, method):
    result = found(modelica, ringdown(tmp_path / "x.csv"), parameters={"m": 3} | HALF_OFF, method=method)
    assert result.record["undetermined"] == [["m", "k", "c"]]
    assert "m, k and c cannot be told apart" in said(result)
    assert_recovered(result.record, TRUE, share=2)


@both_kinds
def test_it_names_a_parameter_that_has_no_effect(tmp_path, method):
    fmu = ode_fmu(tmp_path / "a.fmu", **OSCILLATOR | {"parameters": TRUE | {"colour": 1.0}})
    result = found(fmu, ringdown(tmp_path / "x.csv", 100), parameters={"k": 45, "colour": 3}, method=method)
    assert result.record["undetermined"] == [["colour"]]
    assert result.record["estimates"]["colour"]["sigma"] == pytest.approx(3)


@pytest.mark.parametrize(
    "capabilities", [{}, {"canHandleVariableCommunicationStepSize": "false", "fixedInternalStepSize": "0.004"}]
)
def test_a_co_simulation_is_fitted_by_least_squares_unasked(tmp_path, capabilities):
    fmu = ode_fmu(tmp_path / "a.fmu", **OSCILLATOR, version=3, interfaces=["CoSimulation"], capabilities=capabilities)
    result = found(fmu, ringdown(tmp_path / "x.csv"))
    assert result.record["method"] == "least-squares"
    assert_recovered(result.record, SPRING)
    assert ("fixed step" in said(result)) == bool(capabilities)


@both_kinds
def test_its_values_and_sigmas_are_those_of_scipys_fit_of_the_closed_form(tmp_path, method):
    times = uneven(3, 60)
    y = noisy(2 * np.exp(-1.3 * times) + 0.1, 0.02)
    best, covariance = curve_fit(lambda t, a, x, b: x * np.exp(-a * t) + b, times, y, sigma=0.02, absolute_sigma=True)
    fmu = ode_fmu(tmp_path / "a.fmu", "der_x = -a * x;", {"x": 1.0}, parameters={"a": 1.0})
    data, measure = write_csv(tmp_path / "x.csv", {"t": times, "x": y}), {"x": {"noise": 0.02, "bias": 10}}
    parameters, states = {"a": {"guess": 1, "sigma": 10}}, {"x": {"sigma": 10}}
    record = found(fmu, data, measure, parameters, states=states, method=method).record
    ours = [(record["estimates"] | record["start_states"])[name] for name in ("a", "x", "x_bias")]
    assert [entry["value"] for entry in ours] == pytest.approx(best, abs=1e-4)
    assert [entry["sigma"] for entry in ours] == pytest.approx(np.sqrt(covariance.diagonal()), rel=2e-3)


@both_kinds
@pytest.mark.parametrize("interpolate", ["hold", "linear"])
def test_an_input_column_drives_the_model_and_then_the_mass_is_known_too(tmp_path, oscillator, method, interpolate):
    times, knots = 0.02 * np.arange(200), np.array([0, 40, -30, 10, 0, 0.0])
    held = lambda t: knots[int(t / 0.8)]  # noqa: E731
    force = held if interpolate == "hold" else lambda t: np.interp(t, 0.8 * np.arange(6), knots)
    u = np.where(np.arange(200) % 40, np.nan, knots[np.arange(200) // 40])
    columns = {"time": times, "push [kN]": u / 1000, "x": noisy(oscillation(times, force)[0], 0.01)}
    keys = {"inputs": {"u": "push"}, "interpolate": interpolate, "method": method}
    result = found(oscillator, write_csv(tmp_path / "x.csv", columns), parameters={"m": 3} | HALF_OFF, **keys)
    assert_recovered(result.record, TRUE, share=0.1)


@both_kinds
def test_it_reads_timestamps_units_gaps_and_sensors_at_different_rates(tmp_path, oscillator, method):
    milliseconds = np.r_[0:2000:25, 5000:7000:25]
    x, v = oscillation(milliseconds / 1000)
    stamps = np.datetime64("2024-03-01T23:59:58.000") + milliseconds
    slow = np.where(np.arange(160) % 7 == 3, noisy(v, 0.1, 5), np.nan)
    data = write_csv(tmp_path / "x.csv", {"timestamp": stamps, "rig.x [cm]": 100 * noisy(x, 0.01), "speed": slow})
    result = found(oscillator, data, {"x": "10 mm", "v": {"noise": 0.1, "column": "speed"}}, method=method)
    assert_recovered(result.record, SPRING)
    assert result["estimate.v_nis_time"][:5].tolist() == [-np.inf] * 3 + [0.075] * 2


def test_with_process_noise_it_recovers_the_decay_of_a_random_process_without_bias(tmp_path):
    rng, x = np.random.default_rng(3), np.zeros(1500)
    for k in range(1, 1500):
        x[k] = np.exp(-0.2) * x[k - 1] + rng.normal(0, np.sqrt((1 - np.exp(-0.4)) / 4))
    fmu = ode_fmu(tmp_path / "a.fmu", "der_x = -a * x;", {"x": 0.0}, parameters={"a": 1.0})
    data = write_csv(tmp_path / "x.csv", {"time": 0.1 * np.arange(1500), "x": noisy(x, 0.3), "real": x})
    result = found(fmu, data, {"x": 0.3}, {"a": 1}, states={"x": {"process": 1}}, truth={"x": "real"})
    assert_recovered(result.record, {"a": 2}, share=0.4)
    errors = {name: result[f"{name}.x"] - x for name in ("estimate", "smoothed")}
    assert errors["smoothed"].std() < 0.9 * errors["estimate"].std()
    assert (errors["smoothed"] / result["smoothed.x_sigma"]).std() == pytest.approx(1, abs=0.06)


@both_kinds
def test_it_finds_a_rate_from_a_measured_quaternion(tmp_path, method):
    equations = "der_q[0] = -w * q[3] / 2; der_q[1] = w * q[2] / 2; der_q[2] = -w * q[1] / 2; der_q[3] = w * q[0] / 2;"
    fmu, times = ode_fmu(tmp_path / "a.fmu", equations, {"q": [1.0, 0, 0, 0]}, parameters={"w": 0.0}), uneven(20, 60)
    turns = Rotation.from_rotvec(np.outer(times, [0, 0, 0.7])) * Rotation.from_rotvec(noisy(np.zeros((60, 3)), 0.01))
    q = turns.as_quat(canonical=True, scalar_first=True)
    data = write_csv(tmp_path / "q.csv", {"time": times} | {f"q[{i + 1}]": q[:, i] for i in range(4)})
    assert_recovered(
        found(fmu, data, {"q": 0.01}, {"w": 1}, quaternions=["q"], method=method).record, {"w": 0.7}, 0.002
    )


@both_kinds
def test_a_trial_value_at_which_the_model_fails_is_rejected_and_the_estimation_goes_on(tmp_path, method):
    fmu = ode_fmu(tmp_path / "a.fmu", "FAIL_IF(R(p) <= 0); y = log(p);", parameters={"p": 1.0}, outputs={"y": 0.0})
    data = write_csv(tmp_path / "y.csv", {"time": np.arange(40), "y": noisy(np.full(40, np.log(0.2)), 0.01)})
    assert_recovered(found(fmu, data, {"y": 0.01}, {"p": {"guess": 3, "sigma": 10}}, method=method).record, {"p": 0.2})


@both_kinds
def test_a_wrong_model_fails_with_the_time_and_the_sensor(tmp_path, oscillator, method):
    times = 0.02 * np.arange(150)
    data = write_csv(tmp_path / "x.csv", {"time": times, "x": noisy(oscillation(times)[0] + (times >= 2), 0.01)})
    with pytest.raises(SimulationError, match=r"diverged.*t = \d.* s") as caught:
        found(oscillator, data, method=method)
    assert "readings of x" in str(caught.value)
    assert (caught.value.result.status, caught.value.result.record["estimates"]) == ("failed", {})


@both_kinds
def test_noise_that_is_understated_widens_the_sigmas_with_a_warning(tmp_path, oscillator, method):
    data = ringdown(tmp_path / "x.csv", 150)
    right, understated = (found(oscillator, data, {"x": noise}, method=method) for noise in (0.01, 0.004))
    assert "times as far from the model as their noise explains" in said(understated)
    assert understated.record["estimates"]["k"]["sigma"] == pytest.approx(
        right.record["estimates"]["k"]["sigma"], rel=0.15
    )


@both_kinds
def test_an_estimate_that_a_bound_holds_is_named(tmp_path, oscillator, method):
    parameters = {"c": {"guess": 0.6, "max": 0.78}}
    result = found(oscillator, ringdown(tmp_path / "x.csv", 150), parameters=parameters, method=method)
    assert result.record["estimates"]["c"]["value"] == pytest.approx(0.78, abs=1e-3)
    assert "c is held at a bound" in said(result)


@pytest.mark.parametrize("variable_step", ["true", "false"])
def test_a_co_simulations_output_shows_its_rows_input_without_a_call_that_fmi_forbids(tmp_path, variable_step):
    fmu = ode_fmu(
        tmp_path / "a.fmu",
        "der_x = u; y = x + gain * u;",
        {"x": 0.0},
        {"u": 0.0},
        {"gain": 1.0},
        {"y": 0.0},
        interfaces=["CoSimulation"],
        capabilities={"canHandleVariableCommunicationStepSize": variable_step},
        dependencies={"y": ["u"]},
        strict=True,
    )
    u = noisy(np.zeros(20), 1.0)
    data = write_csv(tmp_path / "y.csv", {"time": np.arange(20) / 4, "u": u, "y": (np.cumsum(u) - u) / 4 + 3 * u})
    result = found(fmu, data, {"y": 1e-3}, {"gain": {"guess": 2, "sigma": 2}})
    assert result.record["estimates"]["gain"]["value"] == pytest.approx(3, abs=1e-5)


def test_a_gate_leaves_out_outliers(tmp_path, oscillator):
    times = 0.02 * np.arange(200)
    wild = np.arange(200) % 40 == 39
    data = write_csv(tmp_path / "x.csv", {"time": times, "x": noisy(oscillation(times)[0], 0.01) + 3 * wild})
    result = found(oscillator, data, {"x": {"noise": 0.01, "gate": 25}})
    assert_recovered(result.record, SPRING)
    assert result["estimate.x_used"].tolist() == (~wild).tolist()


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_it_recovers_a_parameter_that_acts_only_where_the_states_jump(tmp_path, method):
    options = {"indicator": "h", "event": "if (R(h) <= 0 && R(v) < 0) h = 1e-12, v *= -e;", "parameters": {"e": 0.7}}
    fmu = ode_fmu(tmp_path / "a.fmu", "der_h = v; der_v = -9.81;", {"h": 1.0, "v": 0.0}, **options)
    times, fall = 0.02 * np.arange(80), np.sqrt(2 / 9.81)
    since = [times + fall, times - fall, times - 2.6 * fall]
    arcs = [9.81 * t * (0.8**bounces * fall - t / 2) for bounces, t in enumerate(since)]
    data = write_csv(tmp_path / "h.csv", {"time": times, "h": noisy(np.max(arcs, axis=0), 0.005)})
    result = found(fmu, data, {"h": 0.005}, {"e": {"guess": 0.6, "sigma": 0.15}}, method=method)
    assert_recovered(result.record, {"e": 0.8})


@both_kinds
def test_an_fmu_that_resets_its_parameters_when_its_experiment_is_set_up_still_takes_them(tmp_path, method):
    fmu = ode_fmu(tmp_path / "a.fmu", **OSCILLATOR, on_setup="k = 1;")
    assert_recovered(found(fmu, ringdown(tmp_path / "x.csv", 100), method=method).record, SPRING)


def test_a_slope_that_holds_only_very_near_the_best_fit_does_not_make_its_sigma_too_small(tmp_path):
    equations = "y = p + 0.01 * tanh(1000 * (p - 1));"
    fmu = ode_fmu(tmp_path / "a.fmu", equations, parameters={"p": 1.0}, outputs={"y": 0.0})
    data = write_csv(tmp_path / "y.csv", {"time": np.arange(4), "y": np.ones(4)})
    result = found(fmu, data, {"y": 0.2}, {"p": 1}, method="least-squares")
    assert 0.05 < result.record["estimates"]["p"]["sigma"] < 0.2
    assert "flatter around its best" in said(result)

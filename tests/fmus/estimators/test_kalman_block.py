import dataclasses
import gc

import numpy as np
import pytest
from scipy.linalg import expm

from periapse.fmus.estimators import Kalman
from periapse.fmus.runtime.block.base import BlockError
from periapse.fmus.runtime.fmi.model import CarriedModel
from periapse.orchestrator.fmi.archive.unpacked import open_archive
from support.equations import exact_kalman
from support.kalman import follow, give, kalman
from support.ode_fmu import OSCILLATOR, ode_fmu

every_method = pytest.mark.parametrize("method", ["ekf", "mekf", "ukf"])
A = np.array([[0, 1], [-25, -0.4]])


@pytest.fixture(scope="module")
def oscillator(tmp_path_factory):
    return ode_fmu(tmp_path_factory.mktemp("fmus") / "Oscillator.fmu", **OSCILLATOR)


def last(blocks):
    return list(blocks)[-1]


def ringing(count=300, noise=0.01):
    times = 0.02 * np.arange(count)
    x = np.array([expm(A * time)[0, 0] for time in times])
    return times, x + np.random.default_rng(0).normal(0, noise, count)


@every_method
@pytest.mark.parametrize("version", [2, 3])
def test_on_a_linear_fmu_with_sensors_at_two_rates_and_a_bias_it_is_the_exact_kalman_filter(tmp_path, method, version):
    equations = (
        "der_s[0] = s[1]; der_s[1] = -25 * s[0] - 0.4 * s[1]; y[0] = s[0] + s[1]; y[1] = 3 * s[1]; z = 2 * s[0];"
    )
    path = ode_fmu(
        tmp_path / "a.fmu", equations, {"s": [1.0, 0.0]}, outputs={"y": [0.0, 0.0], "z": 0.0}, version=version
    )
    values = {"y_noise": [0.1, 0.2], "z_noise": 0.3, "s_process": [0.05, 0.4], "s_sigma0": [1, 2], "z_bias_sigma0": 0.5}
    driver = kalman(path, values, method=method, measure=["y", "z"], biases=["z"], output_covariance=True)
    times, readings = 0.1 * np.arange(20), np.random.default_rng(1).normal(size=(20, 3))
    readings[np.arange(20) % 3 != 1, :2] = readings[8:12, 2] = np.nan
    a, h = np.pad(A, (0, 1)), np.array([[1, 1, 0], [0, 3, 0], [2, 0, 1]])
    exact = exact_kalman(a, [0.05, 0.4, 0], h, [0.1, 0.2, 0.3], [1, 0, 0], np.diag([1, 4, 0.25]), times, readings)
    blocks = follow(driver, times, y_measured=readings[:, :2], z_measured=readings[:, 2])
    for block, (x, covariance) in zip(blocks, exact, strict=True):
        assert [*block.s, block.z_bias] == pytest.approx(x, abs=1e-9)
        assert block.covariance == pytest.approx(covariance, abs=1e-9)
        assert block.y == pytest.approx(h[:2] @ x, abs=1e-9)
        assert block.z_sigma == pytest.approx(2 * covariance[0, 0] ** 0.5, abs=1e-9)
    assert "directional derivatives" in driver.block.notes[0]


def test_its_ports_are_those_of_the_contract(oscillator):
    ports = kalman(oscillator, {}, measure=["x"], estimate=["k"]).ports
    roles = {
        "input": "u x_measured x_measured_time x_ignore",
        "output": "x x_sigma v v_sigma force force_sigma k k_sigma x_innovation x_nis",
        "parameter": "x_noise x_process x_sigma0 x_min x_max k_guess k_process k_sigma0 k_min k_max",
    }
    for causality, names in roles.items():
        assert {ports[name].causality for name in names.split()} == {causality}
    assert (ports["k_guess"].start, ports["k_sigma"].unit.name, ports["u"].previous) == (None, "N/m", True)
    assert not kalman(oscillator, {}, measure=["x"], current=["u"]).ports["u"].previous


@every_method
@pytest.mark.parametrize("scheme", ["joint", "dual"])
def test_it_learns_fixed_parameters_by_new_initializations(oscillator, method, scheme):
    values = {"x_noise": 0.01, "x_sigma0": 0.01, "v_sigma0": 0.01, "k_guess": 45, "k_sigma0": 5, "c_guess": 1.2}
    driver = kalman(oscillator, values, method=method, scheme=scheme, measure=["x"], estimate=["k", "c"])
    times, x = ringing()
    block = last(follow(driver, times, x_measured=x))
    assert abs(block.k - 50) < 3 * block.k_sigma < 0.5
    assert abs(block.c - 0.8) < 3 * block.c_sigma < 0.08
    assert "k, c come from finite differences, with a new initialization" in " ".join(block.notes)


@pytest.mark.parametrize("role", ["inputs", "states", "parameters"])
def test_an_input_a_constant_state_and_a_tunable_parameter_are_estimated_as_a_linear_state_is(tmp_path, role):
    declared = {"states": {"x": 0.0}, "attributes": {"p": {"variability": "tunable"}} if role == "parameters" else {}}
    declared[role] = declared.get(role, {}) | {"p": 9.0}
    equations = "der_x = p - x; y = x + 2 * p;" + "der_p = 0;" * (role == "states")
    path = ode_fmu(tmp_path / "a.fmu", equations, outputs={"y": 0.0}, **declared)
    driver = kalman(path, {"y_noise": 0.1, "p_guess": 1, "p_sigma0": 2}, measure=["y"], estimate=["p"])
    times, readings = 0.1 * np.arange(10), np.random.default_rng(1).normal(size=(10, 1))
    x, covariance = exact_kalman([[-1, 1], [0, 0]], [0, 0], [[1, 2]], [0.1], [0, 1], np.diag([1, 4]), times, readings)[
        -1
    ]
    block = last(follow(driver, times, y_measured=readings))
    assert (block.p, block.p_sigma) == pytest.approx((x[1], covariance[1, 1] ** 0.5), abs=1e-8)
    assert driver.ports["p"].causality == "output"


def test_a_parameter_that_sets_a_start_value_is_learned_through_that_state(tmp_path):
    path = ode_fmu(tmp_path / "a.fmu", "der_x = 0;", {"x": 0.0}, parameters={"p": 0.0}, initial="x = 2 * p;")
    driver = kalman(path, {"x_noise": 2, "x_sigma0": 0, "p_guess": 1, "p_sigma0": 1}, measure=["x"], estimate=["p"])
    assert last(follow(driver, [0], x_measured=[10.0])).p == pytest.approx(3)


def test_noise_on_an_input_is_held_over_the_step(tmp_path):
    path = ode_fmu(tmp_path / "a.fmu", "der_x = on * u;", {"x": 0.0}, {"u": 0.0, "on": False})
    driver = kalman(path, {"x_noise": 1, "x_sigma0": 0, "u_noise": 0.3, "u_relative_noise": 0.1}, measure=["x"])
    block = last(follow(driver, [0, 2, 4], x_measured=[np.nan] * 3, u=[0, 4, 4], on=[False, True, False]))
    assert (block.x, block.x_sigma) == pytest.approx((8, 2 * 0.5))


def test_relative_noise_is_a_share_of_the_expected_reading(oscillator):
    driver = kalman(oscillator, {"force_noise": 3, "force_relative_noise": 0.08, "x_sigma0": 0}, measure=["force"])
    assert last(follow(driver, [0], force_measured=[60.0])).force_normalized == pytest.approx(10 / 5)


def test_shorter_linearizations_follow_a_nonlinear_model_over_a_long_step(tmp_path):
    path = ode_fmu(tmp_path / "a.fmu", "der_x = -x * x;", {"x": 1.0})
    driver = kalman(path, {"x_noise": 1, "linearize_every": 0.02}, measure=["x"])
    assert last(follow(driver, [0, 9], x_measured=[np.nan] * 2)).x_sigma == pytest.approx(1 / (1 + 9) ** 2, rel=1e-4)


@pytest.mark.parametrize("values", [{"x_ignore": True}, {"x_gate": 7}])
def test_a_reading_that_is_ignored_or_gated_still_shows_its_innovation(oscillator, values):
    block = last(follow(kalman(oscillator, {"x_noise": 1} | values, measure=["x"]), [0], x_measured=[5.0]))
    assert (block.x, block.x_innovation, block.x_nis, block.x_used) == (1, 4, 8, False)


def test_the_models_values_and_the_tuning_can_change_during_a_run(tmp_path):
    path = ode_fmu(tmp_path / "a.fmu", "der_x = p;", {"x": 0.0}, parameters={"p": 1.0})
    driver = kalman(path, {"x_noise": 1, "x_sigma0": 0, "model.p": 2}, measure=["x"])
    last(follow(driver, [0, 1], x_measured=[np.nan] * 2))
    give(driver, {"model.p": 5, "x_process": 3})
    driver.sample(2, 1)
    assert (driver.block.x, driver.block.x_sigma) == pytest.approx((7, 3))


@every_method
def test_a_trial_value_at_which_the_model_fails_is_rejected_and_the_estimation_goes_on(tmp_path, method):
    path = ode_fmu(tmp_path / "a.fmu", "FAIL_IF(R(p) <= 0); y = sqrt(p);", parameters={"p": 1.0}, outputs={"y": 0.0})
    values = {"y_noise": 0.05, "p_guess": 4, "p_sigma0": 10, "p_process": 0.01}
    driver = kalman(path, values, method=method, measure=["y"], estimate=["p"])
    block = last(follow(driver, np.arange(100.0), y_measured=np.full(100, 0.5)))
    assert block.p == pytest.approx(0.25, abs=0.01)
    assert "rejected" in " ".join(block.notes)


@every_method
def test_the_models_declared_minimum_bounds_the_estimate(tmp_path, method):
    path = ode_fmu(tmp_path / "a.fmu", "FAIL_IF(R(h) < 0); der_h = 0;", {"h": 1.0}, attributes={"h": {"min": 0}})
    blocks = follow(kalman(path, {"h_noise": 0.1}, method=method, measure=["h"]), [0, 1, 2], h_measured=[-0.1] * 3)
    assert [block.h for block in blocks] == [0, 0, 0]


def test_divergence_is_reported_with_its_time_and_its_sensor(oscillator, caplog):
    times, x = ringing()
    values, readings = {"x_noise": 0.01}, x + (times >= 3)
    block = last(follow(kalman(oscillator, values, measure=["x"]), times, x_measured=readings))
    assert block.diverged
    assert "diverged at t = 3.24 s: its last 25 readings of x" in block.notes[-1]
    assert caplog.messages == block.notes[-1:]
    with pytest.raises(BlockError, match="diverged at t = 3.24 s"):
        last(
            follow(kalman(oscillator, values | {"stop_on_divergence": True}, measure=["x"]), times, x_measured=readings)
        )


@every_method
def test_a_saved_state_goes_on_to_the_bit_in_a_new_block(oscillator, method):
    values, build = {"x_noise": 0.01, "k_guess": 45, "k_sigma0": 5}, {"measure": ["x"], "estimate": ["k"]}
    (times, x), drivers = ringing(20), [kalman(oscillator, values, method=method, **build) for _ in range(2)]
    last(follow(drivers[0], times[:10], x_measured=x[:10]))
    drivers[1].deserialize(drivers[0].serialize())
    for time, reading in zip(times[10:], x[10:], strict=True):
        for driver in drivers:
            give(driver, {"x_measured": reading, "x_measured_time": time})
            driver.sample(time, 0.02)
    assert drivers[0].get("k") == drivers[1].get("k")
    assert drivers[0].get("v_sigma") == drivers[1].get("v_sigma")


def test_it_frees_its_instances_when_it_is_dropped(oscillator, monkeypatch):
    instances = []
    start = CarriedModel.start
    monkeypatch.setattr(CarriedModel, "start", lambda *given: instances.append(start(*given)) or instances[-1])
    driver = kalman(
        oscillator, {"x_noise": 0.01, "k_guess": 45, "k_sigma0": 5}, method="ukf", measure=["x"], estimate=["k"]
    )
    last(follow(driver, [0, 1], x_measured=[1.0, 0.0]))
    assert any(instance.handle for instance in instances)
    del driver
    gc.collect()
    assert not any(instance.handle for instance in instances)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        ({"measure": ["forse"]}, 'no real variable "forse". Did you mean "force"?'),
        ({"measure": "x"}, "must be a list of names"),
        ({"measure": []}, "build.measure is empty"),
        ({"measure": ["x", "x"]}, "twice"),
        ({"measure": ["u"]}, "u is given to the model"),
        ({"method": "particle"}, "one of: ekf, mekf, ukf"),
        ({"estimate": ["force"]}, "force is no parameter, input or state.*m, k, c"),
        ({"biases": ["v"]}, '"v" is not in build.measure'),
        ({"quaternions": ["x"]}, "a quaternion has 4"),
        ({"current": ["x"]}, 'no input "x"'),
    ],
)
def test_bad_options_are_refused_with_their_remedy_before_any_binary_is_loaded(oscillator, build, message):
    model = dataclasses.replace(open_archive(oscillator).model(), library=None)
    with pytest.raises(BlockError, match=message):
        Kalman(model=model, **{"measure": ["x"]} | build)


def test_dynamic_state_selection_is_refused(oscillator):
    model = open_archive(oscillator).model()
    model.description = dataclasses.replace(model.description, states=("_D_STATESET1.x[1]", "v"))
    with pytest.raises(BlockError, match="selects its states as it runs.*Periapse.Joints.Root"):
        Kalman(model=model, measure=["x"])


def test_a_fixed_parameter_is_refused_where_a_new_initialization_would_lose_a_discrete_state(tmp_path):
    path = ode_fmu(tmp_path / "a.fmu", **OSCILLATOR | {"attributes": {"force": {"variability": "discrete"}}})
    with pytest.raises(BlockError, match="forget: it has discrete states: force. Make k an input"):
        kalman(path, {}, measure=["x"], estimate=["k"])

import numpy as np
import pytest

from periapse.orchestrator import SimulationError
from periapse.orchestrator.runs.replay import replay
from periapse.scenarios.estimation import estimate
from support import released
from support.estimation import noisy, uneven, write_csv
from support.ode_fmu import ode_fmu

GAIN = {"gain": {"guess": 2, "sigma": 2}}


@pytest.fixture(scope="module")
def integrator(tmp_path_factory):
    return ode_fmu(
        tmp_path_factory.mktemp("fmus") / "integrator.fmu",
        "der_x = u; y = x + gain * u;",
        states={"x": 0.0},
        inputs={"u": 0.0},
        parameters={"gain": 1.0},
        outputs={"y": 0.0},
        interfaces=["ModelExchange", "CoSimulation"],
        dependencies={"y": ["u"]},
        strict=True,
    )


@pytest.mark.parametrize("interface", ["model-exchange", "co-simulation"])
@pytest.mark.parametrize("interpolate", ["hold", "linear"])
@pytest.mark.parametrize("start", [0, -3.7, 1.7e9])
def test_each_uneven_row_shows_its_own_input_and_the_integral_so_far(
    tmp_path, integrator, interface, interpolate, start
):
    times = start + uneven(5, 12)
    u = noisy(np.zeros(12), 1.0)
    heights = u[:-1] if interpolate == "hold" else (u[:-1] + u[1:]) / 2
    y = np.append(0, np.cumsum(heights * np.diff(times))) + 3 * u
    data = write_csv(tmp_path / "y.csv", {"time": times, "u": u, "y": y})
    problem = {"fmu": integrator, "data": data, "measure": {"y": 1e-4}, "parameters": GAIN}
    result = estimate(problem | {"method": "least-squares", "interface": interface, "interpolate": interpolate})
    assert result["time"].tolist() == times.tolist()
    # At 1.7e9 s, two neighbouring times are 2e-7 s apart.
    assert result["estimate.y"] == pytest.approx(y, abs=1e-5 if start > 1e9 else 1e-7)


def test_a_single_row_is_fitted_from_the_initialization_alone(tmp_path, integrator):
    data = write_csv(tmp_path / "y.csv", {"time": [0.0], "u": [2.0], "y": [6.0]})
    problem = {"fmu": integrator, "data": data, "measure": {"y": 1e-4}, "parameters": GAIN, "method": "least-squares"}
    gain = estimate(problem).record["estimates"]["gain"]
    assert gain["value"] == pytest.approx(3, abs=1e-6)
    assert gain["sigma"] == pytest.approx(1e-4 / 2, rel=1e-3)


def test_a_model_that_always_fails_on_the_way_is_named_with_the_time(tmp_path):
    equations = "der_x = 1; FAIL_IF(R(x) > 2.5); y = gain * x;"
    fmu = ode_fmu(tmp_path / "a.fmu", equations, states={"x": 0.0}, parameters={"gain": 1.0}, outputs={"y": 0.0})
    data = write_csv(tmp_path / "y.csv", {"time": np.arange(5), "y": np.arange(5)})
    with pytest.raises(SimulationError, match="model failed at t = 3 s"):
        estimate({"fmu": fmu, "data": data, "measure": {"y": 0.1}, "parameters": GAIN, "method": "least-squares"})


def test_a_fit_of_the_last_release_replays_to_the_bit(tmp_path, integrator):
    u = noisy(np.zeros(12), 1.0)
    data = write_csv(tmp_path / "y.csv", {"time": uneven(1, 12), "u": u, "y": 3 * u})
    options = ["--measure", "y=0.5", "--parameter", "gain=2", "--method", "least-squares", "--no-report"]
    released.periapse("estimate", integrator, data, *options, "--out", "old", cwd=tmp_path)
    assert replay(tmp_path / "old").differences == {}

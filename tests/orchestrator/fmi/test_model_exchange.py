"""Periapse's integrator, against closed forms."""

import math

import numpy as np
import pytest

from periapse.orchestrator import SimulationError, run
from support.fmus import make_fmu
from support.systems import column, fmu, system

VERSIONS = pytest.mark.parametrize("version", [1, 2, 3])
SOLVERS = pytest.mark.parametrize("solver", ["dopri", "cvode"])


def simulate(path, solver="auto", stop=1, step=0.25, compiled=True, **keys):
    return run(system({"a": fmu(path) | {"build": {"solver": solver}} | keys}, stop=stop, step=step), compiled=compiled)


def oscillator_error(solver, step, **keys):
    path = make_fmu("Oscillator", outputs={"x": 1, "v": 0}, states=["x", "v"], output="der_x = v, der_v = -x;")
    result = simulate(path, solver, 10, step, **keys)
    return np.abs(result["a.x"] - np.cos(result["time"])).max()


@SOLVERS
def test_the_error_follows_the_tolerance(solver):
    tolerances = [1e-4, 1e-6, 1e-8, 1e-10]
    errors = [oscillator_error(solver, 5, tolerance=tolerance) for tolerance in tolerances]
    assert errors == sorted(errors, reverse=True)
    assert all(error < 10 * tolerance for error, tolerance in zip(errors, tolerances, strict=True))


@SOLVERS
def test_a_hundred_communication_points_add_little_error(solver):
    assert oscillator_error(solver, 0.1) < 1e-7


@VERSIONS
@SOLVERS
def test_a_ball_bounces_as_its_closed_form_says(version, solver):
    path = make_fmu(
        "Ball",
        outputs={"z0": 1, "v": 0},
        states=["z0", "v"],
        output="der_z0 = v, der_v = -9.81;",
        indicators=["z0"],
        event="if (z0 <= 0 && v < 0) v *= -0.8, z0 = 1e-300;",
        version=version,
    )

    def height(t):
        speed = math.sqrt(2 * 9.81)
        t += speed / 9.81
        while t > 2 * speed / 9.81:
            t, speed = t - 2 * speed / 9.81, 0.8 * speed
        return speed * t - 9.81 * t * t / 2

    result = simulate(path, solver, 3)
    assert column(result, "a.z0") == pytest.approx([height(t) for t in result["time"]], abs=1e-7)
    assert simulate(path, solver, 3, compiled=False).data.equals(result.data)


@VERSIONS
@SOLVERS
def test_time_events_are_met_exactly_and_once(version, solver):
    path = make_fmu(
        "Stair",
        outputs={"x": 0, "n": 0, "last": 0},
        states=["x"],
        output="der_x = n;",
        event="if (t >= m->s.next_event) n++, last = t; m->s.next_event = (n + 1) / 10;",
        version=version,
    )
    result = simulate(path, solver)
    assert column(result, "a.n") == [0, 2, 5, 7, 10]
    assert column(result, "a.last") == [0, 0.2, 0.5, 0.7, 1]
    assert result["a.x"][-1] == pytest.approx(4.5, abs=1e-8)


@VERSIONS
def test_a_step_event_lets_a_model_change_its_states(version):
    path = make_fmu(
        "Wrapped",
        outputs={"angle": 0, "turns": 0},
        states=["angle"],
        output="der_angle = 10;",
        step_event="angle >= 1",
        event="turns += floor(angle), angle -= floor(angle);",
        version=version,
    )
    result = simulate(path, step=0.125)
    assert result["a.angle"].max() < 1
    assert result["a.angle"] + result["a.turns"] == pytest.approx(10 * result["time"], abs=1e-12)


@VERSIONS
def test_a_stiff_model_changes_to_cvode_unasked(version):
    equation = "der_x = -1e9 * (x - cos(t)) - sin(t);"
    result = simulate(make_fmu("Stiff", outputs={"x": 1}, states=["x"], output=equation, version=version))
    assert result["a.x"] == pytest.approx(np.cos(result["time"]), abs=1e-8)
    assert "a: It proved stiff, so CVODE integrated it." in result.record["notes"]


def test_robertson_s_reactions_meet_hairer_and_wanner_s_values():
    equations = "der_a = -0.04 * a + 1e4 * b * c, der_c = 3e7 * b * b, der_b = -der_a - der_c;"
    path = make_fmu("Robertson", outputs={"a": 1, "b": 0, "c": 0}, states=["a", "b", "c"], output=equations)
    result = simulate(path, stop=40, step=1)
    assert [result[f"a.{name}"][-1] for name in "abc"] == pytest.approx(
        [0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-7
    )


@SOLVERS
@pytest.mark.parametrize(
    ("equation", "words"),
    [('if (t > 0.6) FAIL("the tank is empty"); der_x = 1;', "the tank is empty"), ("der_x = sqrt(0.6 - t);", "NaN")],
)
def test_a_failing_model_is_named_with_its_reason_and_keeps_its_rows(solver, equation, words):
    with pytest.raises(SimulationError, match=rf"a failed at t = 0\.75 s: .*{words}") as caught:
        simulate(make_fmu("Failing", outputs={"x": 0}, states=["x"], output=equation), solver)
    assert column(caught.value.result, "time") == [0, 0.25, 0.5]


def test_a_solution_that_escapes_to_infinity_fails_there():
    with pytest.raises(SimulationError, match=r"a failed at t = 0\.75 s"):
        simulate(make_fmu("Escape", outputs={"x": 1.6}, states=["x"], output="der_x = x * x;"))


@VERSIONS
def test_a_model_that_terminates_at_a_state_event_ends_the_run_there(version):
    code = {"output": "der_x = -x;", "indicators": ["x - 0.5"], "event": "if (x <= 0.5) STOP(t);"}
    result = simulate(make_fmu("Half", outputs={"x": 1}, states=["x"], **code, version=version))
    assert result.status == "completed"
    assert result["time"][-1] == pytest.approx(math.log(2), abs=1e-8)


def test_sample_times_that_an_fmu_adds_up_stay_on_their_ticks_in_a_long_run():
    event = "if (t >= due) n++, due += 0.1; m->s.next_event = due;"
    sampler = make_fmu("Sampler", outputs={"n": 0}, locals={"due": 0}, event=event)
    counts = run(system({"s": fmu(sampler)}, stop=20_000, step=0.1))["s.n"]
    assert counts[:-1].tolist() == list(range(1, 200_001))

"""Models that choose their states as they run, against closed forms and an integration in fixed coordinates."""

import zipfile

import fmpy
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from periapse.orchestrator import Simulation, linearize, run
from periapse.orchestrator.build.modelica import build_modelica
from support.modelica import MODELS, component
from support.systems import fmu, refusal, system

GRAVITY = 9.81
TRANSVERSE_INERTIA, AXIAL_INERTIA = 8, 12


def attitudes(result):
    """The rotations from the body's frame into the world's."""
    return Rotation.from_matrix(np.reshape(result["m.T"], (-1, 3, 3))).inv()


def precession(start, rate, times):
    """A symmetric body turns about its momentum, and about its own axis. `rate` is in the world's frame."""
    own_rate = start.inv().apply(rate)
    momentum = start.apply(own_rate * [TRANSVERSE_INERTIA, TRANSVERSE_INERTIA, AXIAL_INERTIA])
    about_axis = [0, 0, own_rate[2] * (1 - AXIAL_INERTIA / TRANSVERSE_INERTIA)]
    about_momentum = Rotation.from_rotvec(np.outer(times, momentum / TRANSVERSE_INERTIA))
    return about_momentum * start * Rotation.from_rotvec(np.outer(times, about_axis))


def tumbling(angles, rate):
    return component("FreeBody", {"bus.angles_start": list(angles), "bus.w_0_start": list(rate)})


def swing(angle, rate, times, damping=0.0):
    """The x and y of a pendulum, from its equation in the angle."""

    def slope(_, state):
        return [state[1], -GRAVITY * np.sin(state[0]) - damping * state[1]]

    angles = solve_ivp(slope, (0, times[-1]), [angle, rate], "DOP853", times, rtol=1e-12, atol=1e-12).y[0]
    return np.column_stack([np.sin(angles), -np.cos(angles)])


def positions(result):
    return np.column_stack([result["m.x"], result["m.y"]])


def test_a_free_body_keeps_its_start_attitude_and_turns_under_a_torque():
    result = run(system({"m": component("FreeBody", {"torque": 1.2})}, stop=20, step=1))
    expected = Rotation.from_rotvec(np.outer(0.5 + 0.05 * result["time"] ** 2, [0, 0, 1]))
    assert (attitudes(result) * expected.inv()).magnitude().max() < 1e-5
    assert result.record["notes"] == []


@settings(max_examples=15)
@given(st.tuples(*[st.floats(-np.pi, np.pi)] * 3), st.tuples(*[st.floats(-2, 2)] * 3), st.sampled_from([0.05, 10]))
@example((0, 0, 0), (0, 0, 0), 10)
@example((np.pi, 0, 0), (1, 0, 0), 10)
@example((0, np.pi / 2, 0), (0.3, 1, -2), 10)
def test_a_free_body_tumbles_from_any_attitude_and_rate_whatever_the_step(angles, rate, step):
    result = run(system({"m": tumbling(angles, rate)}, stop=20, step=step))
    expected = precession(Rotation.from_euler("XYZ", angles), rate, result["time"])
    assert (attitudes(result) * expected.inv()).magnitude().max() < 1e-5


def test_a_loose_tolerance_does_not_put_a_body_on_the_other_solution_of_its_constraint():
    data = system({"m": tumbling((1, 2, 3), (2, -1, 3)) | {"tolerance": 1e-4}}, stop=20, step=10)
    result = run(data)
    expected = precession(Rotation.from_euler("XYZ", (1, 2, 3)), (2, -1, 3), result["time"])
    assert (attitudes(result) * expected.inv()).magnitude().max() < 0.05


def test_the_angle_of_a_fixed_rotation_can_be_set():
    result = run(system({"m": component("FreeBody", {"mount.angle": 30})}))
    angle = 0.5 + np.radians(30)
    assert result["m.camera"][-1] == pytest.approx([np.cos(angle), np.sin(angle), 0])


def test_the_textbook_pendulum_swings_as_in_openmodelicas_own_simulation():
    result = run(system({"m": component("Pendulums")}, record={"signals": ["m.textbook.x"]}))
    assert result["m.textbook.x"] == pytest.approx(swing(np.arcsin(0.6), 0, result["time"])[:, 0], abs=1e-6)
    assert result["m.textbook.x"][-1] == pytest.approx(-0.59793, abs=1e-4)


@pytest.mark.parametrize(("angle", "rate"), [(2.5, 0), (np.pi / 2, 0), (0, 7), (np.pi, -1)])
@pytest.mark.parametrize("solver", ["auto", "cvode"])
def test_a_pendulum_swings_past_the_horizontal_and_over_the_top(angle, rate, solver):
    table = component("Pendulums", {"angle": angle, "rate": rate}) | {"build": {"solver": solver}}
    result = run(system({"m": table}, stop=6, step=0.5))
    assert positions(result) == pytest.approx(
        swing(angle, rate, result["time"]), abs=1e-3 if solver == "cvode" else 1e-5
    )


def test_a_pendulum_is_integrated_jointly_with_its_damper():
    data = system({"m": component("Pendulums")}, {"m.push": {"from": "m.speed", "factor": -0.1}}, stop=5, step=0.5)
    result = run(data, algorithm="joint")
    assert positions(result) == pytest.approx(swing(2.5, 0, result["time"], damping=0.1), abs=1e-5)


@pytest.mark.parametrize("interface", ["model-exchange", "co-simulation"])
def test_a_pendulum_is_rolled_back_across_changes_of_its_states(interface):
    table = component("Pendulums") | {"interface": interface}
    data = system({"m": table}, {"m.push": {"from": "m.speed", "factor": -0.01}}, stop=3, step=0.01)
    result = run(data, algorithm="iterative")
    assert positions(result) == pytest.approx(swing(2.5, 0, result["time"], damping=0.01), abs=2e-3)


@pytest.mark.parametrize("interface", ["model-exchange", "co-simulation"])
def test_a_tumbling_body_goes_on_to_the_bit_from_a_checkpoint(interface, tmp_path):
    data = system({"m": tumbling((1, 2, 3), (2, -1, 3)) | {"interface": interface}}, stop=10, step=0.5)
    whole = run(data, out=tmp_path, report=False, checkpoint=6.5)
    with Simulation.resume(tmp_path) as simulation:
        assert simulation.time == 6.5
        resumed = simulation.finish()
    expected = precession(Rotation.from_euler("XYZ", (1, 2, 3)), (2, -1, 3), whole["time"])
    assert (attitudes(whole) * expected.inv()).magnitude().max() < 1e-4
    assert np.array_equal(resumed["m.T"], whole["m.T"])


@pytest.mark.parametrize("interface", ["ModelExchange", "CoSimulation"])
def test_another_tool_runs_the_pendulum_right(interface):
    built = build_modelica("Pendulums", files=[MODELS / "Pendulums.mo"]).path
    result = fmpy.simulate_fmu(built, fmi_type=interface, stop_time=3, output_interval=0.05, relative_tolerance=1e-9)
    assert [result["x"][-1], result["y"][-1]] == pytest.approx(swing(2.5, 0, [0, 3])[-1], abs=1e-4)


def test_such_an_fmu_runs_if_periapse_built_it_and_is_refused_if_openmodelica_alone_did(tmp_path):
    built = build_modelica("Pendulums", files=[MODELS / "Pendulums.mo"]).path
    result = run(system({"m": fmu(built)}))
    assert positions(result) == pytest.approx(swing(2.5, 0, result["time"]), abs=1e-5)
    with zipfile.ZipFile(built) as ours, zipfile.ZipFile(tmp_path / "theirs.fmu", "w") as theirs:
        for name in ours.namelist():
            theirs.writestr(name, ours.read(name).replace(b'<Tool name="Periapse"', b'<Tool name="Another"'))
    assert "Give its source instead" in refusal(system({"m": fmu(tmp_path / "theirs.fmu")}))


@pytest.mark.parametrize("at", [0, 0.55, 0.8])
def test_a_pendulum_is_linearized_in_the_states_of_the_moment(at):
    """In any coordinates, the response of its speed to a push begins as 1/s."""
    model = linearize(system({"m": component("Pendulums")}), at=at, outputs=["m.speed"])
    assert pytest.approx(1, abs=1e-5) == model.C @ model.B


def test_a_hanging_pendulum_is_linearized_to_its_frequency():
    model = linearize(system({"m": component("Pendulums", {"angle": 0})}), outputs=["m.x"])
    response = model.C @ np.linalg.solve(2j * np.eye(len(model.A)) - model.A, model.B)
    assert response == pytest.approx(1 / (GRAVITY - 4), abs=1e-5)


def test_a_filter_refuses_such_a_model_with_the_remedy():
    estimator = {
        "python": "periapse.fmus.estimators:Kalman",
        "model": component("Pendulums"),
        "build": {"measure": ["x"]},
    }
    assert "stateSelect" in refusal(system({"filter": estimator}))

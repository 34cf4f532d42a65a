import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from scipy.spatial.transform import Rotation

from periapse.orchestrator.build.modelica import build_modelica
from support.modelica import columns, jacobian, scalars, simulate

INERTIA = np.array([[10, 0.5, -0.3], [0.5, 12, 0.8], [-0.3, 0.8, 8]])
STATES = [*scalars("q", np.zeros(4)), *scalars("omega", np.zeros(3))]


@pytest.fixture(scope="module")
def tumbler():
    return build_modelica("Periapse.Examples.Tumbler")


def skew(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def test_it_needs_no_other_library_and_is_a_valid_fmu_with_both_interfaces(tumbler):
    description = fmpy.read_model_description(str(tumbler.path))
    assert list(tumbler.libraries) == ["Periapse"]
    assert tumbler.notes == ()
    assert validate_fmu(str(tumbler.path)) == []
    assert description.modelExchange.providesDirectionalDerivative
    assert description.coSimulation


def test_its_outputs_are_exactly_its_states(tumbler):
    description = fmpy.read_model_description(str(tumbler.path))
    states = [unknown.variable.derivative.name.removeprefix("_D_outputAlias_") for unknown in description.derivatives]
    assert sorted(states) == sorted(STATES)
    assert sorted(unknown.variable.name for unknown in description.outputs) == sorted(STATES)


def test_every_variable_has_a_description_and_a_unit(tumbler):
    variables = fmpy.read_model_description(str(tumbler.path)).modelVariables
    assert [variable.name for variable in variables if not (variable.description and variable.unit)] == []


def test_torque_and_disturbance_about_a_principal_axis_add_up(tumbler):
    result = simulate(tumbler.path, 10, {"torque[3]": 0.3, "disturbance[3]": 0.1})
    t = result["time"]
    angle = 0.4 / 8 * t**2 / 2
    np.testing.assert_allclose(columns(result, "omega", 3), np.outer(0.4 / 8 * t, [0, 0, 1]), atol=1e-7)
    np.testing.assert_allclose(result["q[1]"], np.cos(angle / 2), atol=1e-7)
    np.testing.assert_allclose(result["q[4]"], np.sin(angle / 2), atol=1e-7)


def test_a_free_tumble_keeps_its_momentum_in_the_reference_frame(tumbler):
    omega = np.array([0.3, -0.2, 0.5])
    start = scalars("inertia", INERTIA) | scalars("q_start", [0.5, 0.5, 0.5, 0.5]) | scalars("omega_start", omega)
    result = simulate(tumbler.path, 30, start)
    attitude = Rotation.from_quat(np.roll(columns(result, "q", 4), -1, axis=1))
    momentum = attitude.apply(columns(result, "omega", 3) @ INERTIA)
    # The starting attitude takes x to y, y to z and z to x.
    np.testing.assert_allclose(momentum - np.roll(INERTIA @ omega, 1), 0, atol=1e-6)


def test_its_jacobian_is_the_textbook_one(tumbler):
    q, omega = np.array([0.1, 0.7, -0.5, 0.5]), np.array([0.3, -0.2, 0.5])
    start = scalars("inertia", INERTIA) | scalars("q_start", q) | scalars("omega_start", omega)
    expected = np.zeros((7, 10))
    expected[0, 1:4], expected[1:4, 0], expected[1:4, 1:4] = -omega / 2, omega / 2, -skew(omega) / 2
    expected[0, 4:7], expected[1:4, 4:7] = -q[1:] / 2, (q[0] * np.eye(3) + skew(q[1:])) / 2
    expected[4:, 4:7] = np.linalg.solve(INERTIA, skew(INERTIA @ omega) - skew(omega) @ INERTIA)
    expected[4:, 7:] = np.linalg.inv(INERTIA)
    found = jacobian(tumbler.path, start, STATES, list(scalars("torque", np.zeros(3))))
    np.testing.assert_allclose(found, expected, atol=1e-14)


def test_an_impossible_inertia_fails_to_initialize(tumbler):
    with pytest.raises(Exception, match="fmi2"):
        simulate(tumbler.path, 1, {"inertia[2,2]": -1})

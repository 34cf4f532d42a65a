import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from periapse.orchestrator.build.modelica import build_modelica
from support.modelica import MODELS, columns, jacobian, scalars, simulate


@pytest.fixture(scope="module")
def spinner():
    return build_modelica("Spinner", files=[MODELS / "Spinner.mo"])


def test_a_free_multibody_body_follows_the_motion_of_a_symmetric_top(spinner):
    result = simulate(spinner.path, 20)
    t = result["time"]
    omega = np.column_stack([0.1 * np.cos(t / 2), 0.1 * np.sin(t / 2), np.ones_like(t)])
    # The body turns about its momentum at |H|/I_11, and back about its own axis at the rate of the cone.
    attitude = Rotation.from_rotvec(np.outer(t, [0.1, 0, 1.5])) * Rotation.from_rotvec(np.outer(t, [0, 0, -0.5]))
    found = Rotation.from_quat(np.roll(columns(result, "q", 4), -1, axis=1))
    np.testing.assert_allclose(columns(result, "omega", 3), omega, atol=1e-5)
    np.testing.assert_allclose(columns(result, "r", 3), np.outer(t, [1, 2, 3]), atol=1e-5)
    np.testing.assert_allclose((found * attitude.inv()).magnitude(), 0, atol=1e-5)


def test_it_has_fixed_states_and_the_jacobian_of_eulers_equations(spinner):
    assert spinner.notes == ()
    found = jacobian(spinner.path, {}, list(scalars("root.omega", np.zeros(3))), [])
    np.testing.assert_allclose(found, [[0, -0.5, 0], [0.5, 0, 0.05], [0, 0, 0]], atol=1e-9)

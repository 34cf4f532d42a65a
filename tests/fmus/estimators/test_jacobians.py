import numpy as np
import pytest

from periapse.fmus.runtime.solver.evaluator import ModelEvaluator
from periapse.fmus.runtime.solver.jacobian import Jacobian
from periapse.orchestrator.build.modelica import build_modelica
from periapse.orchestrator.fmi.archive.unpacked import open_archive
from support.modelica import scalars
from support.ode_fmu import ode_fmu

NO_DERIVATIVES = {"providesDirectionalDerivative": "false", "providesDirectionalDerivatives": "false"}


def checked(path, values=None):
    model, values = open_archive(path).model(), values or {}
    probe, partials = ModelEvaluator(model), Jacobian(model.description, None, inputs=True)
    partials.check(probe, 0, probe.begin(0, np.zeros(partials.columns - probe.states), values), values)
    return probe, partials


def skew(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def test_the_tumblers_jacobian_in_a_propagation_agrees_with_the_closed_form():
    inertia = np.array([[10, 0.5, -0.3], [0.5, 12, 0.8], [-0.3, 0.8, 8]])
    values = {name: [value] for name, value in scalars("inertia", inertia).items()}
    probe, partials = checked(build_modelica("Periapse.Examples.Tumbler").path, values)
    assert partials.exact
    assert not partials.warnings
    assert [variable.plain_name for variable in partials.knowns][:4] == ["omega[1]", "omega[2]", "omega[3]", "q[1]"]
    for start, point in enumerate(np.random.default_rng(0).normal(size=(5, 10))):
        [middle], _, [jacobian] = probe.propagate(partials, start, start + 0.1, 1, point, values)
        omega, w, v = middle[:3], middle[3], middle[4:]
        exact = np.zeros((7, 10))
        exact[:3, :3] = np.linalg.solve(inertia, skew(inertia @ omega) - skew(omega) @ inertia)
        exact[:3, 7:] = np.linalg.inv(inertia)
        exact[3:, :3] = np.vstack([-v, w * np.eye(3) + skew(v)]) / 2
        exact[3:, 3:7] = np.block([[0, -omega], [omega[:, None], -skew(omega)]]) / 2
        assert jacobian == pytest.approx(exact, abs=1e-13)


def chain(path, coupling="0", **options):
    """Eight states that each decay alone, as the FMU declares. `coupling` is an undeclared term of the first."""
    names = [f"s{i}" for i in range(8)]
    equations = "".join(f"der_{name} = -{i + 1} * {name} * {name};" for i, name in enumerate(names))
    declared = {f"der_{name}": [name] for name in names}
    return ode_fmu(
        path, equations + f"der_s0 += {coupling};", dict.fromkeys(names, 0.0), dependencies=declared, **options
    )


POINT = np.linspace(1, 3, 8)
DIAGONAL = np.diag(-2 * np.arange(1, 9) * POINT)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("exact", [True, False])
def test_declared_sparsity_saves_evaluations(tmp_path, version, exact):
    probe, partials = checked(chain(tmp_path / "a.fmu", version=version, capabilities={} if exact else NO_DERIVATIVES))
    assert probe.differentiate(partials, 0, POINT, {})[1] == pytest.approx(DIAGONAL, abs=1e-13 if exact else 1e-8)
    assert (partials.exact, partials.evaluations, partials.warnings) == (exact, 2, [])


@pytest.mark.parametrize("capabilities", [{}, NO_DERIVATIVES])
@pytest.mark.parametrize(
    ("coupling", "warning"),
    [("s7 * s7 / 2", r"does not declare that der(s0) depends on s7"), ("R(s7) > 2 ? 3 * s7 : 0", "miss one")],
    ids=["hidden by a zero at the start", "only in another regime"],
)
def test_a_missed_dependency_leaves_the_jacobian_right_with_a_warning(tmp_path, capabilities, coupling, warning):
    probe, partials = checked(chain(tmp_path / "a.fmu", coupling, capabilities=capabilities))
    exact = DIAGONAL.copy()
    exact[0, 7] = 3
    assert probe.differentiate(partials, 0, POINT, {})[1] == pytest.approx(exact, abs=1e-8)
    assert warning in partials.warnings[0]


def test_wrong_directional_derivatives_give_way_to_finite_differences(tmp_path):
    probe, partials = checked(chain(tmp_path / "a.fmu", derivative_factor=2))
    assert probe.differentiate(partials, 0, POINT, {})[1] == pytest.approx(DIAGONAL, abs=1e-8)
    assert "directional derivative of der(s0) by s0 is wrong" in partials.warnings[0]


def test_directional_derivatives_that_leave_an_input_displaced_do_not_change_the_motion(tmp_path):
    path = ode_fmu(tmp_path / "a.fmu", "der_x = u;", {"x": 0.0}, {"u": 0.0}, after_derivative="u -= 2e-5;")
    (probe, partials), point = checked(path), np.array([0, 3.0])
    probe.propagate(partials, 0, 1, 10, point, {})
    assert point[0] == pytest.approx(3, abs=1e-12)


def test_at_the_edge_of_the_models_domain_a_difference_is_one_sided(tmp_path):
    equations = "DISCARD_IF(R(x) < 0); der_x = 1 - 3 * x;"
    probe, partials = checked(ode_fmu(tmp_path / "a.fmu", equations, {"x": 0.0}, capabilities=NO_DERIVATIVES))
    assert probe.differentiate(partials, 0, np.zeros(1), {})[1] == pytest.approx(-3)


def test_a_jump_across_a_switch_changes_the_models_mode(tmp_path):
    options = {"outputs": {"mode": 0.0}, "indicator": "x", "event": "mode = R(x) > 0 ? 1 : -1;"}
    probe, partials = checked(ode_fmu(tmp_path / "a.fmu", "der_x = mode;", {"x": 1.0}, **options))
    assert [probe.evaluate(partials, 0, np.array([x]), {})[0] for x in (2.0, -2.0, 3.0)] == [1, -1, 1]

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.io import loadmat
from typer.testing import CliRunner

from periapse.fmus import Block, Input, Output, Parameter
from periapse.orchestrator import InputError, linearize
from periapse.orchestrator.cli.application import application
from support.ode_fmu import OSCILLATOR, VAN_DER_POL, ode_fmu

A = np.array([[0, 1], [-25, -0.4]])


class Feedback(Block):
    position = Input(unit="cm")
    force = Output(unit="N")
    gain = Parameter(0.22)

    def step(self, t, dt):
        self.force = -self.gain * self.position + 1e-3 * self.rng.normal()


class Integral(Feedback):
    def step(self, t, dt):
        self.force -= self.position * dt


@pytest.fixture(scope="module")
def oscillator(tmp_path_factory):
    return ode_fmu(tmp_path_factory.mktemp("fmus") / "plant.fmu", **OSCILLATOR)


def system(components, connections, **keys):
    return {"experiment": {"stop": 1, "step": 0.01}, "components": components, "connections": connections, **keys}


def loop(oscillator, controller):
    components = {"plant": {"fmu": oscillator}, "controller": {"python": controller}}
    return system(components, {"controller.position": "plant.x", "plant.u": "controller.force"})


@pytest.mark.parametrize(
    "options",
    [
        {"version": 2},
        {"version": 3, "interfaces": ["CoSimulation", "ModelExchange"]},
        {"capabilities": {"providesDirectionalDerivative": "false"}},
        {"interfaces": ["CoSimulation"]},
    ],
)
def test_an_oscillator_has_its_textbook_matrices_and_mode(tmp_path, options):
    model = linearize(ode_fmu(tmp_path / "a.fmu", **OSCILLATOR, **options))
    assert (model.states, model.inputs, model.outputs) == (("a.x", "a.v"), ("a.u",), ("a.x", "a.v", "a.force"))
    whole = np.block([[model.A, model.B], [model.C, model.D]])
    assert whole == pytest.approx(np.array([[0, 1, 0], [-25, -0.4, 0.5], [1, 0, 0], [0, 1, 0], [50, 0, 0]]), abs=1e-8)
    assert (model.modes[0].frequency, model.modes[0].damping) == pytest.approx((5 / (2 * np.pi), 0.04))
    assert (model.x0.tolist(), model.y0.tolist()) == ([1, 0], [1, 0, 50])


def test_it_linearizes_at_the_chosen_time_with_the_chosen_parameters(tmp_path):
    model = linearize(ode_fmu(tmp_path / "a.fmu", **VAN_DER_POL), at="1234.5 ms", set={"a.mu": 2})
    x, v = solve_ivp(lambda t, x: [x[1], 2 * (1 - x[0] ** 2) * x[1] - x[0]], (0, 1.2345), [2, 0], rtol=1e-10).y[:, -1]
    assert model.time == 1.2345
    assert np.allclose(model.A, [[0, 1], [-4 * x * v - 1, 2 * (1 - x * x)]], atol=1e-5)


@pytest.mark.parametrize("algorithm", ["jacobi", "joint"])
def test_connected_fmus_are_joined_through_their_feedthrough_and_factors(tmp_path, oscillator, algorithm):
    pi = ode_fmu(
        tmp_path / "pi.fmu",
        "der_z = r - e; y = 3 * z + 8 * (r - e);",
        {"z": 0.0},
        {"e": 0.0, "r": 0.0},
        outputs={"y": 0.0},
    )
    components = {"plant": {"fmu": oscillator}, "pi": {"fmu": pi}}
    joined = system(components, {"pi.e": "plant.x", "plant.u": {"from": "pi.y", "factor": 2}})
    model = linearize(joined, at=0.5, outputs=["pi.y"], set={"experiment.algorithm": algorithm})
    assert (model.states, model.inputs) == (("plant.x", "plant.v", "pi.z"), ("pi.r",))
    exact = [[0, 1, 0, 0], [-33, -0.4, 3, 8], [-1, 0, 0, 1], [-8, 0, 3, 8]]
    assert np.allclose(np.block([[model.A, model.B], [model.C, model.D]]), exact, atol=1e-12)


def test_a_block_without_memory_closes_the_loop_as_a_gain_with_its_units_converted(oscillator):
    model = linearize(loop(oscillator, Feedback), at=0.3, inputs=["plant.u"])
    assert np.allclose(model.A, [[0, 1], [-25 - 22 / 2, -0.4]], atol=1e-7)
    assert np.allclose(model.B, [[0], [0.5]])


@pytest.mark.parametrize(
    ("controller", "hold", "reason"), [(Integral, [], "a memory"), (Feedback, ["controller"], "asked")]
)
def test_a_component_that_is_held_opens_the_loop_and_the_notes_say_why(oscillator, controller, hold, reason):
    model = linearize(loop(oscillator, controller), at=0.3, hold=hold)
    assert np.allclose(model.A, A)
    assert model.inputs == ("controller.force",)
    assert any(note.startswith("controller: Its outputs are held") and reason in note for note in model.notes)


def test_an_algebraic_loop_is_solved_unless_its_gain_is_one(tmp_path):
    fmu = ode_fmu(tmp_path / "a.fmu", "y = x + g * u; der_x = -y;", {"x": 0.0}, {"u": 0.0}, {"g": 0.5}, {"y": 0.0})
    looped = system({"a": {"fmu": fmu}}, {"a.u": "a.y"})
    assert linearize(looped).A.item() == pytest.approx(-2)
    with pytest.raises(InputError, match="loop through a has a gain of 1"):
        linearize(looped, set={"a.g": 1})


def test_the_mode_that_an_event_left_is_the_one_that_is_linearized(tmp_path):
    options = {"outputs": {"gain": 1.0}, "indicator": "x - 0.5", "event": "if (R(x) <= 0.5) gain = -3;"}
    fmu = ode_fmu(tmp_path / "a.fmu", "der_x = -gain * x;", {"x": 1.0}, **options)
    assert [linearize(fmu, at=time).A.item() for time in (0.5, 1)] == pytest.approx([-1, 3])


def periapse(*arguments):
    result = CliRunner().invoke(application(), ["linearize", *map(str, arguments)], catch_exceptions=False)
    return result.exit_code, result.output


@pytest.mark.parametrize(
    ("name", "load"), [("model.npz", np.load), ("model.mat", lambda p: loadmat(p, squeeze_me=True))]
)
def test_the_command_prints_the_modes_and_saves_by_the_files_name(tmp_path, oscillator, name, load):
    status, output = periapse(oscillator, "--out", tmp_path / name, "--output", "force")
    saved = load(tmp_path / name)
    assert status == 0
    assert "-0.2 ± 4.996i    0.795775       0.04" in output
    assert np.allclose(saved["A"], A)
    assert list(saved["states"]) == ["plant.x", "plant.v"]
    assert np.allclose(A @ saved["modes"], saved["modes"] * saved["eigenvalues"])
    assert "--overwrite" in periapse(oscillator, "--out", tmp_path / name)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out a.txt", "saved as .npz or .mat"),
        ("--at -1", "before the start"),
        ("--at soon", "--at"),
        ("--output forse", 'Did you mean "force"?'),
        ("--input k", "no continuous input"),
        ("--output k", "no real output"),
        ("--hold plnt", 'Did you mean "plant"?'),
        ("--hold plant", "nothing can be linearized"),
    ],
)
def test_bad_input_exits_with_2_and_says_what_to_do(oscillator, arguments, message):
    status, output = periapse(oscillator, *arguments.split())
    assert (status, message in output) == (2, True), output

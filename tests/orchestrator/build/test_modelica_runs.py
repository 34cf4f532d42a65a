"""Users' Modelica models in a system, with no option set, against closed forms."""

import numpy as np
import pytest
import tomli_w
from scipy.spatial.transform import Rotation

from periapse.orchestrator import SimulationError, run
from periapse.orchestrator.fmi.cosimulation import CoSimulation
from support.modelica import MODELS
from support.systems import column, periapse, refusal, system


def model(name, **parameters):
    return {"modelica": name, "files": [str(MODELS / f"{name}.mo")], "parameters": parameters}


def ringing(t, w=100, zeta=0.01):
    """From 1 at rest."""
    damped = w * np.sqrt(1 - zeta**2)
    return np.exp(-zeta * w * t) * (np.cos(damped * t) + zeta * w / damped * np.sin(damped * t))


def test_a_fast_oscillator_with_steps_in_its_input_meets_its_closed_form():
    jumps = {0.5: 1.0, 1.2: -1.5, 1.55: 0.5}
    levels = np.cumsum(list(jumps.values())).tolist()
    events = {
        f"e{i}": {"at": at, "set": {"m.u": level}} for i, (at, level) in enumerate(zip(jumps, levels, strict=True))
    }
    result = run(system({"m": model("Fast")}, stop=2, step=0.1, events=events))
    t = result["time"]
    expected = ringing(t) + sum(size * (t > at) * (1 - ringing(t - at)) for at, size in jumps.items())
    assert np.abs(result["m.x"] - expected).max() < 1e-5


def test_a_start_value_reaches_an_output_that_is_a_state_and_the_start_time_the_model():
    result = run(system({"m": model("Fast", x=10)}, stop=1000.1, step=0.1, experiment={"start": 1000}))
    assert result["m.x"] == pytest.approx([10, 10 * ringing(0.1)], abs=1e-5)
    assert column(result, "m.clock") == [1000, 1000.1]


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("end", [1, 1.03])
def test_terminate_ends_the_run_there_as_completed(compiled, end):
    result = run(system({"m": model("Fast", end_at=end)}, stop=2, step=0.1), compiled=compiled)
    assert result.status == "completed"
    assert [result["time"][-1], result["m.clock"][-1]] == pytest.approx([end, end], abs=1e-12)
    assert np.all(np.diff(result["time"]) > 0.02)


def test_a_switch_at_a_ticks_time_shows_in_that_row():
    assert column(run(system({"m": model("Fast")})), "m.switched") == [0, 0, 1, 1, 1]


def test_terminate_ends_co_simulation_too_under_either_executor():
    table = model("Fast", end_at=1, w=1) | {"interface": "co-simulation"}
    first, second = (run(system({"m": table}, stop=2, step=0.125), compiled=compiled) for compiled in (True, False))
    assert first["time"][-1] == pytest.approx(1, abs=0.13)
    assert column(first, "m.x") == column(second, "m.x")


def test_openmodelicas_co_simulation_is_stepped_without_python(monkeypatch):
    ends, step = [], CoSimulation.step
    monkeypatch.setattr(CoSimulation, "step", lambda self, *times: ends.append(times[1]) or step(self, *times))
    result = run(system({"m": model("Fast", w=1) | {"interface": "co-simulation"}}, stop=2, step=0.125))
    assert len(result["time"]) == 17
    assert ends == [2]  # the last tick is always Python's


@pytest.mark.parametrize("interface", ["model-exchange", "co-simulation"])
def test_a_failed_assert_gives_its_text(capfd, interface):
    with pytest.raises(SimulationError, match=r"(?s)m failed at t = 0\.6 s.*it is 100% too late"):
        run(system({"m": model("Fast", ceiling=0.55) | {"interface": interface}}, stop=2, step=0.1))
    assert capfd.readouterr().out == ""


def test_a_value_that_the_fmu_would_ignore_is_refused():
    assert "m.frozen is frozen or computed" in refusal(system({"m": model("Fast", frozen=1)}))
    assert "m.w is a fixed parameter" in refusal(
        system({"m": model("Fast")}, events={"e": {"at": 0.5, "set": {"m.w": 1}}})
    )


def test_an_openmodelica_model_goes_back_for_iterative_and_joins_for_joint():
    """With u = x / 2, it rings at w / √2."""
    data = system({"m": model("Fast", w=2, zeta=0)}, {"m.u": {"from": "m.x", "factor": 0.5}}, step=0.01)
    for algorithm, tolerance in (("iterative", 1e-2), ("joint", 1e-7)):
        result = run(data, algorithm=algorithm)
        assert result["m.x"] == pytest.approx(np.cos(np.sqrt(2) * result["time"]), abs=tolerance)


def test_a_compiler_error_names_the_users_file_and_line(tmp_path):
    (tmp_path / "Bad.mo").write_text("model Bad\n  Real x;\nequation\n  der(x) = -y;\nend Bad;\n")
    (tmp_path / "s.toml").write_text(tomli_w.dumps(system({"m": {"modelica": "Bad", "files": ["Bad.mo"]}})))
    assert "Bad.mo:4: " in periapse("run", "s.toml", cwd=tmp_path, status=2)


def test_a_missing_library_is_refused_with_the_remedy():
    message = refusal(system({"m": model("Fast") | {"libraries": {"NoSuchLibrary": "1.0.0"}}}), offline=True)
    assert "NoSuchLibrary" in message
    assert "--offline" in message


def test_a_rotational_drive_meets_its_closed_form():
    result = run(system({"d": model("Drive", tau=3, J="4000 g.m2")}, stop=10, step=1))
    assert result["d.w"] == pytest.approx(3 / 0.5 * (1 - np.exp(-0.5 / 4 * result["time"])), abs=1e-5)


def test_a_model_with_a_table_meets_its_closed_form_and_the_run_says_how_it_was_built():
    result = run(system({"t": model("Lookup")}))
    assert result["t.x"] == pytest.approx((np.exp(2 * result["time"]) - 1) / 2, abs=1e-5)
    assert "built without" in result.record["notes"][0]
    assert result.record["provenance"]["Modelica"] == "3.2.3"


def test_a_multibody_body_on_the_root_joint_meets_its_closed_form():
    result = run(system({"s": model("Spinner")}, stop=20, step=2))
    t = result["time"]
    attitude = Rotation.from_rotvec(np.outer(t, [0.1, 0, 1.5])) * Rotation.from_rotvec(np.outer(t, [0, 0, -0.5]))
    assert (Rotation.from_quat(result["s.q"], scalar_first=True) * attitude.inv()).magnitude().max() < 1e-5
    assert result["s.r"] == pytest.approx(np.outer(t, [1, 2, 3]), abs=1e-5)

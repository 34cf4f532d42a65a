"""By default, model-exchange components are integrated jointly. Where values are held, the run says what it costs."""

import numpy as np
import pytest
import tomli_w

from periapse.orchestrator import Simulation, SimulationError, linearize, replay, run
from support import fmus
from support.fmus import V, make_fmu
from support.oscillator import error, split_oscillator
from support.systems import block, fmu, periapse, system

STIFFNESS, DAMPING = 50, 0.1


def half(**options):
    return make_fmu(
        "Half",
        inputs={"other": 0},
        outputs={"x": 0, "v": 0},
        states=["x", "v"],
        output=f"der_x = v, der_v = -{STIFFNESS} * (x - other) - {DAMPING} * v;",
        **options,
    )


def spring(stop=20, step=0.01, a=None, b=None, **options):
    """Two masses on one spring, which swing against each other at 10 rad/s."""
    parts = {"a": fmu(half(**options), x=0.5) | (a or {}), "b": fmu(half(**options), x=-0.5) | (b or {})}
    return system(parts, {"a.other": "b.x", "b.other": "a.x"}, stop, step)


def miss(result):
    times, decay = result["time"], DAMPING / 2
    frequency = np.sqrt(2 * STIFFNESS - decay**2)
    exact = np.exp(-decay * times) * (np.cos(frequency * times) + decay / frequency * np.sin(frequency * times))
    return np.max(np.abs(result["a.x"] - result["b.x"] - exact))


@pytest.mark.parametrize("options", [{}, {"version": 3}, {"version": 1}, {"b": {"step": 0.03}}])
def test_two_models_that_feed_each_other_keep_their_energy_by_default(options):
    result = run(spring(stop=6, **options))
    assert miss(result) < 1e-6
    assert result.record["algorithm"] == "joint"
    assert result.record["notes"] == []
    assert result.record["coupling_error"] is None


def test_a_chain_with_feedthrough_and_conversions_has_no_lag():
    source = make_fmu("Time", outputs={"y": 0}, output="y = t;")
    summer = make_fmu("Summer", inputs={"u": 0}, outputs={"x": 0}, states=["x"], output="der_x = u;")
    parts = {"sum": fmu(summer), "g": fmu(fmus.gain(step=None), k=3), "c": fmu(source)}
    result = run(system(parts, {"sum.u": {"from": "g.y", "factor": 2, "offset": 1}, "g.u": "c.y"}))
    assert result["sum.x"] == pytest.approx(3 * result["time"] ** 2 + result["time"], abs=1e-12)


def test_isolate_changes_no_bit_and_says_whom_it_leaves():
    isolated = run(spring(stop=1), isolate=True)
    assert isolated.data.equals(run(spring(stop=1)).data)
    assert "a, b are integrated jointly, and so are not isolated" in isolated.record["notes"][0]


def test_a_component_in_its_own_process_is_held_and_the_run_warns():
    assert "coupling error is large" in run(spring(stop=2, a={"isolate": True})).record["warnings"][0]


def test_a_failure_in_the_joint_integration_names_the_members():
    rising = make_fmu("Rising", inputs={"u": 0}, outputs={"x": 1}, states=["x"], output="der_x = u * u;")
    with pytest.raises(SimulationError, match="joint integration of a, b"):
        run(system({"a": fmu(rising), "b": fmu(rising)}, {"a.u": "b.x", "b.u": "a.x"}, stop=2))


def test_a_joint_run_resumes_replays_and_linearizes(tmp_path):
    data = spring(stop=1, step=0.1)
    data["components"] |= {"push": block("Ramp", slope=0, offset=2), "c": fmu(half())}
    data["components"]["d"] = fmu(half())
    data["connections"] |= {"c.other": "push.y", "d.other": "c.x"}
    whole = run(data, out=tmp_path / "run", checkpoint=0.6, report=False)
    assert Simulation.resume(tmp_path / "run").finish().data.equals(whole.data)
    assert replay(tmp_path / "run").identical
    assert max(np.linalg.eigvals(linearize(spring(), at=0.5).A).imag) == pytest.approx(10, abs=1e-3)


def test_a_run_stored_without_an_algorithm_resumes_and_replays_under_jacobi(tmp_path):
    whole = run(spring(stop=1, step=0.1), algorithm="jacobi", out=tmp_path, checkpoint=0.6, report=False)
    stored = tmp_path / "replay" / "system.toml"
    assert 'algorithm = "jacobi"\n' in stored.read_text()
    stored.write_text(stored.read_text().replace('algorithm = "jacobi"\n', ""))
    assert replay(tmp_path).identical
    assert Simulation.resume(tmp_path).finish().data.equals(whole.data)


def test_an_exported_system_keeps_its_algorithm(tmp_path):
    (tmp_path / "s.toml").write_text(tomli_w.dumps(spring(stop=1)))
    periapse("export", "s.toml", "--out", "joint.ssp", cwd=tmp_path)
    assert miss(run(tmp_path / "joint.ssp")) < 1e-6


@pytest.mark.parametrize("algorithm", ["jacobi", "iterative"])
def test_holding_the_values_warns_on_the_command_line(tmp_path, algorithm):
    (tmp_path / "s.toml").write_text(tomli_w.dumps(spring(stop=5)))
    said = periapse("run", "s.toml", "--algorithm", algorithm, "--no-report", cwd=tmp_path)
    assert "warning: The coupling error is large" in said


@pytest.mark.parametrize(("stop", "step"), [(2, 1e-3), (20, 1e-4), (2, 1e-4)])
def test_the_estimate_is_near_the_true_drift_of_a_loop(stop, step):
    held = spring(stop, step)
    result = run(held | {"record": {"every": 0.01}}, algorithm="jacobi")
    estimate = result.record["coupling_error"]["relative"]
    assert miss(result) < estimate < 3 * miss(result)
    assert bool(result.record["warnings"]) == (estimate >= 0.02)


@pytest.mark.parametrize("step", [0.2, 0.02, 0.002])
def test_the_estimate_of_a_one_way_lag_is_half_a_step_of_phase(step):
    wave = make_fmu("Wave", outputs={"y": 0}, output="y = 300 + sin(t);", step="")
    result = run(system({"w": fmu(wave), "sum": fmu(fmus.integrator())}, {"sum.u": "w.y"}, stop=63, step=step))
    assert result.record["coupling_error"] == {"input": "sum.u", "relative": pytest.approx(step / 2, rel=0.05)}


def test_what_is_constant_discrete_or_sampled_has_no_coupling_error():
    steady = make_fmu(
        "Steady",
        outputs={"y": 0, "mode": V(0, "Int32")},
        output="y = 7 + 1e-13 * sin(1e3 * t), mode = t > 0.5;",
        step="",
    )
    parts = {"s": fmu(steady), "r": block("Ramp")} | {name: fmu(fmus.integrator()) for name in "abc"}
    result = run(system(parts, {"a.u": "s.y", "b.u": "s.mode", "c.u": "r.y"}))
    assert result.record["coupling_error"]["relative"] < 1e-6


def test_extrapolation_and_error_control_lower_the_estimate():
    assert run(split_oscillator(0.025)).record["warnings"]
    for better in (run(split_oscillator(0.025, extrapolation=1)), run(split_oscillator(0.025), algorithm="adaptive")):
        assert error(better) < 0.02
        assert better.record["warnings"] == []


def test_a_resumed_run_has_the_estimate_of_the_whole(tmp_path):
    whole = run(split_oscillator(0.001), out=tmp_path, checkpoint=1.5, report=False)
    assert Simulation.resume(tmp_path).finish().record["coupling_error"] == whole.record["coupling_error"]


def test_gauss_seidel_between_two_states_neither_drifts_nor_is_said_to():
    result = run(spring(stop=20, step=0.002), algorithm="gauss-seidel")
    assert miss(result) < 0.02
    assert result.record["warnings"] == []

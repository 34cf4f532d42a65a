"""The algorithms, against the closed form of a split oscillator."""

import numpy as np
import pytest

from periapse.orchestrator import SimulationError, check, converge, run
from support import fmus
from support.fmus import V, make_fmu
from support.oscillator import error, split_oscillator
from support.systems import block, column, fmu, periapse, refusal, system

NO_STATE = {"canGetAndSetFMUstate": False, "canSerializeFMUstate": False}
EXCHANGE = {"interface": "model-exchange"}


def order(algorithm, **experiment):
    coarse, fine = (error(run(split_oscillator(step, **experiment), algorithm=algorithm)) for step in (0.01, 0.005))
    return np.log2(coarse / fine)


@pytest.mark.parametrize("algorithm", ["jacobi", "gauss-seidel", "iterative"])
def test_held_inputs_give_first_order(algorithm):
    assert order(algorithm) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("algorithm", ["jacobi", "gauss-seidel", "iterative"])
def test_input_derivatives_give_second_order(algorithm):
    assert order(algorithm, extrapolation=1) == pytest.approx(2, abs=0.15)


def test_iterative_reaches_second_order_without_input_derivatives_too():
    assert order("iterative", extrapolation=1, able={}) == pytest.approx(2, abs=0.15)


def test_adaptive_is_of_first_order_in_its_own_steps():
    results = [run(split_oscillator(0.5, tolerance=tolerance), algorithm="adaptive") for tolerance in (1e-4, 1e-4 / 16)]
    steps = [result.record["coupling"]["steps"] for result in results]
    assert steps[1] / steps[0] == pytest.approx(4, rel=0.15)
    assert np.log(error(results[0]) / error(results[1])) / np.log(steps[1] / steps[0]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("step", [1, 0.1])
def test_joint_has_no_coupling_error_at_any_step(version, step):
    assert error(run(split_oscillator(step, version=version), algorithm="joint")) < 1e-7


def test_iterative_is_stable_where_the_explicit_algorithms_diverge():
    physics = {"c": 30.0, "b": 100.0, "damping": 2.0, "mass": 10.0}
    stiff = split_oscillator(0.1, stop=10, **physics)
    for explicit in ("jacobi", "gauss-seidel"):
        assert np.abs(run(stiff, algorithm=explicit)["a.x"]).max() > 1e6
    result = run(stiff, algorithm="iterative")
    assert error(result, **physics) < 0.05
    # The system is linear, so once the first step has found the Jacobian, one correction is enough.
    assert result.record["coupling"]["iterations"] < 3 * result.record["coupling"]["steps"]


def test_adaptive_needs_a_third_of_the_fixed_steps_through_a_sharp_transient():
    physics = {"c": 400.0, "b": 8.0, "damping": 1.0}
    adaptive = run(split_oscillator(0.1, stop=10, tolerance=1e-5, **physics), algorithm="adaptive")
    taken = sum(adaptive.record["coupling"].values())  # rejected steps count too
    fixed = split_oscillator(f"1/{10 * -(-3 * taken // 100)}", stop=10, **physics) | {"record": {"every": 0.1}}
    assert error(adaptive, **physics) < error(run(fixed), **physics) < 0.1


def gains(**options):
    """a = b / 2 + 1 and b = 3 a + time, so a = -2 - time. Passing values around would diverge."""
    varying = make_fmu(
        "Varying", inputs={"u": 0}, outputs={"y": V(depends=("u",))}, output="y = 3 * u + t;", **{"step": "", **options}
    )
    return system({"a": fmu(fmus.gain(**options), k=0.5, b=1), "b": fmu(varying)}, {"a.u": "b.y", "b.u": "a.y"})


@pytest.mark.parametrize("able", [{}, {"providesDirectionalDerivative": True}])
@pytest.mark.parametrize(
    ("algorithm", "options"), [("iterative", {}), ("iterative", {"step": None}), ("joint", {"step": None})]
)
def test_an_algebraic_loop_is_solved(algorithm, options, able):
    result = run(gains(able=able, **options), algorithm=algorithm)
    assert result["a.y"] == pytest.approx(-2 - result["time"], abs=1e-8)
    assert not any("loop" in note for note in result.record["notes"])


def test_an_explicit_algorithm_solves_a_loop_in_initialization_and_then_names_its_lag():
    assert run(gains())["a.y"][0] == pytest.approx(-2, abs=1e-12)
    warning = next(problem for problem in check(gains()) if problem.severity == "warning")
    assert "a, b form an algebraic loop" in warning.message
    assert "lags one step" in warning.message


def test_a_nonlinear_loop_is_solved_from_its_start_values():
    square = make_fmu("Square", inputs={"u": 0}, outputs={"y": V(depends=("u",))}, output="y = u * u - 6;", step="")
    for start, root in ((5, 3), (-5, -2)):
        result = run(system({"s": fmu(square, u=start)}, {"s.u": "s.y"}, stop=0))
        assert result["s.y"][0] == pytest.approx(root, abs=1e-10)


def test_a_loop_without_a_solution_fails_with_its_members():
    impossible = system({"one": fmu(fmus.gain(), b=1), "two": fmu(fmus.gain())}, {"one.u": "two.y", "two.u": "one.y"})
    with pytest.raises(SimulationError, match="algebraic loop of one, two"):
        run(impossible)


@pytest.mark.parametrize(("algorithm", "options"), [("iterative", {}), ("joint", {"step": None})])
def test_direct_feedthrough_does_not_lag(algorithm, options):
    parts = {
        "g": fmu(fmus.gain(**options), k=2),
        "c": fmu(make_fmu("Time", outputs={"y": 0}, output="y = t;", **{"step": "", **options})),
    }
    result = run(system(parts, {"g.u": "c.y"}), algorithm=algorithm)
    assert result["g.y"] == pytest.approx(2 * result["time"], abs=1e-12)


@pytest.mark.parametrize("algorithm", ["gauss-seidel", "iterative", "adaptive", "joint"])
def test_no_algorithm_repeats_or_skips_a_sample(algorithm):
    data = split_oscillator(0.25, stop=1, tolerance=1e-3)
    data["components"] |= {"calls": block("Calls"), "noise": block("Noise")}
    data["connections"]["noise.u"] = "a.x"
    result, plain = run(data, algorithm=algorithm), run(data)
    assert column(result, "calls.calls") == [1, 2, 3, 4, 5]
    assert result["noise.y"] - result["a.x"] == pytest.approx(plain["noise.y"] - plain["a.x"], abs=1e-14)


def test_joint_passes_a_discrete_signal_at_the_moment_of_its_event():
    switch = make_fmu(
        "Switch", outputs={"on": V(False, "Boolean")}, event="on = t >= 0.3, m->s.next_event = on ? INFINITY : 0.3;"
    )
    timer = make_fmu("Timer", inputs={"on": V(False, "Boolean")}, outputs={"x": 0}, states=["x"], output="der_x = on;")
    result = run(system({"t": fmu(timer), "s": fmu(switch)}, {"t.on": "s.on"}, step=0.5), algorithm="joint")
    assert result["t.x"] == pytest.approx([0, 0.2, 0.7], abs=1e-12)


def test_joint_takes_samples_events_and_faults_from_outside():
    summer = make_fmu("Summer", inputs={"u": 0}, outputs={"x": 0}, states=["x"], output="der_x = u;")
    parts = {"r": block("Ramp", slope=0, offset=1), "g": fmu(fmus.gain(step=None)), "s": fmu(summer)}
    changes = {
        "events": {"double": {"at": 0.3, "set": {"g.k": 2}}},
        "faults": {"bias": {"signal": "g.y", "kind": "bias", "value": 10, "after": 0.5}},
    }
    result = run(system(parts, {"g.u": "r.y", "s.u": "g.y"}, step=0.5, **changes), algorithm="joint")
    assert result["s.x"] == pytest.approx([0, 0.7, 6.7], abs=1e-12)


def test_iterative_takes_a_model_without_discrete_states_back_by_initializing_it():
    data = split_oscillator(0.1, able=NO_STATE)
    for table in data["components"].values():
        table |= EXCHANGE
    saved = run(split_oscillator(0.1), algorithm="iterative")
    assert run(data, algorithm="iterative")["a.x"] == pytest.approx(saved["a.x"], abs=1e-6)


def test_iterative_settles_on_fmus_whose_own_solvers_are_noisy_but_not_on_a_relay():
    def looped(output):
        made = make_fmu("Rough", inputs={"u": 0}, outputs={"y": V(depends=("u",))}, output=output, step="")
        return system({"r": fmu(made)}, {"r.u": "r.y"})

    result = run(looped("y = t ? t - 3 * u + 1e-6 * drand48() : 0;"), algorithm="iterative")
    assert result["r.y"] == pytest.approx(result["time"] / 4, abs=1e-4)
    assert result.record["coupling"]["stagnated"] == 4
    with pytest.raises(SimulationError, match=r"the loop of r, through r\.u, does not converge"):
        run(looped("y = t ? (u > 0 ? -1 : 1) : 0;"), algorithm="iterative")


def test_a_missing_capability_is_named_before_the_run():
    assert "a cannot go back" in refusal(split_oscillator(0.1, able=NO_STATE), algorithm="iterative")
    fixed = split_oscillator(0.1, able={"canHandleVariableCommunicationStepSize": False})
    assert "FMU of b takes only a fixed one" in refusal(fixed, algorithm="adaptive")
    assert "a has only co-simulation" in refusal(gains(), algorithm="joint")
    counting = make_fmu("Counting", inputs={"u": 0}, outputs={"y": 0, "n": V(0, "Int32")}, able=NO_STATE)
    assert "discrete states: n" in refusal(system({"c": fmu(counting)}, {"c.u": "c.y"}), algorithm="iterative")


def test_adaptive_without_rollback_says_so_and_still_controls_the_error():
    result = run(split_oscillator(0.5, able=NO_STATE), algorithm="adaptive")
    assert "cannot take back a step" in result.record["notes"][0]
    assert error(result) < error(run(split_oscillator(0.01))) < 0.1


def test_converge_estimates_the_true_error_and_a_step_that_does():
    found = converge(split_oscillator(0.01), tolerance=1e-3)
    position = next(signal for signal in found.signals if signal.name == "a.x")
    assert position.error == pytest.approx(error(run(split_oscillator(0.01))), rel=0.05)
    assert position.order == pytest.approx(1, abs=0.1)
    better = split_oscillator(f"1/{100 * position.divisor}") | {"record": {"every": 0.01}}
    assert 2e-4 < error(run(better)) <= 1e-3


def test_converge_says_when_the_step_will_do_and_when_nothing_converges(tmp_path):
    import tomli_w

    (tmp_path / "loop.toml").write_text(tomli_w.dumps(gains()))
    assert "does not converge" in periapse("converge", tmp_path / "loop.toml")
    assert "will do" in periapse("converge", tmp_path / "loop.toml", "--algorithm", "iterative")

"""A user's own coupling algorithm. The examples are taken from docs/extending.md, and run from a folder outside."""

import re
import textwrap
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from periapse.orchestrator import SimulationError, batch, check, read, run
from support import fmus
from support.fmus import make_fmu
from support.oscillator import error, exact_position, split_oscillator
from support.systems import fmu, periapse, refusal, system

PAGE = Path(__file__).parents[3] / "docs" / "extending.md"
NO_STATE = {"canGetAndSetFMUstate": False, "canSerializeFMUstate": False}


def example(folder, name):
    """Writes the page's file of this name into the folder."""
    (code,) = re.findall(rf"```python\n(# {name}\n.*?)```", PAGE.read_text(), re.DOTALL)
    assert len(code.splitlines()) < 40
    (folder / name).write_text(code)
    return folder / name


def own(folder, body, base="Algorithm"):
    """The address of a class with this body, whose first line is line 3 of mine.py."""
    header = f"from periapse.orchestrator.algorithms import *\nclass Mine({base}):\n"
    (folder / "mine.py").write_text(header + textwrap.indent(textwrap.dedent(body).strip("\n"), "    "))
    return f"{folder / 'mine.py'}:Mine"


def each(command, declaration=""):
    """The body of a class that gives each component one command."""
    return f"def do_step(self, components, end):\n    for component in components:\n        {command}\n{declaration}"


def summer(**options):
    return make_fmu("Summer", inputs={"u": 0}, outputs={"y": 0}, step="y += h * u;", **options)


def clock(step=""):
    return make_fmu("Time", outputs={"y": 0}, output="y = t;", step=step)


@pytest.fixture
def trapezoid_system(tmp_path):
    """The split oscillator in a file, under the page's [experiment] table."""
    example(tmp_path, "trapezoid.py")
    table = re.search(r"```toml\n(\[experiment\]\nalgorithm.*?)```", PAGE.read_text(), re.DOTALL)[1]
    data = split_oscillator(0.01, **tomllib.loads(table)["experiment"])
    data["metrics"] = {"last": {"of": "a.x", "reduce": "final"}}
    (tmp_path / "system.toml").write_text(tomli_w.dumps(data))
    return tmp_path / "system.toml"


def test_the_predictor_corrector_is_of_second_order(trapezoid_system):
    coarse = run(trapezoid_system)
    fine = run(trapezoid_system, step=0.005)
    assert error(coarse) < 2e-4
    assert np.log2(error(coarse) / error(fine)) == pytest.approx(2, abs=0.1)
    assert coarse.record["coupling"] == {"sweeps": 600}
    assert coarse.record["coupling_error"] is None


def test_it_is_replayed_and_resumed_when_its_file_is_gone(trapezoid_system, tmp_path):
    periapse("run", trapezoid_system, "--out", tmp_path / "first", "--checkpoint", "1.5", "--no-report")
    (tmp_path / "trapezoid.py").unlink()
    periapse("resume", tmp_path / "first", "--out", tmp_path / "resumed", "--no-report")
    first = read(tmp_path / "first")
    resumed = read(tmp_path / "resumed")
    assert error(first) < 2e-4
    assert resumed["a.x"].tolist() == first["a.x"].tolist()
    assert resumed.record["coupling"] == {"sweeps": 600}
    assert not any("repeated" in note for note in resumed.record["notes"])
    periapse("replay", tmp_path / "first")  # Its status is 0 only if every bit is the same.


def test_it_runs_in_a_batch(trapezoid_system, tmp_path):
    stiffnesses = [1.0, 3.0]
    campaign = {"format": 1, "system": trapezoid_system.name, "grid": {"b.c": stiffnesses}}
    (tmp_path / "campaign.toml").write_text(tomli_w.dumps(campaign))
    done = batch(tmp_path / "campaign.toml", out=tmp_path / "batch", workers=1, report=False)
    expected = [exact_position([2.0], c=stiffness)[0] for stiffness in stiffnesses]
    assert list(done["last"]) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(("first", "lead"), [("clock", 0.25), ("summer", -0.25)])
def test_the_ordered_sweep_sums_the_right_or_the_left_rectangles(tmp_path, first, lead):
    chosen = {"algorithm": f"{example(tmp_path, 'ordered.py')}:Ordered", "algorithm_parameters": {"first": first}}
    result = run(system({"summer": fmu(summer()), "clock": fmu(clock())}, {"summer.u": "clock.y"}, experiment=chosen))
    assert result["summer.y"] == pytest.approx(result["time"] * (result["time"] + lead) / 2, abs=1e-14)


@pytest.mark.parametrize(("base", "name"), [("Jacobi", "jacobi"), ("GaussSeidel", "gauss-seidel")])
def test_an_override_is_called_at_every_step_and_gives_the_bits_of_the_compiled_path(tmp_path, base, name):
    body = """
        calls = 0
        def do_step(self, components, end):
            self.calls += 1
            super().do_step(components, end)
        def statistics(self):
            return {"calls": self.calls}
    """
    data = split_oscillator(0.1, stop=1)
    data["components"]["b"]["step"] = 0.2
    data["faults"] = {"bias": {"signal": "b.force", "kind": "bias", "value": 1, "after": 0.3}}
    result = run(data, algorithm=own(tmp_path, body, base))
    assert result.record["coupling"] == {"calls": 10}
    assert result["b.x"].tolist() == run(data, algorithm=name)["b.x"].tolist()


def test_inner_steps_equal_a_shorter_step(tmp_path):
    body = """
        needs_variable_step = True
        def do_step(self, components, end):
            begin = components[0].time
            for third in (1, 2, 3):
                for component in components:
                    component.step_to(begin + third * (end - begin) / 3)
                for component in components:
                    component.take_inputs()
    """
    result = run(split_oscillator(0.3, stop=3), algorithm=own(tmp_path, body))
    assert result["a.x"] == pytest.approx(run(split_oscillator(0.1, stop=3))["a.x"][::3], abs=1e-12)


def test_a_rollback_takes_a_faulty_output_back_too(tmp_path):
    body = """
        needs_rollback = True
        def do_step(self, components, end):
            clock, summer = components
            clock.save_state()
            clock.step_to(end)
            clock.rollback()
            summer.take_inputs()
            summer.step_to(end)
            clock.step_to(end)
    """
    faults = {"bias": {"signal": "clock.y", "kind": "bias", "value": 1}}
    data = system({"summer": fmu(summer()), "clock": fmu(clock())}, {"summer.u": "clock.y"}, faults=faults)
    result = run(data, algorithm=own(tmp_path, body))
    time = result["time"]
    assert result["summer.y"] == pytest.approx(time * (time - 0.25) / 2 + time, abs=1e-14)


def test_a_state_that_is_no_plain_data_is_resumed_by_repeating_the_run(tmp_path):
    body = """
        def setup(self, components):
            self.order = list(components)
        def do_step(self, components, end):
            self.order.reverse()
            for component in self.order:
                component.take_inputs()
                component.step_to(end)
    """
    (tmp_path / "system.toml").write_text(tomli_w.dumps(split_oscillator(0.1, stop=1, algorithm=own(tmp_path, body))))
    periapse("run", tmp_path / "system.toml", "--out", tmp_path / "first", "--checkpoint", "0.7", "--no-report")
    printed = periapse("resume", tmp_path / "first", "--out", tmp_path / "resumed", "--no-report")
    assert "repeated up to the checkpoint" in " ".join(printed.split())
    assert read(tmp_path / "resumed")["a.x"].tolist() == read(tmp_path / "first")["a.x"].tolist()


def test_the_mean_of_an_inputs_two_ends_integrates_a_ramp_exactly(tmp_path):
    body = """
        def do_step(self, components, end):
            for component in components:
                first = component.get_inputs()
                component.take_inputs()
                component.set_inputs((first + component.get_inputs()) / 2)
                component.step_to(end)
    """
    data = system({"summer": fmu(summer()), "clock": fmu(clock())}, {"summer.u": "clock.y"})
    result = run(data, algorithm=own(tmp_path, body))
    assert result["summer.y"] == pytest.approx(result["time"] ** 2 / 2, abs=1e-14)


def test_a_component_that_terminates_or_fails_is_not_taken_for_the_algorithm(tmp_path):
    algorithm = own(tmp_path, each("component.step_to(end)"))
    stopping = run(system({"c": fmu(clock("if (t + h > 0.6) STOP(0.6);"))}), algorithm=algorithm)
    assert stopping["time"].tolist() == [0, 0.25, 0.5, 0.6]
    with pytest.raises(SimulationError, match=r"^c failed at t = 0.75 s: .*worn out"):
        run(system({"c": fmu(clock('if (t + h > 0.6) FAIL("worn out");'))}), algorithm=algorithm)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (each("component.step_to(end / (end < 0.5))"), r"t = 0.5 s: ZeroDivisionError: .* \(mine.py:5, in do_step\)"),
        (each("pass"), "did not bring g to the end of the step"),
        (each("pass", "fixed_schedule = True"), "did not bring g to the end of the step"),
        (each("component.step_to(end / 2)"), r"needs_variable_step = True.*mine.py:5"),
        (each("component.step_to(2 * end)"), "cannot step to 0.5 s: it is at 0 s, and the step ends at 0.25 s"),
        (each("component.save_state()"), "needs_rollback = True"),
        (each("component.rollback()"), "save_state has not been called in this step"),
        (each("component.set_inputs([1])"), r"have the shape \(0,\), not \(1,\)"),
        (each("component.take_inputs(['g'])"), "takes components"),
        (each("component.get_inputs()", "fixed_schedule = True"), "cannot be part of a fixed schedule"),
        (each("component.step_to(end - 0.1)", "fixed_schedule = True"), "must take one step"),
    ],
)
def test_a_mistake_in_the_class_fails_the_run_with_its_reason(tmp_path, body, message):
    with pytest.raises(SimulationError, match=message):
        run(system({"g": fmu(fmus.gain())}), algorithm=own(tmp_path, body))


def test_wrong_statistics_cost_only_themselves(tmp_path):
    algorithm = own(tmp_path, "def statistics(self):\n    return ['many']", "Jacobi")
    record = run(system({"g": fmu(fmus.gain())}), algorithm=algorithm).record
    assert record["status"] == "completed"
    assert "must return a dict of numbers" in record["warnings"][0]


def test_what_it_needs_is_checked_before_the_run(tmp_path):
    trapezoid = f"{example(tmp_path, 'trapezoid.py')}:Trapezoid"
    assert "needs rollback, but a cannot go back" in refusal(split_oscillator(0.1, able=NO_STATE), algorithm=trapezoid)
    assert "extrapolation needs to know" in refusal(split_oscillator(0.1, extrapolation=1), algorithm=trapezoid)
    fixed = split_oscillator(0.1, able={"canHandleVariableCommunicationStepSize": False})
    assert "takes only a fixed one" in refusal(fixed, algorithm=own(tmp_path, "needs_variable_step = True", "Jacobi"))
    assert "needs a method `do_step`" in refusal(fixed, algorithm=own(tmp_path, "pass"))


@pytest.mark.parametrize("has_lag", [True, False])
def test_check_names_feedthrough_only_where_the_class_has_a_lag(tmp_path, has_lag):
    data = split_oscillator(0.1, algorithm=own(tmp_path, f"has_lag = {has_lag}", "Jacobi"))
    assert any("lags its input" in problem.message for problem in check(data)) == has_lag

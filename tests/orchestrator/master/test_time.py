"""The contract's rules of time."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from periapse.fmus import Block, Input, Output
from periapse.fmus.runtime.exact import exact
from periapse.orchestrator import check, run
from periapse.orchestrator.units import seconds
from support import fmus
from support.fmus import V, make_fmu
from support.systems import block, column, fmu, refusal, system

VERSIONS = pytest.mark.parametrize("version", [1, 2, 3])
FIXED_STEP = {"canHandleVariableCommunicationStepSize": False}


@given(st.decimals(min_value=-1000, max_value=1000, places=6))
def test_a_typed_decimal_is_that_decimal(value):
    assert exact(float(value)) == seconds(str(value)) == Fraction(value)


@given(st.integers(0, 10_000), st.integers(1, 3600))
def test_a_computed_fraction_is_that_fraction(numerator, denominator):
    assert exact(numerator / denominator) == seconds(f"{numerator}/{denominator}") == Fraction(numerator, denominator)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_time_survives_becoming_a_fraction(value):
    assert float(exact(value)) == value


@pytest.mark.parametrize(
    ("text", "value"), [("2 min", 120), ("100 ms", Fraction(1, 10)), ("1.5 hours", 5400), ("1/3 s", Fraction(1, 3))]
)
def test_times_take_units(text, value):
    assert seconds(text) == value


def test_a_million_steps_of_a_millisecond_do_not_drift():
    result = run(system({"c": fmu(fmus.clock())}, stop=1000, step=0.001))
    expected = np.arange(1_000_001) / 1000
    assert np.array_equal(result["time"], expected)
    assert np.array_equal(result["c.y"], expected)


def test_a_sixtieth_and_a_tenth_meet_exactly():
    parts = {"c": fmu(fmus.clock(), step="1/60"), "b": block("Calls")}
    result = run(system(parts, stop=60, step=0.1))
    assert column(result, "c.steps") == list(range(0, 3601, 6))
    assert column(result, "b.t") == column(result, "c.y") == [k / 10 for k in range(601)]


@VERSIONS
def test_a_stop_time_between_steps_is_the_last_row(version):
    result = run(system({"c": fmu(fmus.clock(version=version)), "b": block("Calls")}, stop=0.6))
    assert column(result, "time") == column(result, "c.y") == [0, 0.25, 0.5, 0.6]
    assert column(result, "b.t") == [0, 0.25, 0.5, 0.5]


@pytest.mark.parametrize("able", [{}, FIXED_STEP])
def test_no_step_passes_the_stop_time_in_floating_point(able):
    assert 0.2 + 0.1 > 0.3  # and the FMU refuses such a step
    assert column(run(system({"c": fmu(fmus.clock(able=able))}, stop=0.3, step=0.1)), "c.steps") == [0, 1, 2, 3]


def test_a_fixed_step_fmu_gets_the_same_size_each_time():
    result = run(system({"c": fmu(fmus.clock(able=FIXED_STEP))}, stop=10, step=0.1))
    assert set(column(result, "c.size")[1:-1]) == {0.1}


@VERSIONS
def test_the_first_row_is_the_start_time(version):
    result = run(
        system({"c": fmu(fmus.clock(version=version)), "b": block("Calls")}, stop=1001, experiment={"start": 1000})
    )
    assert column(result, "c.y") == column(result, "b.t") == [1000, 1000.25, 1000.5, 1000.75, 1001]


def test_the_experiments_step_may_be_left_out_where_every_component_has_its_own():
    parts = {"a": block("Ramp", step=0.5), "b": block("Ramp", step=1)}
    assert column(run({"experiment": {"stop": 1}, "components": parts}), "time") == [0, 0.5, 1]
    assert "needs `step`" in refusal({"experiment": {"stop": 1}, "components": parts | {"c": block("Ramp")}})


def test_a_run_that_stops_at_its_start_has_one_row():
    assert column(run(system({"c": fmu(fmus.clock())}, stop=0)), "time") == [0]


def test_times_past_two_to_the_fifty_three_ticks_are_still_the_nearest_doubles():
    parts = {"a": fmu(fmus.clock(), step="1000000007/1000000009"), "b": fmu(fmus.clock(), step="1000003/1000033")}
    for compiled in (True, False):
        assert column(run(system(parts, stop=30, step=0.1), compiled=compiled), "time") == [k / 10 for k in range(301)]


def test_a_slow_fmu_shows_its_values_when_its_step_ends():
    parts = {"slow": fmu(fmus.clock(), step=0.5), "fast": block("Echo")}
    result = run(system(parts, {"fast.u": "slow.y"}))
    assert column(result, "slow.y") == column(result, "fast.y") == [0, 0, 0.5, 0.5, 1]


def test_a_slow_fmu_takes_the_inputs_of_its_steps_beginning():
    parts = {"ramp": block("Ramp", offset=1), "slow": fmu(fmus.integrator(), step=0.5)}
    assert column(run(system(parts, {"slow.u": "ramp.y"})), "slow.y") == [0, 0, 0.5, 0.5, 1.25]


def test_direct_feedthrough_lags_one_step_and_check_names_it():
    for options in ({}, {"step": None}):  # co-simulation, then model exchange
        lagging = system({"c": fmu(fmus.clock()), "g": fmu(fmus.gain(**options), b=1)}, {"g.u": "c.y"})
        assert column(run(lagging), "g.y") == [1, 1, 1.25, 1.5, 1.75]
        assert any("feedthrough to g.y" in problem.message for problem in check(lagging))


def test_a_blocks_first_call_is_at_the_start_with_no_time_since():
    result = run(system({"b": block("Calls", step=0.5)}))
    assert column(result, "b.t") == [0, 0, 0.5, 0.5, 1]
    assert column(result, "b.dt") == [0, 0, 0.5, 0.5, 0.5]
    assert column(result, "b.calls") == [1, 1, 2, 2, 3]


def test_plant_sensor_and_controller_close_without_delay_whatever_the_files_order():
    parts = {"control": block("Echo", gain=-2), "sensor": block("Echo"), "plant": fmu(fmus.integrator(), y0=16)}
    wires = {"plant.u": "control.y", "control.u": "sensor.y", "sensor.u": "plant.y"}
    result = run(system(parts, wires))
    assert column(result, "plant.y") == [16, 8, 4, 2, 1]
    assert column(result, "control.y") == [-32, -16, -8, -4, -2]


def test_another_tools_sampled_fmu_steps_up_to_the_sample_with_its_inputs():
    parts = {"ramp": block("Ramp", offset=1), "sum": fmu(fmus.integrator(), y0=5) | {"timing": "sampled"}}
    assert column(run(system(parts, {"sum.u": "ramp.y"}, step=0.5)), "sum.y") == [5, 5.75, 6.75]


def test_previous_reads_the_value_before_the_tick():
    parts = {"c": fmu(fmus.clock()), "r": block("Ramp", offset=1), "a": block("Echo"), "b": block("Echo", step=0.5)}
    wires = {"a.u": {"from": "c.y", "previous": True}, "b.u": {"from": "r.y", "previous": True}}
    result = run(system(parts, wires))
    assert column(result, "a.y") == [0, 0, 0.25, 0.5, 0.75]
    assert column(result, "b.y") == [0, 0, 1.25, 1.25, 1.75]


@pytest.mark.parametrize("through_fmi", [False, True])
def test_a_block_may_declare_an_input_previous_and_it_starts_from_setup(through_fmi):
    class Counter(Block):
        last = Input(previous=True)
        y = Output()

        def setup(self):
            self.y = 10

        def step(self, t, dt):
            self.y = self.last + 1

    result = run(system({"n": {"python": Counter}}, {"n.last": "n.y"}), through_fmi=through_fmi)
    assert column(result, "n.y") == [11, 12, 13, 14, 15]


def test_a_cycle_of_sampled_components_is_refused_with_its_members():
    parts = {name: block("Echo") for name in ("one", "two", "three", "bystander")}
    message = refusal(system(parts, {"two.u": "one.y", "three.u": "two.y", "one.u": "three.y", "bystander.u": "one.y"}))
    assert "one, two, three." in message
    assert '"one.u" = { from = "three.y", previous = true }' in message


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"delay": 0.5}, [1, 1, 1, 1.25, 1.5]),
        ({"delay": 0.6}, [1, 1, 1, 1, 1.25]),
        ({"delay": "250 ms", "previous": True}, [0, 0, 1, 1.25, 1.5]),
    ],
)
def test_a_delayed_input_holds_the_starts_value_until_the_delay_has_passed(options, expected):
    parts = {"r": block("Ramp", offset=1), "e": block("Echo")}
    assert column(run(system(parts, {"e.u": {"from": "r.y", **options}})), "e.y") == expected


def test_jacobi_uses_the_steps_beginning_and_gauss_seidel_the_end_of_those_before():
    parts = {"second": fmu(fmus.integrator()), "first": fmu(fmus.integrator(), u=4)}
    chain = system(parts, {"second.u": "first.y"}, step=0.5)
    assert column(run(chain), "second.y") == [0, 0, 1]
    assert column(run(chain, algorithm="gauss-seidel"), "second.y") == [0, 1, 3]


def test_the_files_order_breaks_a_gauss_seidel_tie():
    a, b, wires = fmu(fmus.integrator(), y0=1), fmu(fmus.integrator(), y0=2), {"a.u": "b.y", "b.u": "a.y"}
    first = run(system({"a": a, "b": b}, wires, step=1), algorithm="gauss-seidel")
    second = run(system({"b": b, "a": a}, wires, step=1), algorithm="gauss-seidel")
    assert (first["a.y"][1], first["b.y"][1]) == (3, 5)
    assert (second["a.y"][1], second["b.y"][1]) == (4, 3)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("when", "times"), [(0.5, [0, 0.25, 0.5]), (0.6, [0, 0.25, 0.5, 0.6])])
def test_an_fmu_that_asks_to_terminate_ends_the_run_as_completed(version, compiled, when, times):
    quitter = make_fmu(
        "Quitter", outputs={"y": 0}, output="y = t;", step=f"if (t + h >= {when}) STOP({when});", version=version
    )
    parts = {"early": fmu(fmus.clock()), "q": fmu(quitter), "late": fmu(fmus.clock()), "b": block("Calls")}
    result = run(system(parts, stop=2), compiled=compiled)
    assert result.status == "completed"
    assert column(result, "time") == column(result, "q.y") == times
    assert result["early.y"][-1] == result["late.y"][-1] == result["b.t"][-1] == 0.5  # never a value from after the end
    assert "q asked to terminate" in result.record["ending"]


def test_an_fmu_that_terminates_at_its_steps_beginning_adds_no_second_row():
    quitter = make_fmu("Quitter", outputs={"y": 0}, output="y = t;", step="if (t >= 0.5) STOP(t);")
    assert column(run(system({"q": fmu(quitter)})), "time") == [0, 0.25, 0.5]
    assert column(run(system({"q": fmu(quitter)}, record={"every": 1})), "time") == [0, 0.5]


@pytest.mark.parametrize("through_fmi", [False, True])
def test_a_block_can_end_the_run(through_fmi):
    class Done(Block):
        y = Output()

        def step(self, t, dt):
            self.y = t
            if t >= 0.5:
                self.terminate()

    assert column(run(system({"d": {"python": Done}}), through_fmi=through_fmi), "d.y") == [0, 0.25, 0.5]


def test_splitting_a_fixed_step_is_refused_before_the_run():
    parts = {"c": fmu(fmus.clock(able=FIXED_STEP)), "e": block("Echo")}
    assert "would split a step of c" in refusal(system(parts, events={"go": {"at": 0.3, "set": {"e.gain": 2}}}))
    assert "Move it to 0.5 or 0.75" in refusal(system(parts, stop=0.6))


def test_the_record_has_its_own_rate_and_always_the_last_row():
    result = run(system({"c": fmu(fmus.clock())}, stop=1, step=0.1, record={"every": 0.4}))
    assert column(result, "time") == [0, 0.4, 0.8, 1]
    assert column(result, "c.steps") == [0, 4, 8, 10]


def test_recording_between_ticks_changes_nothing():
    parts = {"c": fmu(fmus.clock()), "e": block("Echo")}
    base = system(parts, {"e.u": {"from": "c.y", "previous": True}}, events={"x": {"when": "time > 0.3", "stop": True}})
    assert column(run(base | {"record": {"every": 0.1}}), "e.y") == [0, 0, 0, 0, 0, 0.25]


def test_steps_that_hardly_ever_meet_are_refused():
    parts = {str(n): fmu(fmus.clock(), step=f"1/{n}") for n in (1000003, 1000033, 1000037, 1000039)}
    assert "too many ticks" in refusal(system(parts))


def test_outputs_declared_without_dependencies_do_not_make_a_false_loop():
    unsure = make_fmu("Unsure", inputs={"u": 0}, outputs={"y": V(1, depends=None)}, step="y += h * u;")
    result = run(system({"a": fmu(unsure), "b": fmu(unsure)}, {"a.u": "b.y", "b.u": "a.y"}, step=0.5))
    assert column(result, "a.y") == [1, 1.5, 2.25]


def test_a_name_with_a_dot_cannot_hide_a_subsystems_component():
    inner = {"system": {"components": {"C": block("Ramp")}}}
    assert 'two components are named "B.C"' in refusal(system({"B.C": block("Ramp"), "B": inner}))

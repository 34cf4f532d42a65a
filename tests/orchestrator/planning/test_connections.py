"""Connections and parameters: arrays, units, types, and what is refused."""

import math

import pytest

from periapse.fmus import Block, Input, Output, Parameter
from periapse.orchestrator import check, run
from support import fmus
from support.fmus import V, make_fmu
from support.systems import block, column, fmu, refusal, system


def first(parts, wires, name, **options):
    return column(run(system(parts, wires, stop=0), **options), name)[0]


def converted(value, source, target, **options):
    parts = {
        "a": block("Quantity", build={"unit": source}, value=value),
        "b": block("Quantity", build={"unit": target}),
    }
    return first(parts, {"b.u": {"from": "a.y", **options}}, "b.y")


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (180, "deg/s", "rad/s", math.pi),
        (20, "degC", "K", 293.15),
        (212, "degF", "degC", 100),
        (60, "rev/min", "rad/s", 2 * math.pi),
        (2, "kN.m", "N*m", 2000),
        (1, "g.cm2", "kg.m2", 1e-7),
        (3, "1/s", "rad/s", 3),
        (60, "deg/sqrt(h)", "deg/sqrt(s)", 1),
    ],
)
def test_units_convert(value, source, target, expected):
    assert converted(value, source, target) == pytest.approx(expected, rel=1e-14)


def test_units_convert_first_and_then_factor_and_offset_apply():
    assert converted(2, "km", "m", factor=-3, offset=5) == -5995
    assert converted(2, "km", "m", offset="1 km") == 3000
    assert converted(2, "km", "m", factor=-3, convert=False) == -6


def test_hertz_against_radians_a_second_is_ambiguous():
    parts = {"a": block("Quantity", build={"unit": "Hz"}), "b": block("Quantity", build={"unit": "rad/s"})}
    assert "ambiguous" in refusal(system(parts, {"b.u": "a.y"}))
    assert converted(1, "Hz", "rad/s", convert=False, factor=2 * math.pi) == 2 * math.pi


def test_a_declared_base_unit_and_relative_quantity_outrank_the_name():
    outputs = {"y": V(2, unit="m"), "rise": V(5, unit="degC", attributes={"relativeQuantity": True})}
    odd = make_fmu("Odd", outputs=outputs, step="", units={"m": {"m": 1, "factor": 1609.344}})  # miles
    parts = {
        "o": fmu(odd),
        "far": block("Quantity", build={"unit": "km"}),
        "warm": block("Quantity", build={"unit": "K"}),
    }
    result = run(system(parts, {"far.u": "o.y", "warm.u": "o.rise"}, stop=0))
    assert (result["far.y"][0], result["warm.y"][0]) == pytest.approx((3.218688, 5))


def test_a_missing_unit_passes_and_check_mentions_it_and_an_unconnected_input():
    data = system({"a": block("Quantity", value=3), "e": block("Echo")}, {"e.u": "a.y"})
    assert run(data)["e.y"][0] == 3
    notes = [problem.message for problem in check(data) if problem.severity == "note"]
    assert notes == [
        'e.u has no unit, so it is taken to be in "m".',
        "a.u is not connected, and keeps its start value.",
    ]


def test_a_plain_connection_changes_no_bit():
    parts = {"a": fmu(make_fmu("Zero", outputs={"y": 0}, output="y = -0.0;", step="")), "g": fmu(fmus.gain())}
    data = system(parts, {"g.u": "a.y"}, record={"signals": ["g.u"]})
    assert all(math.copysign(1, value) == -1 for value in run(data)["g.u"])


def test_arrays_connect_whole_by_element_and_by_slice_in_row_major_order():
    matrix = block("Vector", build={"shape": [2, 3]}, value=[[1, 2, 3], [4, 5, 6]])
    parts = {
        "m": matrix,
        "flat": block("Vector", build={"shape": 6}),
        "v": block("Vector"),
        "w": block("Vector", u=[7, 8, 9]),
    }
    result = run(system(parts, {"flat.u": "m.y", "v.u": "m.y[2,:]", "w.u[2]": "m.y[1,3]"}, stop=0))
    assert column(result, "flat.y") == [[1, 2, 3, 4, 5, 6]]
    assert column(result, "v.y") == [[4, 5, 6]]
    assert column(result, "w.y") == [[7, 3, 9]]
    assert result["m.y[1,2]"][0] == 2


def test_an_fmus_scalar_names_are_literal_and_fmi_3_arrays_count_from_one():
    zero_based = make_fmu("ZeroBased", outputs={"x[0]": 10, "x[1]": 11, "x[2]": 12}, step="")
    array = make_fmu("Array", inputs={"u": V([1, 2, 3], shape=(3,))}, outputs={"y": V(shape=(3,), depends=("u",))},
                     output="for (int i = 0; i < 3; i++) y[i] = u[i];", step="", version=3)  # fmt: skip
    parts = {"z": fmu(zero_based), "v": block("Vector"), "a": fmu(array, **{"u[3]": 30})}
    result = run(system(parts, {"v.u": "z.x", "a.u[1]": "z.x[0]"}))
    assert column(result, "v.y")[-1] == [10, 11, 12]
    assert [result[f"a.y[{i}]"][-1] for i in (1, 2, 3)] == [10, 2, 30]


def test_a_map_translates_integers():
    parts = {"c": fmu(fmus.clock()), "s": fmu(make_fmu("Sink", inputs={"n": V(0, "Int32")}, step=""))}
    data = system(parts, {"s.n": {"from": "c.steps", "map": [[1, 10], [3, -1]]}}, record={"signals": ["s.n"]})
    assert column(run(data), "s.n") == [0, 10, 2, -1, 4]


@pytest.mark.parametrize(
    ("wires", "words"),
    [
        ({"e.uu": "r.y"}, 'e has no input "uu". Did you mean "u"?'),
        ({"e.u": "rr.y"}, 'there is no component "rr". Did you mean "r"?'),
        ({"r.y": "e.u"}, "A connection reads input = output"),
        ({"e.u": "r.slope"}, "r.slope is no output"),
        ({"v.u": "r.y"}, "v.u has the shape 3, but r.y is a single value"),
        ({"v.u[4]": "r.y"}, "runs from 1 to 3"),
        ({"v.u": "v2.y", "v.u[1]": "r.y"}, "v.u[1] is connected to v2.y[1]"),
        ({"s.flag": "r.y"}, "the input is a boolean, and the output a real"),
        ({"kg.u": "m.y"}, '"m" cannot be converted to "kg"'),
        ({"e.u": {"from": "r.y", "delay": -1}}, "cannot be negative"),
    ],
)
def test_a_wrong_connection_is_refused(wires, words):
    parts = {
        "r": block("Ramp"),
        "e": block("Echo"),
        "v": block("Vector"),
        "v2": block("Vector"),
        "m": block("Quantity"),
    }
    parts |= {
        "kg": block("Quantity", build={"unit": "kg"}),
        "s": fmu(make_fmu("Flag", inputs={"flag": V(False, "Boolean")}, step="")),
    }
    assert words in refusal(system(parts, wires))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_start_value_sets_a_state(version):
    state = make_fmu("State", outputs={"x": 0}, states=["x"], output="der_x = 1;", version=version)
    assert run(system({"s": fmu(state, x=10)}, stop=0.1, step=0.1))["s.x"] == pytest.approx([10, 10.1], abs=1e-14)


def test_connected_values_are_propagated_in_initialization():
    settled = make_fmu("Settled", inputs={"u": 0}, outputs={"x": 0}, initialize="x = 2 * u;", step="")
    parts = {"last": fmu(settled), "middle": fmu(settled), "source": block("Ramp", offset=3)}
    assert first(parts, {"last.u": "middle.x", "middle.u": "source.y"}, "last.x") == 12


@pytest.mark.parametrize("through_fmi", [False, True])
def test_a_repeated_first_call_starts_from_the_state_after_setup(through_fmi):
    class Stateful(Block):
        u = Input()
        y = Output()
        draw = Output()
        seen = Output(dtype=int)

        def setup(self):
            self.history, self.remember = [], self.note

        def note(self, t):
            self.history.append(t)

        def step(self, t, dt):
            self.remember(t)
            self.y, self.draw, self.seen = self.u / 2 + 1, self.rng.random(), len(self.history)

    looped = run(
        system({"b": {"python": Stateful}, "g": fmu(fmus.gain())}, {"b.u": "g.y", "g.u": "b.y"}),
        through_fmi=through_fmi,
    )
    assert looped["b.y"][0] == pytest.approx(2, abs=1e-12)
    assert column(looped, "b.seen") == [1, 2, 3, 4, 5]
    assert column(looped, "b.draw") == column(run(system({"b": {"python": Stateful}})), "b.draw")


class Typed(Block):
    mass = Parameter(1.0, unit="kg", minimum=0)
    axes = Parameter(0.0, shape=(2, 2), unit="m")
    count = Parameter(1, dtype=int)
    on = Parameter(False)
    label = Parameter("none")
    y = Output()

    def step(self, t, dt):
        pass


def test_parameters_take_units_arrays_and_elements_in_order():
    values = {
        "mass": "1.6 t",
        "axes": {"value": [[1, 2], [3, 4]], "unit": "km"},
        "axes[2,1]": 5,
        "on": True,
        "label": "$$5",
    }
    data = system(
        {"p": {"python": Typed, "parameters": values}},
        stop=0,
        record={"signals": ["p.mass", "p.axes", "p.on", "p.label"]},
    )
    result = run(data)
    assert [column(result, f"p.{name}")[0] for name in ("mass", "axes", "on", "label")] == [
        1600,
        [[1000, 2000], [5, 4000]],
        True,
        "$5",
    ]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"mas": 1}, 'p has no parameter "mas". Did you mean "mass"?'),
        ({"mass": "3 m"}, "cannot be converted"),
        ({"mass": "3 furlongz"}, "not a known unit"),
        ({"mass": "1,5 kg"}, "decimal point"),
        ({"mass": -1}, "at least 0 kg"),
        ({"mass": True}, "must be a number"),
        ({"mass": math.nan}, "not NaN"),
        ({"axes": [1, 2]}, "has the shape 2 × 2, but its value has the shape 2"),
        ({"count": 1.5}, "whole number"),
        ({"count": 2**31}, "does not fit"),
        ({"on": "yes"}, "true or false"),
        ({"y": 1}, "takes no start value"),
    ],
)
def test_a_wrong_parameter_is_refused(values, words):
    assert words in refusal(system({"p": {"python": Typed, "parameters": values}}))


def test_setting_a_connected_input_from_outside_is_an_error_not_a_run_that_ignores_it():
    assert "no lasting effect" in refusal(
        system({"r": block("Ramp"), "e": block("Echo")}, {"e.u": "r.y"}), set={"e.u": 1}
    )


def test_a_measurements_time_in_another_unit_is_not_taken_for_seconds():
    outputs = {"y": 0, "y_time": V(unit="ms")}
    parts = {"s": fmu(make_fmu("Stamped", outputs=outputs, output="y_time = 1000 * t;", step="")), "e": block("Echo")}
    assert 's.y_time is in "ms"' in refusal(system(parts, {"e.u": "s.y"}))
    assert column(run(system(parts, {"e.u": "s.y", "e.u_time": "s.y_time"})), "e.stamp") == [0, 0.25, 0.5, 0.75, 1]

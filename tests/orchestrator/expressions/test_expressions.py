"""Expressions and metrics."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from periapse.orchestrator import InputError, run
from periapse.orchestrator.expressions import compile_expression
from periapse.orchestrator.units import Conversion
from support import fmus
from support.systems import block, fmu, refusal, system


def value(text):
    def no_signals(name):
        raise InputError(f"there is no {name}")

    return compile_expression(text, no_signals)(np.array([[2.0]]))[..., 0].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("-2 ** 2 + 2 ^ 3 ^ 2 + 2 ** -1", 508.5),
        ("7 % 4 * time", 6),
        ("1 < time <= 2 and not time == 3 or false", 1),
        ("3 > time > 2", 0),
        ("[1, 2, 3][2] + [[1, 2], [3, 4]][2, 1]", 5),
        ("[1, 2, 3][2:3] * time", [4, 6]),
        ("norm([3, 4]) + dot([1, 2], [3, 4])", 16),
        ("cross([1, 0, 0], [0, time, 0])", [0, 0, 2]),
        ("dot([[1, 2], [3, 4]], [1, time])", [5, 11]),
        ("max([1, 5, 2]) + min(3, time) + sum([1, 2]) + abs(-1)", 11),
        ("sin(pi / 6) + atan2(1, 1) * 4 + log(exp(2)) + sqrt(9)", 5.5 + math.pi),
        ("where(time > 1, 10, 20) + any([0, 1]) + all([0, 1])", 11),
        ("angle([1, 0, 0, 0], [-1, 0, 0, 1e-10])", 2e-10),
        ("degrees(angle([1, 0, 0], [1, 1, 0]))", 45),
        ("rotate([sqrt(0.5), 0, 0, sqrt(0.5)], [1, 0, 0]) + 1", [1, 2, 1]),
    ],
)
def test_an_expression_has_its_value(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


QUATERNIONS = st.lists(st.floats(-1, 1), min_size=4, max_size=4).filter(lambda q: np.linalg.norm(q) > 0.1)


@given(QUATERNIONS, QUATERNIONS)
def test_rotations_agree_with_scipy(a, b):
    first, second = (Rotation.from_quat(q, scalar_first=True) for q in (a, b))
    assert value(f"angle({a}, {b})") == pytest.approx((first.inv() * second).magnitude(), abs=1e-12)
    assert value(f"rotate({a}, {b[:3]})") == pytest.approx(first.apply(b[:3]), abs=1e-12)


ARITHMETIC = st.recursive(
    st.integers(1, 9).map(str),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | inner.map("({})".format)
        | inner.map("-{}".format)
    ),
)


@given(ARITHMETIC)
def test_precedence_is_pythons(text):
    assert value(text) == pytest.approx(eval(text), rel=1e-12)


@given(
    st.lists(
        st.sampled_from([*"()[],+-*/^<:.'`1 ", "time", "and", "not", "norm", "angle", "max", "==", "0.5", "[1,2]"]),
        max_size=12,
    )
)
def test_any_text_has_a_value_or_is_refused(tokens):
    try:
        assert np.asarray(value("".join(tokens))).dtype == float
    except InputError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os')", "there is no"),
        ("nrom([1])", 'Did you mean "norm"?'),
        ("time = 1", "Compare with =="),
        ("[1, 2] + [1, 2, 3]", "cannot take an array of 2 and an array of 3"),
        ("angle([1, 2], [1, 2])", "vectors of 4"),
        ("[1, 2][0]", "from 1"),
    ],
)
def test_a_wrong_expression_is_refused(text, words):
    with pytest.raises(InputError) as caught:
        value(text)
    assert words in str(caught.value)


def metric(parts=None, stop=1, **keys):
    """r.y is 0, 1, 2, 3, 4."""
    data = system(
        parts or {"r": block("Ramp", slope=4)},
        stop=stop,
        metrics={"m": {"of": "r.y"} | keys},
        record={"every": 100, "signals": []},
    )
    return run(data).metrics["m"]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 4),
        ({"reduce": "min", "after": 0.25}, 1),
        ({"reduce": "max", "until": 0.5}, 2),
        ({"reduce": "mean"}, 2),
        ({"reduce": "sum", "where": "r.y != 3"}, 7),
        ({"reduce": "mse"}, 6),
        ({"reduce": "rms", "after": 0.75}, math.sqrt(12.5)),
        ({"reduce": "max", "of": "[r.y, 2 * r.y]"}, 8),
        ({"reduce": "first_time", "of": "r.y != 1"}, 0),
        ({"reduce": "first_time", "of": "r.y != 1", "held_for": 0.5}, 0.5),
        ({"reduce": "first_time", "of": "r.y > 2", "unit": "ms"}, 750),
        ({"reduce": "first_time", "of": "r.y != 1", "held_for": 0.75}, None),
        ({"reduce": "first_time", "of": "r.y > 9"}, None),
        ({"reduce": "mean", "after": 5}, None),
        ({"reduce": "max", "of": "sqrt(r.y - 1)"}, None),
    ],
)
def test_a_metric_is_reduced_over_its_ticks_whatever_is_recorded(keys, expected):
    assert metric(**keys) == {"value": expected, "passed": None}


def test_a_bound_makes_a_requirement_and_null_fails_it():
    assert metric(at_most=4, at_least=4)["passed"] is True
    assert metric(at_most=3.9)["passed"] is False
    assert metric(at_least=4.1)["passed"] is False
    assert metric(after=5, at_most=100) == {"value": None, "passed": False}


def test_ticks_of_takes_a_metric_at_one_components_ticks():
    parts = {"r": block("Ramp", step=0.05, slope=4), "c": fmu(fmus.clock(), step=0.5)}
    assert metric(parts, of="1 + 0 * r.y", reduce="sum")["value"] == 21
    assert metric(parts, of="r.y - 4 * c.y", reduce="max", ticks_of="c")["value"] == 0
    assert metric(parts, of="r.y", where="c.y >= 0", reduce="sum", ticks_of="c")["value"] == 6


def test_long_runs_reduce_across_blocks_of_rows():
    parts = {"r": fmu(fmus.clock(), step=0.1)}
    assert metric(parts, stop=2000, reduce="mean")["value"] == pytest.approx(1000, rel=1e-14)
    held = metric(parts, stop=2000, of="r.y >= 400.3 and r.y != 700", reduce="first_time", held_for=300)
    assert held["value"] == 700.1


def test_units_pass_through_an_expression():
    parts = {
        "r": block("Quantity", build={"unit": "deg/s"}, value=30),
        "w": block("Quantity", build={"unit": "rad/s"}, value=math.pi),
    }
    assert metric(parts, of="abs(r.y)", unit="rev/min")["value"] == pytest.approx(5)
    assert metric(parts, of="r.y + w.y")["value"] == pytest.approx(210)
    assert metric(parts, of="w.y * time", unit="deg", at_most="4 rad") == {"value": pytest.approx(180), "passed": True}
    assert metric(parts, of="sin(r.y * time)")["value"] == pytest.approx(0.5)
    assert metric(parts, of="w.y", reduce="mse", unit="deg/s")["value"] == pytest.approx(180**2)
    assert "another unit" in refusal(system(parts, metrics={"m": {"of": "w.y", "unit": "kg"}}))


def test_a_value_is_not_converted_twice_and_a_difference_has_no_offset():
    parts = {"w": block("Quantity", build={"unit": "rad/s"}, value=1)}
    for by_hand in ("w.y * 180 / pi", "57.3 * abs(w.y)", "w.y / (pi / 180)"):
        assert "converts by as much again" in refusal(system(parts, metrics={"m": {"of": by_hand, "unit": "deg/s"}}))
    assert metric(parts, of="2 * w.y ^ where(w.y > 0, 1, 2)")["value"] == 2
    heat = {name: block("Quantity", build={"unit": "K"}, value=value) for name, value in (("a", 300), ("b", 290))}
    assert metric(heat, of="a.y - b.y", unit="degC")["value"] == 10
    assert metric(heat, of="a.y - 10", unit="degC")["value"] == pytest.approx(16.85)
    assert metric(heat, of="a.y > b.y", reduce="sum", unit="samples")["value"] == 5


def test_odd_names_can_be_used():
    odd = fmus.make_fmu("Odd", outputs={"der(x)": 1, "'a b'.c": 2, "A[1,2]": 4, "no good": 8}, step="")
    text = "my-part.der(x) + my-part.'a b'.c + my-part.A[1,2] + `my-part.no good`"
    assert metric({"my-part": fmu(odd)}, of=text)["value"] == 15


@given(st.lists(st.tuples(st.sampled_from([" and ", " or ", " and not "]), st.integers(0, 4)), max_size=40))
def test_logic_is_pythons_tick_by_tick_and_over_many_ticks(terms):
    text = "time > 1" + "".join(f"{joint}time > {limit}" for joint, limit in terms)
    expression, times = compile_expression(text, None), np.arange(6.0)
    expected = [float(eval(text, {"time": time})) for time in times]
    assert expression(times[None]).tolist() == [expression(np.array([[time]]))[0] for time in times] == expected


LEAVES = st.sampled_from(["a", "b", "time", "0", "0.1", "norm(v)", "norm(v * 2)", "v[2]", "norm(scaled)"])
FORMS = [
    *(f"({{}} {symbol} {{}})" for symbol in ("+", "-", "*", "/", "<", "<=", ">", ">=", "==", "!=", "and", "or")),
    *("(-{})", "(not {})", "abs({})", "sqrt({})", "max({}, {})"),
]
TEXTS = st.recursive(LEAVES, lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner), max_leaves=6)


@given(TEXTS, st.lists(st.floats(), min_size=6, max_size=6))
def test_a_condition_at_one_tick_is_exactly_what_it_is_over_many(text, row):
    def lookup(name):
        places = np.array({"a": 1, "b": 2, "v[2]": 4}.get(name, [3, 4, 5]))
        return places, [None] * places.size, [Conversion(3.0 if name == "scaled" else 1.0)] * places.size

    expression = compile_expression(text, lookup)
    np.testing.assert_array_equal(expression.at_one_tick()(row), expression(np.array([row, row]).T)[0])

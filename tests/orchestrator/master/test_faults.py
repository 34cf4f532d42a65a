"""Faults, and the companions that say when a measurement is new."""

import math

import numpy as np
import pytest

from periapse.fmus import Block, Input, Output
from periapse.orchestrator import run
from support import fmus
from support.systems import block, column, fmu, refusal, system


def faulty(source=None, **fault):
    parts = {"s": source or block("Ramp", slope=4), "e": block("Echo")}
    return run(system(parts, {"e.u": "s.y"}, faults={"f": {"signal": "s.y", "after": 0.5, "until": 1} | fault}))


@pytest.mark.parametrize(
    ("fault", "received", "stamps"),
    [
        ({"kind": "bias", "value": 10}, [0, 1, 12, 13, 4], [0, 0.25, 0.5, 0.75, 1]),
        ({"kind": "scale", "value": -2}, [0, 1, -4, -6, 4], [0, 0.25, 0.5, 0.75, 1]),
        ({"kind": "drift", "value": 40}, [0, 1, 2, 13, 4], [0, 0.25, 0.5, 0.75, 1]),
        ({"kind": "stuck"}, [0, 1, 1, 1, 4], [0, 0.25, 0.5, 0.75, 1]),
        ({"kind": "stuck", "value": 9}, [0, 1, 9, 9, 4], [0, 0.25, 0.5, 0.75, 1]),
        ({"kind": "dropout"}, [0, 1, 1, 1, 4], [0, 0.25, 0.25, 0.25, 1]),
    ],
)
def test_a_fault_changes_what_is_received_in_its_window_and_leaves_the_column_clean(fault, received, stamps):
    result = faulty(**fault)
    assert column(result, "e.y") == received
    assert column(result, "e.stamp") == stamps
    assert column(result, "s.y") == [0, 1, 2, 3, 4]


def test_a_fault_begins_between_a_slow_sensors_samples():
    assert column(faulty(block("Ramp", step=1), kind="bias", value=10), "e.y") == [0, 0, 10, 10, 1]


def test_another_tools_fmu_is_as_new_as_its_last_step_and_can_drop_out():
    result = faulty(fmu(fmus.clock()), kind="dropout")
    assert column(result, "e.stamp") == [0, 0.25, 0.25, 0.25, 1]
    assert column(result, "e.updates") == [1, 2, 2, 2, 3]


def test_noise_has_its_sigma_is_white_and_is_drawn_once_a_sample():
    parts = {"s": block("Ramp", step=2, slope=0), "e": block("Echo")}
    noisy = system(
        parts, {"e.u": "s.y"}, stop=7999, step=1, faults={"f": {"signal": "s.y", "kind": "noise", "value": 3}}
    )
    received = run(noisy)["e.y"]
    assert np.array_equal(received[::2], received[1::2])
    assert received[::2].std() == pytest.approx(3, rel=0.05)
    assert abs(np.corrcoef(received[:-2:2], received[2::2])[0, 1]) < 4 / math.sqrt(4000)
    assert not np.array_equal(run(noisy, seed=1)["e.y"], received)


def test_faults_take_units_and_apply_in_the_files_order():
    parts = {"s": block("Quantity", build={"unit": "m"}, value=1), "e": block("Echo")}
    faults = {
        "a": {"signal": "s.y", "kind": "bias", "value": "50 cm"},
        "b": {"signal": "s.y", "kind": "scale", "value": "200 %"},
        "c": {"signal": "s.y", "kind": "drift", "value": "60 m/min"},
    }
    assert run(system(parts, {"e.u": "s.y"}, step=0.5, faults=faults))["e.y"] == pytest.approx([3, 3.5, 4])


def test_a_fault_may_take_one_element_or_a_value_for_each():
    parts = {"s": block("Vector"), "v": block("Vector")}
    faults = {
        "a": {"signal": "s.y", "kind": "bias", "value": [1, 2, 3]},
        "b": {"signal": "s.y[2]", "kind": "scale", "value": 10},
    }
    assert column(run(system(parts, {"v.u": "s.y"}, stop=0, faults=faults)), "v.y") == [[1, 20, 3]]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"signal": "e.u", "kind": "stuck"}, "e.u is no output"),
        ({"signal": "s.y", "kind": "bias"}, "needs `value`"),
        ({"signal": "s.y", "kind": "bais", "value": 1}, 'Did you mean "bias"?'),
        ({"signal": "e.updates", "kind": "bias", "value": 1}, "is not real"),
        ({"signal": "s.y", "kind": "noise", "value": -1}, "cannot be negative"),
        ({"signal": "s.y", "kind": "stuck", "after": 2, "until": 1}, "before `after`"),
    ],
)
def test_an_impossible_fault_is_refused(fault, words):
    assert words in refusal(system({"s": block("Ramp"), "e": block("Echo")}, {"e.u": "s.y"}, faults={"f": fault}))


def test_a_companion_is_connected_and_delayed_along_with_its_signal():
    result = run(system({"s": block("Ramp", step=0.5), "e": block("Echo")}, {"e.u": {"from": "s.y", "delay": 0.25}}))
    assert column(result, "e.stamp") == [0, 0, 0, 0.5, 0.5]
    assert column(result, "e.updates") == [1, 1, 1, 2, 2]


@pytest.mark.parametrize("through_fmi", [False, True])
def test_left_unconnected_every_sample_is_new(through_fmi):
    result = run(system({"e": block("Echo")}), through_fmi=through_fmi)
    assert column(result, "e.stamp") == column(result, "time")
    assert column(result, "e.updates") == [1, 2, 3, 4, 5]


def test_a_measurement_advances_only_when_it_is_assigned():
    class Sometimes(Block):
        y = Output(measurement=True)

        def step(self, t, dt):
            if t in (0.25, 0.75):
                self.y = 1.0

    result = run(system({"s": {"python": Sometimes}, "e": block("Echo")}, {"e.u": "s.y"}))
    assert column(result, "s.y_time") == [-math.inf, 0.25, 0.25, 0.75, 0.75]
    assert column(result, "e.updates") == [0, 1, 1, 2, 2]


def test_companions_stack_with_their_signals_and_a_single_one_takes_the_oldest():
    class Stacked(Block):
        each = Input(shape=2)
        each_time = Input(shape=2)
        both = Input(shape=2, measurement=True)
        times = Output(shape=3)

        def step(self, t, dt):
            self.times = [*self.each_time, self.both_time]

    parts = {"s": block("Ramp") | {"count": 2}, "s[2]": {"step": 0.5}, "f": {"python": Stacked}}
    result = run(system(parts, {"f.each": "s[:].y", "f.both": "s[:].y"}, stop=0.75))
    assert column(result, "f.times") == [[0, 0, 0], [0.25, 0, 0], [0.5, 0.5, 0.5], [0.75, 0.5, 0.5]]

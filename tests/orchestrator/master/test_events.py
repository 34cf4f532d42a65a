"""Events, at a time and on a condition."""

import pytest

from periapse.orchestrator import run
from support import fmus
from support.systems import block, column, fmu, refusal, system


def test_a_block_shows_an_event_in_the_sample_of_that_tick():
    result = run(system({"r": block("Ramp", slope=0)}, events={"up": {"at": 0.5, "set": {"r.offset": 3}}}))
    assert column(result, "r.y") == [0, 0, 3, 3, 3]
    assert result.record["events"] == [{"name": "up", "time": 0.5}]


def test_an_event_at_the_start_comes_before_the_first_sample_and_the_first_step():
    parts = {"r": block("Ramp", slope=0), "g": fmu(fmus.gain())}
    result = run(system(parts, events={"up": {"at": 0, "set": {"r.offset": 3, "g.u": 2}}}))
    assert column(result, "r.y") == [3] * 5
    assert column(result, "g.y") == [0, 2, 2, 2, 2]


@pytest.mark.parametrize("options", [{}, {"step": None}])
def test_a_continuous_output_shows_an_event_after_the_next_step(options):
    result = run(system({"g": fmu(fmus.gain(**options), u=1)}, events={"up": {"at": 0.5, "set": {"g.k": 3}}}))
    assert column(result, "g.y") == [1, 1, 1, 3, 3]


def test_an_event_between_ticks_adds_one_for_the_continuous_components_alone():
    parts = {"i": fmu(fmus.integrator()), "c": fmu(fmus.clock()), "b": block("Calls")}
    result = run(system(parts, events={"go": {"at": 0.375, "set": {"i.u": 8}}}))
    assert column(result, "time") == [0, 0.25, 0.5, 0.75, 1]
    assert column(result, "i.y") == [0, 0, 1, 3, 5]
    assert column(result, "c.steps") == [0, 1, 3, 4, 5]
    assert column(result, "b.calls") == [1, 2, 3, 4, 5]


def test_an_event_on_a_tick_splits_only_the_slow_component_that_it_sets():
    parts = {"i": fmu(fmus.integrator(), step=1), "c": fmu(fmus.clock(), step=1)}
    result = run(system(parts, events={"go": {"at": 0.25, "set": {"i.u": 8}}}))
    assert (result["i.y"][-1], result["c.steps"][-1]) == (6, 1)


def test_a_condition_sees_continuous_arrivals_but_not_yet_that_ticks_samples_and_fires_once():
    parts = {"c": fmu(fmus.clock()), "r": block("Ramp"), "e": block("Echo")}
    events = {
        "first": {"when": "c.y >= 0.25", "set": {"e.bias": 1}},
        "second": {"when": "r.y >= 0.25", "set": {"e.bias": 2}},
    }
    result = run(system(parts, events=events))
    assert column(result, "e.y") == [0, 1, 2, 2, 2]
    assert [event["time"] for event in result.record["events"]] == [0.25, 0.5]


def test_a_conditions_change_waits_for_the_end_of_a_slow_step():
    result = run(
        system({"i": fmu(fmus.integrator(), step=0.5)}, events={"go": {"when": "time > 0", "set": {"i.u": 8}}})
    )
    assert column(result, "i.y") == [0, 0, 0, 0, 4]


@pytest.mark.parametrize("trigger", [{"when": "time > 0.3"}, {"at": 0.5}])
def test_stop_ends_the_run_after_the_tick_as_completed(trigger):
    metrics = {"last": {"of": "b.t"}}
    result = run(
        system({"b": block("Calls")}, events={"end": trigger | {"stop": True}}, record={"every": 1}, metrics=metrics)
    )
    assert result.status == "completed"
    assert column(result, "time") == column(result, "b.t") == [0, 0.5]
    assert result.metrics["last"]["value"] == 0.5


def test_a_stop_between_ticks_is_the_last_row():
    result = run(system({"c": fmu(fmus.clock())}, events={"end": {"at": 0.3, "stop": True}}))
    assert column(result, "time") == column(result, "c.y") == [0, 0.25, 0.3]


def test_an_event_can_set_the_free_element_of_a_partly_connected_array():
    parts = {"r": block("Ramp"), "v": block("Vector", build={"shape": 2})}
    result = run(system(parts, {"v.u[1]": "r.y"}, step=0.5, events={"go": {"at": 0.5, "set": {"v.u[2]": 7}}}))
    assert column(result, "v.y") == [[0, 0], [0.5, 7], [1, 7]]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (
            {"at": 0.5, "set": {"g.b": 1}},
            "g.b is a fixed parameter, which cannot change during a run. Make it an input",
        ),
        ({"at": 0.5, "set": {"g.y": 1}}, "Only an input or a tunable parameter"),
        ({"at": 0.5, "set": {"g.u": 1}}, "g.u is connected to r.y"),
        ({"at": -1, "stop": True}, "before the start"),
        ({"at": 1, "when": "time > 1"}, "either `at` or `when`"),
        ({"when": "[1, 2] > time"}, "any() or all()"),
    ],
)
def test_an_impossible_event_is_refused(event, words):
    assert words in refusal(system({"r": block("Ramp"), "g": fmu(fmus.gain())}, {"g.u": "r.y"}, events={"e": event}))

"""FMI 3's event mode, early return and clocks. The FMUs refuse every call that is made in the wrong mode."""

import itertools
import math

import pytest

from periapse.orchestrator import Simulation, SimulationError, check, run
from support.fmus import V, integrator, make_fmu
from support.systems import column, fmu, refusal, system

EVENTS = {"version": 3, "able": {"hasEventMode": True}}
EARLY = {"version": 3, "able": {"hasEventMode": True, "mightReturnEarlyFromDoStep": True}}
INTERFACES = pytest.mark.parametrize("step", ["", None], ids=["co-simulation", "model-exchange"])


def clock(kind="triggered", **attributes):
    return V(0, "Clock", attributes={"intervalVariability": kind, **attributes})


def counter(tick, step="", event="", **options):
    """It counts its ticks, and keeps the time of the last, with the input that it had then."""
    return make_fmu(
        "Counter",
        inputs={"tick": tick, "u": V(clock="tick")},
        outputs={"count": V(0, "Int32", clock="tick"), "last": V(clock="tick"), "seen": V(clock="tick"), "now": 0},
        locals={"before": 0},
        output="now = t; if (tick) count = before + 1, last = t, seen = u;",
        event="if (tick) before++;" + event,
        step=step,
        **EVENTS | options,
    )


def alarm(at, **options):
    """Its output clock ticks once, at a time that it does not announce."""
    return make_fmu(
        "Alarm",
        outputs={"ring": clock(), "value": V(clock="ring")},
        locals={"rung": 0},
        step=f"if (!rung && t + h >= {at}) EVENT_AT({at});",
        output=f"if (!rung && t >= {at} && m->s.mode == EVENT_MODE) ring = 1, value = 10 * t;",
        event="if (ring) rung = 1;",
        **EARLY | options,
    )


def ringing(source, target):
    components = {"c": fmu(target), "a": fmu(source)}
    return system(components, {"c.tick": "a.ring", "c.u": "a.value"})


@INTERFACES
def test_a_periodic_clock_ticks_at_its_own_times_between_communication_points(step):
    result = run(system({"c": fmu(counter(clock("constant", intervalDecimal=0.1, shiftDecimal=0.02), step))}))
    assert column(result, "c.count") == [0, 3, 5, 8, 10]
    assert column(result, "c.last") == pytest.approx([0, 0.22, 0.42, 0.72, 0.92], abs=1e-15)
    assert column(result, "c.now") == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=1e-15)


@INTERFACES
def test_a_clock_at_the_communication_step_never_drifts_from_it(step):
    third = clock("constant", intervalDecimal=0.333, intervalCounter=1, resolution=3)
    result = run(system({"c": fmu(counter(third, step))}, stop=200, step="1/3"))
    assert column(result, "c.count") == list(range(1, 602))


@pytest.mark.parametrize("kind", ["fixed", "tunable"])
def test_a_clock_without_a_declared_interval_is_asked_for_it(kind):
    path = counter(clock(kind), initialize="INTERVAL(tick) = 0.5;")
    assert column(run(system({"c": fmu(path)})), "c.count") == [1, 1, 2, 2, 3]


def test_a_tunable_clock_takes_an_interval_that_changes_at_a_tick():
    path = counter(clock("tunable"), initialize="INTERVAL(tick) = 0.5;", event="if (t == 0.5) INTERVAL(tick) = 0.2;")
    assert column(run(system({"c": fmu(path)})), "c.last") == pytest.approx([0, 0, 0.5, 0.7, 0.9])


@INTERFACES
@pytest.mark.parametrize("kind", ["changing", "countdown"])
def test_an_aperiodic_clock_ticks_after_each_interval_that_the_fmu_names(kind, step):
    doubling = "if (tick) INTERVAL(tick) = 0.1 * pow(2, before);"
    result = run(system({"c": fmu(counter(clock(kind), step, doubling, initialize="INTERVAL(tick) = 0.1;"))}))
    assert column(result, "c.last") == pytest.approx([0, 0.1, 0.3, 0.7, 0.7])


@pytest.mark.parametrize(
    ("period", "last"),
    [(0.5, [0, 0, 0.5, 0.5, 1]), (0.2, [0, 0, 0.5, 0.7, 0.9]), (0.9, [0, 0, 0, 0, 0.9])],
    ids=["shorter", "one that has passed", "longer"],
)
def test_a_new_period_counts_from_the_previous_tick(period, last):
    """The period of 0.8 s changes at 0.3 s."""
    path = counter(
        clock("tunable"),
        parameters={"period": V(0.8, tunable=True)},
        initialize="INTERVAL(tick) = period;",
        event="INTERVAL(tick) = period;",
    )
    result = run(system({"c": fmu(path)}, events={"retune": {"at": 0.3, "set": {"c.period": period}}}))
    assert column(result, "c.last") == pytest.approx(last)


def test_a_changing_clock_keeps_an_interval_that_its_fmu_calls_unchanged():
    path = counter(clock("changing"), initialize="INTERVAL(tick) = 0.3;")
    assert column(run(system({"c": fmu(path)})), "c.last") == pytest.approx([0, 0, 0.3, 0.6, 0.9])


FIXED_STEP = {"able": {"hasEventMode": True, "canHandleVariableCommunicationStepSize": False}}


def test_a_fixed_step_must_meet_every_tick():
    declared = counter(clock("constant", intervalDecimal=0.4, shiftDecimal=0.1), **FIXED_STEP)
    assert "a `step` that divides 0.1 s" in refusal(system({"c": fmu(declared)}))
    assert run(system({"c": fmu(declared)}, step=0.1))["c.count"][-1] == 3
    asked = counter(clock("fixed"), initialize="INTERVAL(tick) = 0.1;", **FIXED_STEP)
    with pytest.raises(SimulationError, match=r"ticks at t = 0\.1 s, within a step"):
        run(system({"c": fmu(asked)}))
    with pytest.raises(SimulationError, match=r"c failed .* past a tick at t = 0\.3 s"):
        run(ringing(alarm(0.3), counter(clock(), **FIXED_STEP)))


def test_a_clock_that_could_never_tick_is_refused():
    path = counter(clock("constant", intervalDecimal=0.5), able={})
    assert "can tick only in event mode" in refusal(system({"c": fmu(path)}))


def sampler(announcement):
    """It samples only in an event that is entered at or after the time that it has announced."""
    path = make_fmu(
        "Sampler",
        outputs={"samples": V(0, "Int32")},
        event=f"samples += m->s.due, m->s.due = 0, m->s.next_event = {announcement};",
        step="",
        **EVENTS,
    )
    return system({"c": fmu(path) | {"build": {"event_mode": True}}}, stop=0.9, step=0.3)


@pytest.mark.parametrize(
    ("announcement", "samples"),
    [
        ("0.25 * samples", [1, 2, 3, 4]),
        ("0.25 * samples - 0.3", [2, 3, 4, 5]),
        ("0.4 * (int)(samples / 2)", [2, 2, 4, 6]),
    ],
    ids=["at the start", "before the start", "two at each time"],
)
def test_a_time_event_that_is_announced_for_now_takes_place(announcement, samples):
    assert column(run(sampler(announcement)), "c.samples") == samples


def test_an_announcement_that_is_never_cleared_does_not_stall_the_run():
    result = run(sampler("0"))
    assert result["time"][-1] == 0.9
    assert len(set(column(result, "c.samples"))) == 1


@pytest.mark.parametrize("algorithm", ["iterative", "adaptive"])
def test_no_state_is_restored_from_before_a_step_that_promised_otherwise(algorithm):
    lag = make_fmu(
        "Lag",
        inputs={"u": 0, "tick": clock("constant", intervalDecimal=0.1)},
        outputs={"y": 0},
        step="y += h * (1 - u + 100 * (t > 0.7));",
        **EVENTS,
    )
    target = system({"a": fmu(lag), "b": fmu(lag)}, {"a.u": "b.y", "b.u": "a.y"}, experiment={"tolerance": 0.05})
    result = run(target, algorithm=algorithm)
    assert result["a.y"][-1] == pytest.approx(1 - math.exp(-1) + 100 * (1 - math.exp(-0.25)), rel=0.3)


@pytest.mark.parametrize("order", ["".join(each) for each in itertools.permutations("acg")])
def test_gauss_seidel_passes_end_of_step_values_within_a_group_and_out_of_it(order):
    ports = {"inputs": {"u": 0, "tick": clock()}, "outputs": {"y": 0}}
    paths = {
        "a": make_fmu("Source", outputs={"ring": clock(), "y": 0}, output="y = t;", step="", **EVENTS),
        "c": make_fmu("Member", **ports, step="y = u;", **EVENTS),
        "g": make_fmu("Outsider", inputs={"u": 0}, outputs={"y": 0}, step="y = u;"),
    }
    connections = {"c.tick": "a.ring", "c.u": "a.y", "g.u": "a.y"}
    result = run(system({name: fmu(paths[name]) for name in order}, connections), algorithm="gauss-seidel")
    assert column(result, "g.y") == column(result, "c.y") == column(result, "time")


def test_a_sampled_fmu_s_clock_sees_the_inputs_of_its_own_tick():
    sampled = fmu(counter(clock("constant", intervalDecimal=0.5))) | {"timing": "sampled"}
    result = run(system({"ramp": fmu(integrator(), u=1), "c": sampled}, {"c.u": "ramp.y"}))
    assert column(result, "c.seen") == [0, 0, 0.5, 0.5, 1]


def test_an_output_clock_is_true_in_the_row_that_ends_its_step_and_its_variable_holds():
    result = run(system({"a": fmu(alarm(0.3))}))
    assert column(result, "a.ring") == [False, False, True, False, False]
    assert column(result, "a.value") == [0, 0, 3, 3, 3]


@INTERFACES
@pytest.mark.parametrize("options", [{}, {"algorithm": "gauss-seidel"}, {"compiled": False}])
def test_a_connected_clock_ticks_at_the_time_of_the_early_return_with_its_data(step, options):
    result = run(ringing(alarm(0.3), counter(clock(), step)), **options)
    assert column(result, "c.count") == [0, 0, 1, 1, 1]
    assert (result["c.last"][-1], result["c.seen"][-1]) == (0.3, 3)


def test_a_tick_at_the_start_and_one_on_a_communication_point_arrive_once():
    relay = make_fmu(
        "Relay",
        inputs={"beat": clock("constant", intervalDecimal=0.5)},
        outputs={"ring": clock(), "value": V(clock="ring")},
        output="if (beat) ring = 1, value = t + 1;",
        step="",
        **EVENTS,
    )
    result = run(ringing(relay, counter(clock())))
    assert column(result, "c.count") == [1, 1, 2, 2, 3]
    assert column(result, "c.seen") == [1, 1, 1.5, 1.5, 2]


def test_a_state_event_in_model_exchange_ticks_a_clock_in_another_fmu():
    decay = make_fmu(
        "Decay",
        outputs={"ring": clock(), "value": V(clock="ring"), "x": 1},
        locals={"rung": 0},
        states=["x"],
        indicators=["x - 0.5"],
        output="der_x = -x; if (!rung && x <= 0.5 && m->s.mode == EVENT_MODE) ring = 1, value = x;",
        event="if (ring) rung = 1;",
        version=3,
    )
    result = run(ringing(decay, counter(clock())))
    assert (result["c.last"][-1], result["c.seen"][-1]) == pytest.approx((math.log(2), 0.5), abs=1e-8)
    assert result["a.x"][-1] == pytest.approx(math.exp(-1), abs=1e-8)


def two_alarms(**able):
    """The first to step is the later to ring, and it listens to the other."""
    both = make_fmu(
        "Both",
        inputs={"tick": clock()},
        outputs={"ring": clock(), "last": V(clock="tick")},
        output="if (tick) last = t;",
        step="",
        version=3,
        able={"hasEventMode": True, **able},
    )
    listening = alarm(0.3, inputs={"back": clock()})
    return system({"first": fmu(both), "a": fmu(listening)}, {"first.tick": "a.ring", "a.back": "first.ring"})


def test_an_fmu_that_has_stepped_past_another_s_event_is_taken_back_to_it():
    assert run(two_alarms())["first.last"][-1] == 0.3


def test_one_that_cannot_go_back_steps_after_the_other():
    assert run(two_alarms(canGetAndSetFMUstate=False))["first.last"][-1] == 0.3


def test_two_that_may_each_stop_short_and_cannot_go_back_are_refused():
    able = EARLY["able"] | {"canGetAndSetFMUstate": False}
    said = refusal(ringing(alarm(0.3, able=able), counter(clock(), able=able)))
    assert "none of them can save its state" in said


def test_an_event_triggers_a_clock_and_sets_its_variable():
    events = {"fire": {"at": 0.3, "set": {"c.tick": True, "c.u": 7}}}
    result = run(system({"c": fmu(counter(clock()))}, events=events))
    assert (result["c.count"][-1], result["c.last"][-1], result["c.seen"][-1]) == (1, 0.3, 7)


def test_a_boolean_triggers_a_clock_at_each_communication_point_where_it_is_true():
    gate = make_fmu("Gate", outputs={"on": V(False, "Boolean")}, output="on = t < 0.1 || t == 0.5;", step="")
    result = run(system({"g": fmu(gate), "c": fmu(counter(clock()))}, {"c.tick": "g.on"}))
    assert column(result, "c.count") == [0, 1, 1, 2, 2]
    assert result["c.last"][-1] == 0.5


def test_discrete_inputs_and_tunable_parameters_are_set_in_event_mode():
    source = make_fmu("Steps", outputs={"n": V(0, "Int32")}, step="n++;")
    variables = {"inputs": {"n": V(0, "Int32")}, "outputs": {"y": 0}, "parameters": {"k": V(1, tunable=True)}}
    scaled = fmu(make_fmu("Scaled", **variables, step="y = k * n;", **EVENTS)) | {"build": {"event_mode": True}}
    events = {"more": {"at": 0.5, "set": {"b.k": 10}}}
    result = run(system({"a": fmu(source), "b": scaled}, {"b.n": "a.n"}, events=events))
    assert column(result, "b.y") == [0, 0, 1, 20, 30]


def test_a_time_event_splits_the_step_and_may_end_the_run():
    path = make_fmu(
        "Timer",
        outputs={"y": 0},
        output="y = t;",
        step="",
        event="m->s.next_event = 0.6; if (t >= 0.6) STOP(t);",
        **EVENTS,
    )
    result = run(system({"a": fmu(path) | {"build": {"event_mode": True}}}))
    assert column(result, "time") == column(result, "a.y") == [0, 0.25, 0.5, 0.6]


def test_an_fmu_that_needs_no_event_mode_runs_without_it():
    path = make_fmu("Plain", outputs={"y": 0}, output="y = m->s.events;", step="", **EVENTS)
    assert run(system({"a": fmu(path)}))["a.y"][-1] == 0
    assert run(system({"a": fmu(path) | {"build": {"event_mode": True}}}))["a.y"][-1] == 1


def loop(equation, derivatives=False):
    able = {"hasEventMode": True, "providesDirectionalDerivatives": derivatives}
    ports = {"inputs": {"u": 0}, "outputs": {"y": V(depends=("u",))}, "step": "", "version": 3, "able": able}
    first, second = make_fmu("First", output=equation, **ports), make_fmu("Second", output="y = u;", **ports)
    return system({"a": fmu(first), "b": fmu(second)}, {"a.u": "b.y", "b.u": "a.y"})


@pytest.mark.parametrize("derivatives", [False, True])
def test_newton_solves_a_loop_in_event_mode_where_plain_iteration_diverges(derivatives):
    target = loop("y = 1 + t - 3 * u - u * u;", derivatives)
    result = run(target)
    assert column(result, "b.y") == pytest.approx([math.sqrt(5 + t) - 2 for t in result["time"]], abs=1e-12)
    assert not any("lag" in problem.message for problem in check(target))


def test_a_loop_that_loses_its_solution_fails_with_its_members():
    with pytest.raises(SimulationError, match=r"t = 0\.5 s: the algebraic loop of a, b"):
        run(loop("y = u + u * u + t - 0.3;"))


def test_an_event_that_never_ends_fails():
    endless = counter(
        clock("countdown"), initialize="INTERVAL(tick) = 0.1;", event="if (tick) INTERVAL(tick) = 1e-300;"
    )
    with pytest.raises(SimulationError, match="c failed .* does not settle"):
        run(system({"c": fmu(endless)}))


def test_connected_clocks_give_the_same_results_in_processes_of_their_own():
    target = ringing(alarm(0.3), counter(clock(), None))
    assert run(target, isolate=True).data.equals(run(target).data)


@pytest.mark.parametrize(("step", "isolate"), [("", True), (None, False)])
def test_a_checkpoint_keeps_the_clocks(step, isolate, tmp_path):
    target = ringing(alarm(0.8), counter(clock(), step))
    target["components"]["p"] = fmu(counter(clock("constant", intervalDecimal=0.4), step)) | {"isolate": isolate}
    with Simulation(target) as first:
        first.run_until(0.5)
        first.checkpoint(tmp_path / "half")
    assert (
        Simulation.resume(tmp_path / "half").finish().data.tail(2).values.tolist()
        == run(target).data.tail(2).values.tolist()
    )


@pytest.mark.parametrize("algorithm", ["iterative", "adaptive"])
def test_a_step_that_is_taken_again_repeats_no_tick(algorithm):
    components = {"c": fmu(counter(clock("constant", intervalDecimal=0.1))), "sum": fmu(integrator())}
    result = run(system(components, {"sum.u": "c.now", "c.u": "sum.y"}), algorithm=algorithm)
    assert column(result, "c.count") == [1, 3, 6, 8, 11]


def test_what_cannot_carry_a_tick_is_refused_with_a_remedy():
    target = ringing(alarm(0.3), counter(clock()))
    assert '"iterative" does not carry ticks' in refusal(target, algorithm="iterative")
    assert "of one step" in refusal(target, set={"components.c.step": 0.5})
    assert "needs event mode, and c runs without" in refusal(target, set={"components.c.build.event_mode": False})
    assert "keeps its own time" in refusal(ringing(alarm(0.3), counter(clock("constant", intervalDecimal=1))))
    old = fmu(make_fmu("Old", step="")) | {"build": {"event_mode": True}}
    assert "has no event mode" in refusal(system({"a": old}))

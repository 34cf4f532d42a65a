"""What happens between two ticks acts at its own time, or is named. An integrator's output is the closed form."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from periapse.fmus import Block, Output, Parameter
from periapse.orchestrator import Simulation, check, run
from periapse.orchestrator.planning.timing.cadence import Cadence, is_among, union
from support import fmus
from support.fmus import make_fmu
from support.ssp import exported
from support.systems import block, column, fmu, refusal, system

FIXED_STEP = {"canHandleVariableCommunicationStepSize": False}
ALGORITHMS = ["auto", "jacobi", "gauss-seidel", "iterative", "adaptive", "joint"]


class Burst(Block):
    """100 from `on` up to `off`."""

    y = Output()
    on = Parameter(0.53)
    off = Parameter(0.56)

    def step(self, t, dt):
        self.y = 100.0 * (self.on <= t < self.off)


def summer():
    """An integrator with model exchange alone."""
    return fmu(make_fmu("Summer", inputs={"u": 0}, outputs={"y": 0}, states=["y"], output="der_y = u;"))


def warnings(target):
    return [problem.message for problem in check(target) if problem.severity == "warning"]


def table(tmp_path, rows, **options):
    (tmp_path / "t.csv").write_text("time,u\n" + "".join(f"{time},{value}\n" for time, value in rows))
    return {"table": str(tmp_path / "t.csv"), **options}


PULSE = [(0, 0), (0.53, 100), (0.56, 0)]


def delayed_staircase(delay, consumer, step=0.1):
    """The source is 0 at the start, and rises by 1 at each tick."""
    parts = {"r": block("Ramp", slope=1 / step), "sum": consumer}
    return system(parts, {"sum.u": {"from": "r.y", "delay": delay}}, stop=1, step=step)


def area_of_the_staircase(delay, step=0.1):
    return sum(max(0, 1 - tick * step - delay) for tick in range(1, 11))


@settings(max_examples=15)
@given(st.floats(0, 0.35), st.booleans(), st.booleans())
def test_a_delayed_value_arrives_within_a_continuous_step(delay, compiled, own_step):
    consumer = fmu(fmus.integrator(), step=0.1 if own_step else None)
    result = run(delayed_staircase(round(delay, 12), consumer), compiled=compiled)
    assert result["sum.y"][-1] == pytest.approx(area_of_the_staircase(delay), abs=1e-8)
    assert len(result["time"]) == 11


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_millisecond_is_a_millisecond_under_every_algorithm(algorithm):
    data = delayed_staircase(0.001, summer())
    data["components"]["next"] = summer()
    data["connections"]["next.u"] = "sum.y"
    assert run(data, algorithm=algorithm)["sum.y"][-1] == pytest.approx(area_of_the_staircase(0.001), abs=1e-9)


def test_a_sensor_reads_its_plant_as_it_was_a_short_delay_ago():
    parts = {"c": fmu(fmus.clock()), "e": block("Echo")}
    result = run(system(parts, {"e.u": {"from": "c.y", "delay": "20 ms"}}, stop=0.3, step=0.1))
    assert result["e.y"] == pytest.approx([0, 0.08, 0.18, 0.28], abs=1e-15)
    assert result["e.stamp"] == pytest.approx([0, 0.08, 0.18, 0.28], abs=1e-15)


def test_a_delay_that_would_split_a_fixed_step_is_refused_with_those_that_would_not():
    message = refusal(delayed_staircase(0.12, fmu(fmus.integrator(able=FIXED_STEP))))
    assert "would split the steps of sum" in message
    assert "0.1 or 0.2" in message
    whole = run(delayed_staircase(0.2, fmu(fmus.integrator(able=FIXED_STEP))))
    assert whole["sum.y"][-1] == pytest.approx(area_of_the_staircase(0.2))


def test_previous_stays_a_whole_step_beside_a_short_delay():
    parts = {"r": block("Ramp", slope=10), "sum": fmu(fmus.integrator()), "late": block("Echo"), "old": block("Echo")}
    wires = {
        "sum.u": {"from": "r.y", "previous": True},
        "late.u": {"from": "sum.y", "delay": 0.099},
        "old.u": {"from": "sum.y", "previous": True},
    }
    result = run(system(parts, wires, stop=1, step=0.1))
    assert result["sum.y"][-1] == pytest.approx(area_of_the_staircase(0.1))
    assert column(result, "old.y")[1:] == column(result, "sum.y")[:-1]


def test_components_with_the_default_step_stay_at_one_time_through_splits():
    data = delayed_staircase(0.03, fmu(fmus.integrator()))
    data["components"] |= {"a": fmu(fmus.clock()), "b": fmu(fmus.clock())}
    data["components"]["e"] = block("Echo")
    data["connections"]["e.u"] = {"from": "a.y", "delay": 0.01}
    data["events"] = {"apart": {"when": "abs(a.y - b.y) > 1e-9", "stop": True}}
    assert run(data).record["events"] == []


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("step", [0.01, 0.003])
def test_a_faster_blocks_pulse_reaches_a_plant_and_those_behind_it(step, compiled):
    parts = {"burst": {"python": Burst, "step": step}, "sum": fmu(fmus.integrator())}
    result = run(system(parts, {"sum.u": "burst.y"}, step=0.1), compiled=compiled)
    assert result["sum.y"][-1] == pytest.approx(3, abs=1e-12)
    assert result.record["notes"] == []


def test_a_sensor_between_the_plants_ticks_reads_the_plant_of_its_own_time():
    parts = {"c": fmu(fmus.clock()), "e": block("Echo", step=0.25)}
    data = system(parts, {"e.u": "c.y"}, stop=0.5, step=0.1, record={"every": 0.25})
    assert column(run(data), "e.y") == [0, 0.25, 0.5]


def test_a_step_of_its_own_is_kept_and_what_it_misses_is_named():
    parts = {
        "burst": {"python": Burst, "step": 0.01},
        "sum": fmu(fmus.integrator(), step=0.1),
        "e": block("Echo", 0.25),
    }
    result = run(system(parts, {"sum.u": "burst.y", "e.u": "sum.y"}, step=0.1))
    assert result["sum.y"][-1] == 0
    lost, old = result.record["warnings"]
    assert "a pulse there is lost. Give sum a step that divides 0.01 s" in lost
    assert "up to 0.1 s old" in old


def faulted(consumer, delay=0, **fault):
    faults = {"kick": {"signal": "r.y", "kind": "bias", "value": 100, "after": 0.53, "until": 0.56, **fault}}
    wires = {"c.u": {"from": "r.y", "delay": delay}}
    return system({"r": block("Ramp", slope=0), "c": consumer}, wires, step=0.1, faults=faults)


@pytest.mark.parametrize("delay", [0, 0.1, 0.012])
@pytest.mark.parametrize("kind", ["bias", "stuck"])
def test_a_fault_between_two_ticks_acts_for_as_long_as_it_lasts(kind, delay):
    result = run(faulted(fmu(fmus.integrator()), delay, kind=kind))
    assert result["c.y"][-1] == pytest.approx(3, abs=1e-12)
    assert result.record["notes"] == []


def test_a_fault_that_a_sampled_or_fixed_step_consumer_never_sees_is_named():
    for consumer in (block("Echo"), fmu(fmus.integrator(able=FIXED_STEP))):
        assert "so c never sees it" in run(faulted(consumer)).record["warnings"][0]
        assert warnings(faulted(consumer, until=0.61)) == []
        assert warnings(faulted(consumer, delay=0.1, after=0.5)) == []


@pytest.mark.parametrize("delay", [0, 0.1, 0.012])
def test_a_tables_pulse_reaches_a_plant(tmp_path, delay):
    parts = {"t": table(tmp_path, PULSE), "sum": fmu(fmus.integrator())}
    result = run(system(parts, {"sum.u": {"from": "t.u", "delay": delay}}, step=0.1))
    assert result["sum.y"][-1] == pytest.approx(3, abs=1e-12)
    assert result.record["notes"] == []


@pytest.mark.parametrize("jitter", [0, 1e-4])
def test_every_row_of_a_dense_log_reaches_a_plant(tmp_path, jitter):
    rng = np.random.default_rng(1)
    times = np.arange(500) * 0.002 + jitter * np.append(0, rng.random(499))
    values = rng.normal(size=500)
    parts = {"t": table(tmp_path, zip(times, values, strict=True)), "sum": fmu(fmus.integrator())}
    result = run(system(parts, {"sum.u": "t.u"}, step=0.1))
    assert result["sum.y"][-1] == pytest.approx(values @ np.diff(times, append=1), abs=1e-12)


def test_a_tables_pulse_that_its_reader_cannot_see_is_named(tmp_path):
    sampled = system({"t": table(tmp_path, PULSE), "e": block("Echo")}, {"e.u": "t.u"}, step=0.1)
    assert "t.u has a pulse at 0.53 s between the ticks at which e takes it" in warnings(sampled)[0]
    assert "the record" in warnings(system({"t": table(tmp_path, PULSE)}, step=0.1))[0]
    parts = {"t": table(tmp_path, PULSE, step=0.1), "sum": fmu(fmus.integrator())}
    assert "sum takes it" in warnings(system(parts, {"sum.u": "t.u"}, step=0.1))[0]
    rising = system({"t": table(tmp_path, [(0, 0), (0.53, 1), (0.56, 2)]), "e": block("Echo")}, {"e.u": "t.u"})
    assert warnings(rising) == []


def test_a_condition_sees_a_tables_pulse_and_acts_at_its_time(tmp_path):
    parts = {"t": table(tmp_path, PULSE), "sum": fmu(fmus.integrator())}
    result = run(system(parts, step=0.1, events={"go": {"when": "t.u > 1", "set": {"sum.u": 1}}}))
    assert result["sum.y"][-1] == pytest.approx(0.47)


def test_a_condition_on_a_faster_block_sets_a_plant_at_the_blocks_next_tick():
    parts = {"burst": {"python": Burst, "step": 0.01}, "sum": fmu(fmus.integrator())}
    result = run(system(parts, step=0.1, events={"go": {"when": "burst.y > 1", "set": {"sum.u": 1}}}))
    assert result["sum.y"][-1] == pytest.approx(0.46)  # events come before samples, so it fires at 0.54


def test_a_setting_that_is_replaced_before_the_next_sample_is_named():
    events = {"on": {"at": 0.53, "set": {"e.gain": 5}}, "off": {"at": 0.56, "set": {"e.gain": 1}}}
    assert "the event on is never used" in warnings(system({"e": block("Echo")}, step=0.1, events=events))[0]
    events["off"]["at"] = 0.61
    assert warnings(system({"e": block("Echo")}, step=0.1, events=events)) == []


@pytest.mark.parametrize("time", [0.5, 0.512, 0.55])
def test_a_run_resumes_to_the_bit_between_splits(tmp_path, time):
    data = faulted(fmu(fmus.integrator()), 0.012)
    data["components"] |= {"t": table(tmp_path, PULSE), "sum": fmu(fmus.integrator())}
    data["connections"]["sum.u"] = "t.u"
    data["metrics"] = {"mean": {"of": "c.u", "reduce": "mean"}}
    with Simulation(data) as simulation:
        simulation.run_until(time)
        simulation.checkpoint(tmp_path / "c.zip")
        whole = simulation.finish()
    resumed = Simulation.resume(tmp_path / "c.zip").finish()
    assert resumed.data.equals(whole.data)
    assert resumed.metrics == whole.metrics


CADENCES = st.builds(
    lambda period, shift: Cadence(Fraction(period)).shifted(shift), st.integers(1, 6), st.integers(0, 5)
)


@given(st.lists(CADENCES, min_size=1, max_size=4))
def test_a_union_of_cadences_has_the_times_of_all_and_no_other(cadences):
    times = {cadence.phase + count * cadence.period for cadence in cadences for count in range(61)}
    assert [time for time in range(60) if is_among(time, union(cadences))] == sorted(t for t in times if t < 60)


def test_an_exported_system_still_keeps_up_with_its_faster_neighbours(tmp_path):
    parts = {
        "r": block("Ramp", step=0.01),
        "follows": fmu(fmus.integrator()),
        "keeps": fmu(fmus.integrator(), step=0.1),
    }
    data = system(parts, {"follows.u": "r.y", "keeps.u": "r.y"}, step=0.1)
    exported(data, tmp_path / "s.ssp")
    again = run(tmp_path / "s.ssp")
    assert (again["follows.y"][-1], again["keeps.y"][-1]) == pytest.approx((0.495, 0.45))

"""A metric is taken whenever any of its signals changes."""

import math

import pytest

from periapse.fmus import Block, Output
from periapse.orchestrator import check, run
from support import fmus
from support.systems import block, fmu, refusal, system


class Spike(Block):
    y = Output()

    def step(self, t, dt):
        self.y = 5 * math.exp(-(((t - 2.5) / 0.1) ** 2))


def values(data, **options):
    return {name: metric["value"] for name, metric in run(data, **options).metrics.items()}


def spike_beside_a_slow_zero(**metric):
    parts = {"fast": {"python": Spike}, "slow": block("Ramp", step=1, slope=0)}
    return system(parts, stop=5, step=0.01, metrics={"m": metric})


def test_a_peak_between_the_slower_signals_ticks_fails_its_bound():
    result = run(spike_beside_a_slow_zero(of="abs(fast.y - slow.y)", reduce="max", at_most=1))
    assert result.metrics["m"] == {"value": 5, "passed": False}


def test_a_slow_condition_does_not_thin_the_ticks_out():
    assert values(spike_beside_a_slow_zero(of="fast.y", where="slow.y == 0", reduce="max")) == {"m": 5}
    assert values(spike_beside_a_slow_zero(of="fast.y > 4.99 + slow.y", reduce="first_time")) == {"m": 2.5}


def test_ticks_of_chooses_one_components_ticks():
    result = run(spike_beside_a_slow_zero(of="fast.y - slow.y", reduce="max", ticks_of="slow"))
    assert result.metrics["m"]["value"] == pytest.approx(5 * math.exp(-25))
    assert result.record["metric_definitions"]["m"]["ticks_of"] == "slow"
    assert 'Did you mean "slow"' in refusal(spike_beside_a_slow_zero(of="fast.y", ticks_of="slwo"))


@pytest.mark.parametrize("compiled", [True, False])
def test_steps_that_do_not_divide_each_other_give_the_ticks_of_both(compiled):
    parts = {"a": block("Ramp", step=0.2), "b": block("Ramp", step=0.3)}
    metrics = {
        "ticks": {"of": "1 + 0 * (a.y + b.y)", "reduce": "sum"},
        "lead": {"of": "b.y - a.y", "reduce": "max"},
        "mean": {"of": "a.y + b.y", "reduce": "mean"},
    }
    found = values(system(parts, stop=0.6, step=0.1, metrics=metrics), compiled=compiled)
    # The sum is 0, 0.2, 0.5 and 0.7 for 0.2, 0.1, 0.1 and 0.2 s. The last, 1.2, counts for the shorter step.
    assert found == pytest.approx({"ticks": 5, "lead": 0.1, "mean": (0.02 + 0.05 + 0.14 + 0.24) / 0.8})


def test_an_uneven_average_is_the_same_over_many_blocks_of_ticks():
    parts = {"a": fmu(fmus.clock(), step=0.002), "b": fmu(fmus.clock(), step=0.003)}
    metrics = {"ahead": {"of": "a.y > b.y + 1e-9", "reduce": "mean", "until": 59.9995}}
    # In every 6 ms, a is ahead from 2 to 3 and from 4 to 6.
    assert values(system(parts, stop=60, step=1, metrics=metrics))["ahead"] == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize(
    ("stop", "events", "end"),
    [
        (2.6, {}, 2.6),
        (5, {"end": {"at": 2.6, "stop": True}}, 2.6),
        (5, {"end": {"when": "c.y > 2.4", "stop": True}}, 2.5),
    ],
)
def test_final_is_taken_at_the_runs_end(stop, events, end):
    parts = {"c": fmu(fmus.clock()), "slow": block("Ramp", step=1)}
    metrics = {"both": {"of": "c.y + slow.y"}, "time": {"of": "time + slow.y"}}
    found = values(system(parts, stop=stop, events=events, metrics=metrics))
    assert found == pytest.approx({"both": end + 2, "time": end + 2})


def test_a_tables_pulse_is_in_its_peak_and_its_mean(tmp_path):
    (tmp_path / "t.csv").write_text("time,u\n0,0\n0.53,100\n0.56,0\n")
    metrics = {reduce: {"of": "t.u", "reduce": reduce} for reduce in ("max", "mean")}
    found = values(system({"t": {"table": str(tmp_path / "t.csv")}}, step=0.1, metrics=metrics))
    assert found == pytest.approx({"max": 100, "mean": 3 / 1.1})


def test_a_dense_reference_is_not_compared_with_a_plant_that_has_not_got_there(tmp_path):
    (tmp_path / "t.csv").write_text("time,y\n" + "".join(f"{k / 100},{k / 100}\n" for k in range(101)))
    parts = {"t": {"table": str(tmp_path / "t.csv")}, "c": fmu(fmus.clock())}
    assert values(system(parts, metrics={"m": {"of": "abs(c.y - t.y)", "reduce": "max"}})) == {"m": 0}


def test_splits_leave_the_average_and_the_sum_of_a_smooth_signal_alone():
    parts = {"c": fmu(fmus.clock()), "e": block("Echo")}
    metrics = {reduce: {"of": "c.y", "reduce": reduce} for reduce in ("mean", "sum")}
    found = values(system(parts, {"e.u": {"from": "c.y", "delay": 0.001}}, metrics=metrics))
    assert found == pytest.approx({"mean": 0.5, "sum": 2.5})


def test_a_window_between_two_ticks_is_named():
    data = system({"c": fmu(fmus.clock())}, metrics={"m": {"of": "c.y", "after": 0.3, "until": 0.4}})
    assert any("has no tick between" in problem.message for problem in check(data))

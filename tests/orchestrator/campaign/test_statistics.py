"""Pass rates, their intervals, and which values drive a metric."""

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from periapse.orchestrator.campaign.verdicts.influence import influences
from periapse.orchestrator.campaign.verdicts.judging import judge
from periapse.orchestrator.campaign.verdicts.pass_rate import PassRate, percent, samples_needed


@pytest.mark.parametrize(("passes", "runs"), [(0, 5), (5, 5), (198, 200), (1, 1), (37, 100_000)])
def test_a_pass_rates_interval_is_the_exact_binomial_one(passes, runs):
    assert PassRate(passes, runs).interval == pytest.approx(
        tuple(stats.binomtest(passes, runs).proportion_ci()), abs=1e-9
    )


def test_points_that_repeat_each_samples_verdict_do_not_narrow_the_interval():
    samples = np.arange(40).repeat(25)
    summary = pandas.DataFrame({"status": "completed", "passed": samples >= 3, "sample": samples})
    rate = judge("all", {"metric": "passed", "pass_rate": 0.9}, summary, "").rate
    assert str(rate) == "925 of 1,000 (92.5%)"
    assert rate.interval == pytest.approx(tuple(stats.binomtest(37, 40).proportion_ci()), abs=1e-9)


def test_only_all_runs_show_as_a_hundred_per_cent():
    assert [percent(share) for share in (1, 0.99999, 0.5, 0)] == ["100%", "99.999%", "50%", "0%"]


@pytest.mark.parametrize(("samples", "points", "passed"), [(299, 1, True), (298, 1, False), (298, 2, False)])
def test_99_per_cent_with_95_per_cent_confidence_takes_299_samples_without_a_miss(samples, points, passed):
    summary = pandas.DataFrame({"status": "completed", "passed": True, "sample": np.arange(samples * points) // points})
    assert judge("all", {"metric": "passed", "pass_rate": 0.99, "confidence": 0.95}, summary, "").passed is passed


@given(st.integers(1, 9999), st.integers(1, 999))
def test_the_samples_needed_are_the_fewest_that_the_binomial_test_accepts(rate, confidence):
    least, chance = rate / 10_000, 1 - confidence / 1000
    needed = samples_needed(least, confidence / 1000)
    assert stats.binom.pmf(needed, needed, least) <= chance * (1 + 1e-9)
    assert stats.binom.pmf(needed - 1, needed - 1, least) > chance


@pytest.mark.parametrize(
    ("reduce", "bound", "whole", "with_a_failure"),
    [
        ("rms", "at_most", 13 / 3**0.5, None),
        ("mean", "at_most", 19 / 3, None),
        ("max", "at_most", 12, None),
        ("min", "at_most", 3, 3),
        ("min", "at_least", 3, None),
        ("median", "at_most", 4, 8),
        ("median", "at_least", 4, 3.5),
    ],
)
def test_a_run_without_a_value_counts_as_the_worst(reduce, bound, whole, with_a_failure):
    requirement = {"metric": "x", "reduce": reduce, bound: 5}
    found = [judge("x", requirement, pandas.DataFrame({"x": x}), "").value for x in ([3, 4, 12], [3, 4, 12, np.nan])]
    assert found == [pytest.approx(whole), with_a_failure]


def test_a_driver_is_found_though_its_effect_has_no_trend():
    draws = pandas.DataFrame(np.random.default_rng(1).uniform(-1, 1, (2000, 3)), columns=["even", "falling", "idle"])
    summary = draws.assign(sample=range(2000), y=draws["even"] ** 2 - 0.25 * draws["falling"])
    even, falling, idle = influences(summary, list(draws), ["y"])["y"]
    # The variances are 4/45 and 1/48.
    assert (even.name, even.share) == ("even", pytest.approx(0.81, abs=0.06))
    assert abs(even.correlation) < 0.1
    assert falling.significant
    assert falling.correlation < -0.3
    assert not idle.significant


def test_points_that_share_their_draws_make_no_driver_out_of_chance():
    samples = pandas.DataFrame(np.random.default_rng(2).normal(size=(40, 21))).rename(columns=str)
    summary = samples.assign(sample=range(40)).loc[np.arange(40).repeat(10)].reset_index(drop=True)
    assert not any(entry.significant for entry in influences(summary, list(samples)[1:], ["0"])["0"])


def test_each_metric_is_analysed_over_the_runs_that_have_its_value():
    summary = pandas.DataFrame(np.random.default_rng(3).normal(size=(300, 3)), columns=["x", "whole", "gappy"])
    summary = summary.assign(sample=range(300), whole=summary["whole"] + summary["x"])
    summary["gappy"] = (summary["gappy"] - summary["x"]).where(summary["sample"] % 3 > 0)
    found = influences(summary, ["x"], ["whole", "gappy"])
    ranks = summary.rank()
    for metric in found:
        both = ranks[["x", metric]].dropna()
        assert found[metric][0].correlation == pytest.approx(stats.pearsonr(both["x"], both[metric]).statistic)
        assert found[metric][0].share == pytest.approx(0.48, abs=0.12)  # the square of (6 / pi) asin(0.707 / 2)

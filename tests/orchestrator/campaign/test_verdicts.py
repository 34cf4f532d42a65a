"""No batch passes while something that its system or its campaign asks for is unmet."""

import json
from xml.etree import ElementTree

import pytest

from periapse.orchestrator import batch
from periapse.orchestrator.campaign.conclusion import report_again
from support.campaigns import UNIT, line, on, refused, write
from support.systems import periapse

GRID = {"a.k": [1, 2, 3, 4]}


def two_bounds():
    """`last` is k, and `peak` misses its bound for k = 4. For k = 5 the run fails."""
    data = on(line(step='if (k == 5) FAIL("too hot");'), {"at_most": 10})
    data["metrics"]["peak"] = {"of": "a.y", "reduce": "max", "at_most": 3.5}
    return data


def verdicts(data, requirements, grid=GRID, **options):
    summary = batch({"system": data, "grid": grid, "requirements": requirements}, workers=1, **options)
    found = {name: (entry["value"], entry["passed"]) for name, entry in summary.attrs["requirements"].items()}
    assert summary.attrs["passed"] == all(passed for _, passed in found.values())
    return found


def test_a_bound_without_a_rule_fails_the_batch_wherever_its_verdict_is_shown(tmp_path):
    file = write(tmp_path, two_bounds(), grid=GRID, requirements={"last": {"pass_rate": 1}})
    said = periapse("batch", file, "--out", "out", "--junit", "junit.xml", cwd=tmp_path, status=1)
    [row] = [text for text in said.splitlines() if text.startswith("  peak")]
    assert "3 of 4" in row
    assert row.endswith("FAILED")
    cases = ElementTree.parse(tmp_path / "junit.xml").iter("testcase")
    assert {case.get("name"): case.find("failure") is not None for case in cases} == {"last": False, "peak": True}
    assert "requirements not met" in (tmp_path / "out" / "report.html").read_text()
    # The folder holds only the campaign's own rules, as in every release, and is judged by the same bounds.
    assert list(json.loads((tmp_path / "out" / "batch.json").read_text())["requirements"]) == ["last"]
    assert not report_again(tmp_path / "out").passed


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    """The same five runs under any requirements."""
    data, out = two_bounds(), tmp_path_factory.mktemp("judged")
    return lambda requirements: verdicts(data, requirements, {"a.k": [1, 2, 3, 4, 5]}, out=out, report=False)


@pytest.mark.parametrize(
    ("requirements", "expected"),
    [
        ({"peak": {"pass_rate": 0.6}}, {"peak": (0.6, True), "last": (0.8, False)}),
        ({"passed": {"pass_rate": 0.6}}, {"passed": (0.6, True)}),
        ({"completed": {"pass_rate": 0.8}}, {"completed": (0.8, True), "last": (1, True), "peak": (0.75, False)}),
        ({"peak": {"metric": "last", "pass_rate": 0.8}}, {"peak": (0.8, True), "peak (system)": (0.6, False)}),
        ({"passed": {"pass_rate": 0}}, {"passed": (0.6, True), "every run completes": (0.8, False)}),
        (
            {"last": {"reduce": "min", "at_most": 1}, "peak": {"reduce": "median", "at_most": 3}},
            {"last": (1, True), "peak": (3, True), "every run completes": (0.8, False)},
        ),
    ],
)
def test_a_rule_replaces_only_what_it_speaks_of(judged, requirements, expected):
    assert judged(requirements) == expected


def test_a_run_that_fails_where_the_metric_has_no_bound_still_counts():
    data = on(line(step='if (k == 5) FAIL("too hot");'))
    data["variants"] = {
        "bounded": {"metrics": {"last": {"at_most": 10}}},
        "hot": {"components": {"a": {"parameters": {"k": 5}}}},
    }
    grid = {"variant": ["default", "bounded", "hot"]}
    assert verdicts(data, {"last": {"pass_rate": 1}}, grid) == {"last": (0.5, False)}


def test_a_metric_whose_unit_differs_between_points_is_refused():
    data = on(line(), {"unit": "cm"})
    data["variants"] = {"far": {"metrics": {"last": {"unit": "km"}}}}
    assert "last has cm in some runs and km in others" in refused(
        {"system": data, "grid": {"variant": ["default", "far"]}}
    )


def test_a_confidence_that_the_runs_cannot_show_is_refused_with_the_number_that_would():
    requirements = {"passed": {"pass_rate": 0.99, "confidence": 0.95}}
    campaign = {"system": on(line()), "grid": GRID, "vary": {"a.b": UNIT}, "requirements": requirements}
    assert "That takes runs = 299" in refused(campaign | {"runs": 298})
    assert len(batch(campaign | {"runs": 299}, dry_run=True)) == 4 * 299


def test_no_earlier_verdict_outlives_a_change_of_the_requirements(tmp_path):
    data = two_bounds()
    verdicts(data, {"peak": {"pass_rate": 0.5}}, out=tmp_path)
    assert "requirements met" in (tmp_path / "report.html").read_text()
    assert verdicts(data, {"peak": {"pass_rate": 1}}, out=tmp_path, report=False)["peak"] == (0.75, False)
    assert not (tmp_path / "report.html").exists()


def test_a_run_that_timed_out_is_done_again_under_a_longer_timeout(tmp_path):
    campaign = {"system": on(line(step="if (k == 2 && t == 0) sleep(2);")), "grid": {"a.k": [2]}}
    options = {"out": tmp_path, "workers": 1, "report": False}
    assert batch(campaign, timeout=0.5, **options)["status"].tolist() == ["failed"]
    assert batch(campaign, timeout=60, **options)["last"].tolist() == [2]

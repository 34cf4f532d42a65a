import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from periapse.orchestrator.errors import InputError
from periapse.orchestrator.results.junit import Case, run_cases, write_junit

DEFINITIONS = {
    "rate": {"of": "norm(plant.omega)", "reduce": "max", "unit": "deg/s", "at_most": 0.5},
    "fuel": {"of": "tank.mass", "reduce": "final", "at_least": 0},
    "effort": {"of": "controller.u", "reduce": "rms"},
}


def test_the_suite_counts_its_failures_and_errors(tmp_path):
    path = tmp_path / "new" / "junit.xml"
    write_junit(path, "pointing", [Case("a", output="fine"), Case("b", failure="too\nlarge"), Case("c", error="")], 1.5)
    suite = etree.parse(path).find("testsuite")
    assert [suite.get(key) for key in ("name", "tests", "failures", "errors", "time")] == [
        "pointing", "3", "1", "1", "1.500",
    ]  # fmt: skip
    assert [case[0].tag for case in suite] == ["system-out", "failure", "error"]
    assert (suite[1][0].get("message"), suite[1][0].text) == ("too", "too\nlarge")


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.text(st.characters() | st.sampled_from('<>&"]\0\x1b\ud800\uffff')))
def test_any_text_gives_valid_xml(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.xml"
    write_junit(path, text, [Case(text, failure=text, output=text)], 0)
    assert len(etree.parse(path).findall("testsuite/testcase/failure")) == 1


def test_a_path_that_cannot_be_written_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_junit(tmp_path, "suite", [], 0)


def test_a_run_has_a_case_for_completing_and_one_for_each_requirement():
    metrics = {
        "rate": {"value": 0.75, "passed": False},
        "fuel": {"value": 2.0, "passed": True},
        "effort": {"value": 1.0, "passed": None},
    }
    assert run_cases({"status": "completed", "metrics": metrics, "metric_definitions": DEFINITIONS}) == [
        Case("completes"),
        Case("rate", failure="rate is 0.75 deg/s, and must be at most 0.5 deg/s."),
        Case("fuel", output="fuel is 2.0, and must be at least 0."),
    ]


def test_a_failed_run_is_an_error_and_meets_no_requirement():
    cases = run_cases({"status": "failed", "error": {"message": "plant diverged"}, "metric_definitions": DEFINITIONS})
    assert cases[0] == Case("completes", error="plant diverged")
    assert [case.name for case in cases if case.failure] == ["rate", "fuel"]


def test_a_record_without_a_status_did_not_complete():
    assert run_cases({})[0].error

"""JUnit XML, which a team's CI shows as tests."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..errors import InputError, Place

# XML 1.0 has no way at all to write these, not even as references.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Case:
    """A `failure` is a check that was not met. An `error` is work that could not be done."""

    name: str
    failure: str | None = None
    error: str | None = None
    output: str = ""


def write_junit(path: Path, suite: str, cases: Sequence[Case], seconds: float) -> None:
    """Write one suite of cases, which took so many seconds in all."""
    totals = {
        "name": _legal(suite),
        "tests": str(len(cases)),
        "failures": str(sum(case.failure is not None and case.error is None for case in cases)),
        "errors": str(sum(case.error is not None for case in cases)),
        "time": f"{seconds:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    parent = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
    for case in cases:
        _add_case(parent, case, suite)
    ElementTree.indent(root)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n")
    except OSError as error:
        message = f"The JUnit file cannot be written: {error.strerror}. Choose another path."
        raise InputError(message, Place(str(path))) from None


def _add_case(parent: ElementTree.Element, case: Case, suite: str) -> None:
    element = ElementTree.SubElement(parent, "testcase", name=_legal(case.name), classname=_legal(suite))
    tag = "failure" if case.error is None else "error"
    text = case.failure if case.error is None else case.error
    if text is not None:
        first_line = _legal(text).partition("\n")[0]
        ElementTree.SubElement(element, tag, message=first_line).text = _legal(text)
    if case.output:
        ElementTree.SubElement(element, "system-out").text = _legal(case.output)


def run_cases(record: Mapping[str, Any]) -> list[Case]:
    """From a `run.json`: one case for the run's completing, and one for each requirement."""
    status = record.get("status") or "interrupted"
    stopped = (record.get("error") or {}).get("message") or f"The run did not complete: its status is {status}."
    output = "\n".join(filter(None, [record.get("ending"), *(record.get("notes") or [])]))
    cases = [Case("completes", error=None if status == "completed" else stopped, output=output)]
    metrics = record.get("metrics") or {}
    definitions = record.get("metric_definitions") or {}
    for name in dict.fromkeys([*definitions, *metrics]):
        case = _requirement_case(name, metrics.get(name) or {}, definitions.get(name) or {})
        if case is not None:
            cases.append(case)
    return cases


def _requirement_case(name: str, metric: Mapping[str, Any], definition: Mapping[str, Any]) -> Case | None:
    """None for a metric that has no bound."""
    unit = f" {definition['unit']}" if definition.get("unit") else ""
    keys = [key for key in ("at_least", "at_most") if definition.get(key) is not None]
    bounds = [f"{key.replace('_', ' ')} {definition[key]}{unit}" for key in keys]
    if not bounds and metric.get("passed") is None:
        return None
    value = "has no value" if metric.get("value") is None else f"is {metric['value']}{unit}"
    sentence = f"{name} {value}" + (f", and must be {' and '.join(bounds)}." if bounds else ".")
    return Case(name, output=sentence) if metric.get("passed") else Case(name, failure=sentence)


def _legal(text: str) -> str:
    """With Python's escape in the place of each character that XML cannot hold."""
    return _FORBIDDEN.sub(lambda found: ascii(found[0])[1:-1], text)

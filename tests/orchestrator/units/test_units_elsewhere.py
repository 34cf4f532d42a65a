"""Units in faults, bounds, campaigns, and SSPs that are read or written."""

import pytest
from scipy import constants as si

from periapse.orchestrator import run
from support.campaigns import drawn, refused
from support.ssp import binding, component, connection, connector, exported, gauge, package, parameter, ssd
from support.systems import block, fmu, system

TON = '<ssd:Units><ssc:Unit name="ton"><ssc:BaseUnit kg="1" factor="1000"/></ssc:Unit></ssd:Units>'


def held(value, unit):
    return block("Quantity", build={"unit": unit}, value=value)


@pytest.mark.parametrize(("unit", "rate", "expected"), [("g", "60 mg/min", 1e-3), ("degC", "9 degF/s", 5)])
def test_a_drift_is_a_difference_a_second(unit, rate, expected):
    faults = {"f": {"signal": "a.y", "kind": "drift", "value": rate}}
    result = run(system({"a": held(0, unit), "b": held(0, unit)}, {"b.u": "a.y"}, faults=faults))
    assert result["b.y"][-1] == pytest.approx(expected)


def test_a_bound_on_a_difference_of_temperatures_is_a_difference():
    metrics = {"gap": {"of": "a.y - b.y", "unit": "K", "at_most": "2 degC"}}
    data = system({"a": held(300, "K"), "b": held(290, "K")}, metrics=metrics)
    assert not run(data).passed
    requirements = {"gap": {"pass_rate": 1, "at_most": "2 degC"}}
    assert "a level or a difference" in refused({"system": data, "runs": 2, "requirements": requirements})


@pytest.mark.parametrize(("text", "unit", "value"), [("30 dBm", "W", 1), ("60 dps", "rad.s-1", si.pi / 3)])
def test_a_varied_constant_is_listed_in_si(text, unit, value):
    data = system({"a": held("$x", "")}, constants={"x": text})
    summary = drawn(data, grid={"constants.x": [text]})
    assert summary["constants.x"].tolist() == pytest.approx([value])
    assert summary.attrs["units"]["constants.x"] == unit


@pytest.mark.parametrize("connectors", ["", connector("b", "parameter", "ton")])
def test_an_ssds_definition_holds_for_a_unit_that_the_fmu_only_names(tmp_path, connectors):
    text = ssd(component("a", "g", binding(parameter("b", 2000, unit="kg")), connectors=connectors), after=TON)
    assert run(package(tmp_path, text, g=gauge("ton")))["a.y"][-1] == pytest.approx(2)


def test_an_ssds_definition_holds_on_a_connection(tmp_path):
    source = component("a", "g", binding(parameter("b", 2)), connectors=connector("y", "output", "ton"))
    target = component("b", "h", connectors=connector("u", "input", "kg"))
    text = ssd(source + target, connection("a.y", "b.u"), after=TON)
    assert run(package(tmp_path, text, g=gauge("ton"), h=gauge("kg")))["b.y"][-1] == pytest.approx(2000)


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("degC", "K", 275.15),
        ("g", "m/s2", 2 * si.g),
        ("dBW", "dBm", 32),
        ("mNms", "N.m.s", 0.002),
        ("gauss", "T", 2e-4),
    ],
)
def test_an_export_converts_as_its_system_does(tmp_path, source, target, expected):
    declared = {"K": 1} if source == "degC" else {}
    data = system({"a": fmu(gauge(source, **declared), b=2), "b": fmu(gauge(target))}, {"b.u": "a.y"})
    exported(data, tmp_path / "out.ssp")
    assert run(tmp_path / "out.ssp")["b.y"][-1] == pytest.approx(expected)

"""Two enumerations that number their items differently."""

import pytest

from periapse.orchestrator import SimulationError, run
from support.fmus import V, enumerated, make_fmu
from support.ssp import binding, component, connection, exported, mapped, package, parameter, ssd
from support.systems import fmu, refusal, system

OURS = {"off": 1, "low": 2, "high": 3}
THEIRS = {"high": 1, "idle": 2, "low": 3}
MODE = V(1, "Enumeration", attributes={"declaredType": "M"})


def source():
    return enumerated(make_fmu("Source", parameters={"p": MODE}, outputs={"y": MODE}, output="y = p;", step=""), OURS)


def sink(items=THEIRS):
    return enumerated(make_fmu("Sink", inputs={"u": MODE}, outputs={"y": MODE}, output="y = u;", step=""), items)


def pair(item, items=THEIRS, **keys):
    return system({"a": fmu(source(), p=item), "b": fmu(sink(items))}, {"b.u": {"from": "a.y", **keys}})


def received(target):
    return next(name for name, number in THEIRS.items() if number == run(target)["b.y"][-1])


def test_an_item_keeps_its_name_along_a_connection_and_through_an_export(tmp_path):
    assert received(pair("high")) == "high"
    exported(pair("high"), tmp_path / "out.ssp")
    assert received(tmp_path / "out.ssp") == "high"


def test_an_item_without_a_counterpart_fails_until_the_map_gives_one():
    with pytest.raises(SimulationError, match='a.y is "off", and b.u has no such item'):
        run(pair("off"))
    assert [received(pair(item, map=[["off", "idle"]])) for item in OURS] == ["idle", "low", "high"]


def test_enumerations_with_no_name_in_common_go_by_their_numbers():
    assert run(pair("low", {"Aus": 1, "Wenig": 2, "Viel": 3}))["b.y"][-1] == 2


@pytest.mark.parametrize(("item", "expected"), [("off", "idle"), ("low", "low"), ("high", "high")])
def test_an_ssp_s_partial_mapping_leaves_the_other_items_their_names(tmp_path, item, expected):
    mapping = mapped("Enumeration", ("off", "idle"))
    elements = component("a", "source", binding(parameter("p", item, "Enumeration"))) + component("b", "sink")
    text = ssd(elements, connection("a.y", "b.u", mapping))
    assert received(package(tmp_path, text, source=source(), sink=sink())) == expected
    assert received(bound(tmp_path, item, mapping)) == expected


def test_a_bound_item_without_a_counterpart_is_refused(tmp_path):
    assert 'it has no choice "off"' in refusal(bound(tmp_path, "off", mapped("Enumeration", ("low", "idle"))))


def bound(tmp_path, item, mapping):
    """An item of our enumeration, bound to their input through a parameter mapping."""
    items = "".join(f'<ssc:Item name="{name}" value="{value}"/>' for name, value in OURS.items())
    definition = f'<ssv:Enumerations><ssc:Enumeration name="Ours">{items}</ssc:Enumeration></ssv:Enumerations>'
    value = f'<ssv:Parameter name="mode"><ssv:Enumeration name="Ours" value="{item}"/></ssv:Parameter>'
    entry = f'<ssm:MappingEntry source="mode" target="u">{mapping}</ssm:MappingEntry>'
    holder = f'<ssd:ParameterMapping><ssm:ParameterMapping version="1.0">{entry}</ssm:ParameterMapping></ssd:ParameterMapping>'  # noqa: E501
    return package(tmp_path / "bound.ssp", ssd(component("b", "sink", binding(value, definition, holder))), sink=sink())

"""Parameter sets and mappings."""

import math

import pytest

from periapse.orchestrator import run
from support.fmus import make_fmu
from support.ssp import (
    XMLNS,
    binding,
    component,
    connection,
    connector,
    gauge,
    linear,
    package,
    parameter,
    parameter_set,
    said,
    ssd,
    system_element,
    values,
)  # fmt: skip


def last(path, name="a.y"):
    return run(path)[name][-1]


def mapping(*entries):
    listed = "".join(f'<ssm:MappingEntry source="{a}" target="{b}" {more}</ssm:MappingEntry>' for a, b, more in entries)
    return f'<ssm:ParameterMapping {XMLNS} version="1.0">{listed}</ssm:ParameterMapping>'


@pytest.mark.parametrize(
    ("value", "unit", "definition", "own", "expected"),
    [
        (90, "deg", "", "rad", math.pi / 2),
        (2, "[m]", "", "mm", 2000),
        (20, "degC", "", "K", 293.15),
        (2, "rod", '<ssc:BaseUnit m="1" factor="5.0292"/>', "mm", 10058.4),
        (2, "t", '<ssc:BaseUnit s="1" factor="60"/>', "s", 120),
        (3, "km", "<ssc:BaseUnit/>", "m", 3000),
    ],
)
def test_a_parameter_set_whose_units_differ_from_the_fmus_is_converted(
    tmp_path, value, unit, definition, own, expected
):
    units = definition and f'<ssv:Units><ssc:Unit name="{unit}">{definition}</ssc:Unit></ssv:Units>'
    text = ssd(component("a", "g", binding(parameter("b", value, unit=unit), units)))
    assert last(package(tmp_path, text, g=gauge(own))) == pytest.approx(expected, rel=1e-14)


def test_a_later_binding_outranks_an_earlier_and_a_systems_those_of_its_contents(tmp_path):
    inner = system_element(
        component("a", bindings=values(u=1, k=2, b=3) + values(k=4)), bindings=values(**{"a.b": 10}), name="s"
    )
    assert last(package(tmp_path, ssd(inner, bindings=binding(parameter("b", 100), prefix="s.a."))), "s.a.y") == 104


def test_sets_and_mappings_are_read_from_files_and_only_what_is_mapped_applies(tmp_path):
    files = {
        "resources/my values.ssv": parameter_set(parameter("length", 2, unit="m") + parameter("a.u", 5)),
        "resources/m.ssm": mapping(
            ("length", "a.b", f">{linear(3, 1)}"), ("length", "b.b", 'suppressUnitConversion="true">')
        ),
    }
    bindings = binding(source="resources/my%20values.ssv", mapping='<ssd:ParameterMapping source="resources/m.ssm"/>')
    path = package(tmp_path, ssd(component("a", "g") + component("b", "g"), bindings=bindings), files, g=gauge("mm"))
    assert (last(path), last(path, "b.y")) == (pytest.approx(6001), 2)


def test_an_inline_mapping_sees_the_prefix(tmp_path):
    inline = f"<ssd:ParameterMapping>{mapping(('x.gain', 'b', '>'))}</ssd:ParameterMapping>"
    assert (
        last(
            package(tmp_path, ssd(component("a", bindings=binding(parameter("gain", 7), mapping=inline, prefix="x."))))
        )
        == 7
    )


def test_a_set_may_lie_inside_the_fmu(tmp_path):
    own = {"p.ssv": parameter_set(parameter("b", 8))}
    fmu = make_fmu("Own", outputs={"y": 0}, parameters={"b": 0}, output="y = b;", step="", resources=own)
    text = ssd(component("a", "own", binding(source="resources/p.ssv", sourceBase="component")))
    assert last(package(tmp_path, text, own=fmu)) == 8


def test_a_systems_parameter_flows_along_its_connections(tmp_path):
    wires = connection("size", "a.b", linear(2)) + connection("size", "a.u")
    inner = system_element(
        component("a", "g", values(b=1)), wires, connector("size", "parameter"), values(size=1), name="s"
    )
    text = ssd(inner, connection("length", "s.size"), connector("length", "parameter", "m"), values(length=3))
    assert last(package(tmp_path, text, g=gauge("mm")), "s.a.y") == pytest.approx(9000)


def test_a_name_that_means_two_variables_sets_both(tmp_path):
    dotted = make_fmu("Dotted", outputs={"y": 0}, parameters={"c.b": 0}, output="y = c_b;", step="")
    elements = system_element(component("c.c"), name="s") + component("s.c", "dotted")
    path = package(tmp_path, ssd(elements, bindings=values(**{"s.c.c.b": 4})), dotted=dotted)
    assert (last(path, "s.c.c.y"), last(path, "s.c.y")) == (4, 4)


def test_a_value_that_cannot_apply_is_named(tmp_path):
    warnings = said(package(tmp_path, ssd(component("a", bindings=values(kk=1, y=2)))))
    assert 'a has nothing named "kk", so that value is not applied. Did you mean "k"?' in warnings
    assert "a.y takes no start value" in warnings


def test_a_mapping_of_what_the_set_lacks_is_named(tmp_path):
    inline = f"<ssd:ParameterMapping>{mapping(('', 'k', '>'), ('x', 'b', '>'))}</ssd:ParameterMapping>"
    text = ssd(component("a", bindings=binding(parameter("gain", 7), mapping=inline)))
    assert "the set lacks what is mapped to k, b" in said(package(tmp_path, text))


def test_a_prefix_need_not_be_declared(tmp_path):
    files = {"p.ssv": '<?xml version="1.0"?>\n<!-- <a> -->' + parameter_set(parameter("b", 6)).replace(XMLNS, "")}
    assert last(package(tmp_path, ssd(component("a", bindings=binding(source="p.ssv"))), files)) == 6

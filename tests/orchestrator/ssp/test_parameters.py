"""Parameter sets and mappings."""

import math

import pytest

from periapse.orchestrator import run
from support.fmus import make_fmu, sized_ramp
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
)
from support.systems import refusal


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
    warnings = said(package(tmp_path, ssd(component("a", bindings=values(kk=1)))))
    assert 'a has nothing named "kk", so that value is not applied. Did you mean "k"?' in warnings


def test_a_value_that_its_fmu_would_ignore_is_refused(tmp_path):
    assert "a.y: it is constant or computed" in refusal(package(tmp_path, ssd(component("a", bindings=values(y=2)))))


def feeding(inner="", own="", name="sub"):
    """A system whose connector k feeds c.b. `inner` are its bindings, and `own` those of c."""
    wire = connection("k", "c.b")
    return system_element(component("c", bindings=own), wire, connector("k", "parameter"), inner, name=name)


@pytest.mark.parametrize(
    ("outer", "inner", "own", "expected"),
    [
        ({"sub.c.b": 5}, {"k": 2}, {"b": 1}, 5),
        ({"sub.k": 5}, {"c.b": 2}, {"b": 1}, 5),
        ({"sub.k": 5, "sub.c.b": 4}, {}, {}, 5),
        ({}, {"k": 2}, {"b": 1}, 2),
        ({}, {"k": 2, "c.b": 3}, {}, 2),
    ],
)
def test_an_outer_binding_outranks_a_value_that_an_inner_connection_brings(tmp_path, outer, inner, own, expected):
    outer, inner, own = (values(**given) if given else "" for given in (outer, inner, own))
    assert last(package(tmp_path, ssd(feeding(inner, own), bindings=outer)), "sub.c.y") == expected


def test_so_does_that_of_a_component_that_refers_to_the_system(tmp_path):
    inner = ssd(component("c"), connection("k", "c.b"), connector("k", "parameter"), values(k=2))
    text = ssd(component("sub", "Inner.ssd", values(**{"c.b": 5})))
    assert last(package(tmp_path, text, {"Inner.ssd": inner}), "sub.c.y") == 5


def test_a_component_and_a_subsystem_s_one_of_the_same_full_name_both_run(tmp_path):
    elements = component("B.C", bindings=values(u=1)) + system_element(component("C", bindings=values(u=2)), name="B")
    wire = '<ssd:Connection startElement="B.C" startConnector="y" endElement="after" endConnector="u"/>'
    path = package(tmp_path, ssd(elements + component("after"), wire, bindings=values(**{"B.C.k": 10})))
    assert [last(path, name) for name in ("B_C.y", "B.C.y", "after.y")] == [10, 20, 10]
    assert 'the element "B.C" is called B_C' in said(path, "note")


@pytest.mark.parametrize("variable", ["C.y", "C.other"])
def test_a_component_hides_no_variable_of_another_whose_name_begins_its_own(tmp_path, variable):
    dotted = make_fmu("Dotted", outputs={variable: 0}, output=f"{variable.replace('.', '_')} = 7;", step="")
    elements = component("B", "dotted") + component("B.C", bindings=values(b=1)) + component("after")
    wire = f'<ssd:Connection startElement="B" startConnector="{variable}" endElement="after" endConnector="u"/>'
    assert last(package(tmp_path, ssd(elements, wire), dotted=dotted), "after.y") == 7


@pytest.mark.parametrize("size", [parameter("n", 4, "UInt64"), parameter("length", 4, "UInt64"), parameter("n", 4.0)])
def test_a_structural_parameter_sizes_what_is_bound_and_connected(tmp_path, size):
    text = ssd(component("r", "ramp", binding(size)) + component("a"), connection("r.y", "a.u", startIndices=4))
    assert last(package(tmp_path, text, ramp=sized_ramp())) == 4


def test_a_mapping_of_what_the_set_lacks_is_named(tmp_path):
    inline = f"<ssd:ParameterMapping>{mapping(('', 'k', '>'), ('x', 'b', '>'))}</ssd:ParameterMapping>"
    text = ssd(component("a", bindings=binding(parameter("gain", 7), mapping=inline)))
    assert "the set lacks what is mapped to k, b" in said(package(tmp_path, text))


def test_a_prefix_need_not_be_declared(tmp_path):
    files = {"p.ssv": '<?xml version="1.0"?>\n<!-- <a> -->' + parameter_set(parameter("b", 6)).replace(XMLNS, "")}
    assert last(package(tmp_path, ssd(component("a", bindings=binding(source="p.ssv"))), files)) == 6

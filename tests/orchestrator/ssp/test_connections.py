"""An SSD's structure: nesting, dictionaries, units and transformations."""

import math

import pytest

from periapse.orchestrator import load, run
from support.fmus import V, make_fmu, repacked
from support.ssp import (
    binding,
    component,
    connection,
    connector,
    gauge,
    linear,
    mapped,
    package,
    parameter,
    said,
    ssd,
    switch,
    system_element,
    values,
    vector,
)
from support.systems import column, fmu, refusal, system

TWO = component("a", bindings=values(b=2))
PORTS = connector("u", "input") + connector("y", "output")


def last(path, name):
    return run(path)[name][-1].tolist()


def test_names_with_hyphens_spaces_and_dots_are_accepted(tmp_path):
    elements = component("my source", bindings=values(b=2)) + component("tank-1.a", "integrator")
    result = run(package(tmp_path, ssd(elements, connection("my source.y", "tank-1.a.u"))))
    assert column(result, "tank-1.a.y") == [0, 0.5, 1, 1.5, 2]


def test_the_kinds_give_a_connections_direction(tmp_path):
    assert last(package(tmp_path, ssd(TWO + component("b"), connection("b.u", "a.y", linear(3, 1)))), "b.y") == 7


def test_transformations_compose_through_nested_systems(tmp_path):
    inside = connection("u", "g.u", linear(3, 1)) + connection("g.y", "y", linear(-1))
    elements = TWO + system_element(component("g"), inside, PORTS, name="sub") + component("b")
    result = run(
        package(tmp_path, ssd(elements, connection("a.y", "sub.u", linear(10, 5)) + connection("sub.y", "b.u")))
    )
    assert (result["sub.g.y"][-1], result["b.y"][-1]) == (76, -76)


def test_an_ssp_serves_as_a_subsystem_through_its_connectors(tmp_path):
    ports = connector("u", "input", "mm") + connector("y", "output")
    inner = package(
        tmp_path, ssd(component("g", bindings=values(k=3)), connection("u", "g.u") + connection("g.y", "y"), ports)
    )
    outer = system({"a": fmu(gauge("m"), b=2), "sub": {"system": str(inner)}}, {"sub.u": "a.y"})
    assert run(outer)["sub.y"][-1] == pytest.approx(6000)


def test_a_system_file_extends_an_ssp(tmp_path):
    base = package(tmp_path, ssd(TWO))
    assert run({"extends": str(base), "metrics": {"top": {"of": "a.y"}}}, set={"a.b": 5}).metrics["top"]["value"] == 5


@pytest.mark.parametrize(
    "source", ["#twice", "resources/inner.ssd", "resources/inner.ssp", "resources/inner.ssp#B.ssd"]
)
def test_a_component_may_be_another_system_whose_bindings_it_outranks(tmp_path, source):
    inside = (connection("u", "g.u") + connection("g.y", "y"), PORTS, values(**{"g.k": 2, "g.b": 1}))
    text = ssd(component("g"), *inside)
    files = {
        "resources/inner.ssd": ssd(component("g", "gain.fmu"), *inside),
        "resources/inner.ssp": package(tmp_path / "inner.ssp", text, {"B.ssd": text}).read_bytes(),
    }
    definition = system_element(component("g"), *inside, name="definition", id="twice")
    elements = TWO + definition + component("use", source, values(**{"g.b": 100}))
    assert last(package(tmp_path, ssd(elements, connection("a.y", "use.u")), files), "use.y") == 104


def test_a_signal_dictionary_carries_a_value_between_systems(tmp_path):
    def reference(kind):
        inside = f"<ssd:Connectors>{connector('level', kind)}</ssd:Connectors>"
        return (
            f'<ssd:SignalDictionaryReference name="bus" dictionary="signals">{inside}</ssd:SignalDictionaryReference>'
        )

    entry = '<ssb:DictionaryEntry name="level"><ssc:Real/></ssb:DictionaryEntry>'
    inline = f'<ssd:SignalDictionary name="signals"><ssb:SignalDictionary version="1.0">{entry}</ssb:SignalDictionary>'
    reader = system_element(component("g") + reference("inout"), connection("g.u", "bus.level", linear(4)), name="sub")
    more = f"<ssd:SignalDictionaries>{inline}</ssd:SignalDictionary></ssd:SignalDictionaries>"
    text = ssd(TWO + reference("input") + reader, connection("a.y", "bus.level"), more=more)
    assert last(package(tmp_path, text), "sub.g.y") == 8


@pytest.mark.parametrize(("suppress", "expected"), [("false", 3 * 2000 + 1), ("true", 3 * 2 + 1)])
def test_units_convert_before_the_transformation_unless_suppressed(tmp_path, suppress, expected):
    wire = connection("a.y", "b.u", linear(3, 1), suppressUnitConversion=suppress)
    text = ssd(component("a", "m", values(b=2)) + component("b", "mm"), wire)
    assert last(package(tmp_path, text, m=gauge("m"), mm=gauge("mm")), "b.y") == pytest.approx(expected)


def test_a_connectors_unit_is_what_its_base_unit_says(tmp_path):
    units = '<ssd:Units><ssc:Unit name="span"><ssc:BaseUnit m="1" factor="0.25" offset="1"/></ssc:Unit></ssd:Units>'
    elements = component("a", "gain", values(b=2), connector("y", "output", "span")) + component("b", "mm")
    path = package(tmp_path, ssd(elements, connection("a.y", "b.u"), after=units), mm=gauge("mm"))
    assert last(path, "b.y") == pytest.approx(1500)


def test_a_connectors_unit_stands_in_for_the_fmus_with_a_warning(tmp_path):
    elements = component("a", "rad", values(b=90), connector("y", "output", "deg")) + component("b", "rad")
    path = package(tmp_path, ssd(elements, connection("a.y", "b.u")), rad=gauge("rad"))
    assert last(path, "b.y") == pytest.approx(math.pi / 2)
    assert 'a.y is taken to be in "deg"' in said(path)


def test_booleans_integers_and_enumerations_are_mapped_and_the_rest_passes(tmp_path):
    given = binding(
        parameter("n", 3, "Integer") + parameter("on", "true", "Boolean") + parameter("mode", "low", "Enumeration")
    )
    wires = (
        connection("a.n_out", "b.n", mapped("Integer", (3, -7)))
        + connection("a.on_out", "b.on", mapped("Boolean", ("true", "false"), ("false", "true")))
        + connection("a.mode_out", "b.mode", mapped("Enumeration", ("low", "high")))
        + connection("a.n_out", "c.n", mapped("Integer", (4, 9)))
    )
    elements = component("a", "s", given) + component("b", "s") + component("c", "s")
    row = run(package(tmp_path, ssd(elements, wires), s=switch())).data.iloc[-1]
    assert [row[name] for name in ("b.n_out", "b.on_out", "b.mode_out", "c.n_out")] == [-7, False, 5, 3]


def test_arrays_connect_whole_and_by_element(tmp_path):
    elements = (
        component("a", "v", binding(parameter("b", "10 20 30", "Float64"))) + component("b", "v") + component("c", "v")
    )
    wires = connection("a.y", "b.u", linear(2)) + connection("a.y", "c.u", startIndices=3, endIndices=1)
    path = package(tmp_path, ssd(elements, wires, version="2.0"), v=vector())
    assert (last(path, "b.y"), last(path, "c.y")) == ([21, 42, 63], [31, 2, 3])


def test_a_calculated_parameter_feeds_an_input_but_no_parameter(tmp_path):
    def calculated(entries):
        text = entries["modelDescription.xml"].decode()
        entries["modelDescription.xml"] = text.replace('"local" variability="continuous"', '"calculatedParameter"')

    plain = make_fmu("Sized", locals={"size": V()}, initialize="size = 6;", step="")
    sized, elements = repacked(plain, tmp_path / "s.fmu", calculated), component("a", "s") + component("b")
    assert last(package(tmp_path, ssd(elements, connection("a.size", "b.u")), s=sized), "b.y") == 6
    assert "sets the parameter b.k before" in refusal(
        package(tmp_path, ssd(elements, connection("a.size", "b.k")), s=sized)
    )


def test_the_steps_of_libcosim_and_omsimulator_are_taken(tmp_path):
    def annotated(kind, text):
        return f'<ssd:Annotations><ssc:Annotation type="{kind}">{text}</ssc:Annotation></ssd:Annotations>'

    hint = annotated("com.opensimulationplatform", '<osp:StepSizeHint value="0.6"/>')
    master = annotated("org.openmodelica", '<oms:Annotations><oms:FixedStepMaster stepSize="0.125"/></oms:Annotations>')
    elements = component("a", more=hint) + component("b") + system_element(component("c"), more=master, name="sub")
    components = load(package(tmp_path, ssd(elements))).components
    assert {name: float(one.step) for name, one in components.items()} == {"a": 0.5, "b": 0.25, "sub.c": 0.125}


def test_a_packages_other_ssds_are_its_variants(tmp_path):
    path = package(tmp_path, ssd(TWO), {"Other.ssd": ssd(component("z", bindings=values(b=9))), "Bad.ssd": "<"})
    assert run(path, variant="Other").data.iloc[-1].to_dict() == {"time": 1, "z.y": 9}
    assert last(path, "a.y") == 2
    assert "Bad.ssd is not offered as a variant" in said(path)

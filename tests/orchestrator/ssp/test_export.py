"""Exports: valid, complete in SSP's own words, and the same system when read back."""

import math
import subprocess
import sys
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from periapse.orchestrator import load, run
from support.fmus import V, gain, integrator, make_fmu
from support.ssp import (
    component,
    connection,
    connector,
    edited,
    exported,
    find,
    gauge,
    package,
    said,
    ssd,
    structure,
    switch,
    validate,
    vector,
)
from support.systems import block, fmu, periapse, system


def assert_same(one, other):
    assert list(one.data) == list(other.data)
    assert one.data.to_numpy(float).tobytes() == other.data.to_numpy(float).tobytes()
    assert one.metrics == other.metrics


def round_trip(target, folder, valid=True, **changes):
    exported(target, path := folder / "out.ssp", **changes)
    if valid:
        validate(path)
    assert_same(run(path), run(target, **changes))
    return path


def without_annotations(root):
    for element in find(root, "//ssc:Annotation[@type='org.periapse']"):
        element.getparent().remove(element)


def rig():
    """Two masses, each on a spring with a lag. The spring works in mm and kN."""
    mass = make_fmu(
        "Mass", inputs={"f": V(unit="N")}, outputs={"x": V(unit="m"), "v": V(unit="m/s")}, guid="mass",
        parameters={"mass": V(1, unit="kg"), "x0": V(unit="m")}, initialize="x = x0;", step="v += h*f/mass; x += h*v;",
    )  # fmt: skip
    ports = {"inputs": {"x": V(unit="mm")}, "outputs": {"f": V(unit="kN")}}
    spring = make_fmu("Spring", **ports, step="f += h * 20 * (x / 1e6 - f);", guid="spring")
    mount = {"components": {"spring": fmu(spring)}, "inputs": {"x": "spring.x"}, "outputs": {"f": "spring.f"}}
    parts = {"body": fmu(mass, mass="1500 g", x0="$i") | {"count": 2}, "mount": {"system": mount, "count": 2}}
    wires = {"mount[i].x": "body[i].x", "body[i].f": {"from": "mount[i].f", "factor": -1, "offset": 0.3}}
    return system(parts, wires, stop=2, step=0.01, name="test rig")


def test_tumbler_exported_and_read_back_gives_the_same_bits(tmp_path):
    printed = periapse("export", "tumbler", "--out", tmp_path / "tumbler.ssp")
    assert "Other tools will ignore the metrics attitude_error_deg" in printed
    validate(tmp_path / "tumbler.ssp")
    assert "q[4]" in find(structure(tmp_path / "tumbler.ssp"), "//ssd:Component[@name='ekf']//ssd:Connector/@name")
    assert_same(run(tmp_path / "tumbler.ssp"), run("tumbler"))


def test_an_export_is_flat_and_says_conversions_as_transformations(tmp_path):
    path = round_trip(rig(), tmp_path)
    root = structure(path)
    assert find(root, "//ssd:Component/@name") == ["body_1", "body_2", "mount_1_spring", "mount_2_spring"]
    (wire,) = find(root, "//ssd:Connection[@endElement='body_1'][@suppressUnitConversion='true']/ssc:*")
    assert dict(wire.attrib) == {"factor": "-1000.0", "offset": "0.3"}
    assert load(path).name == "test rig"


def test_nothing_that_ssp_can_say_is_in_annotations_alone(tmp_path):
    bare = run(edited(round_trip(rig(), tmp_path), without_annotations))
    assert bare["body_2.x"].tolist() == run(rig())["body[2].x"].tolist()


_IN_LIBCOSIM = """
import sys
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimObserver import CosimObserver

execution, observer = CosimExecution.from_ssp_file(sys.argv[1]), CosimObserver.create_last_value()
execution.add_observer(observer)
execution.step(200)
index = execution.slave_index_from_instance_name("body_2")
(x,) = (variable.reference for variable in execution.slave_variables(index) if variable.name == b"x")
open(sys.argv[2], "w").write(repr(observer.last_real_values(index, [x])[0]))
"""


def test_an_export_runs_in_libcosim_and_agrees_with_jacobi(tmp_path):
    exported(rig(), tmp_path / "rig.ssp")
    command = [sys.executable, "-c", _IN_LIBCOSIM, tmp_path / "rig.ssp", tmp_path / "x"]
    subprocess.run(command, capture_output=True, check=True)
    assert float((tmp_path / "x").read_text()) == pytest.approx(run(rig())["body[2].x"][-1], abs=1e-9)


def test_another_tools_edits_outrank_the_annotations(tmp_path):
    target = system(
        {"a": fmu(gauge("m"), b=2), "b": fmu(gauge("mm")), "c": fmu(gain(), step=0.5)}, {"b.u": "a.y"}, stop="4/3"
    )

    def change(root):
        find(root, "//ssv:Real")[0].set("value", "5")
        find(root, "//ssc:LinearTransformation")[0].set("factor", "7")
        find(root, "//ssd:DefaultExperiment")[0].set("stopTime", "3")
        (deleted,) = find(root, "//ssd:Component[@name='c']")
        deleted.getparent().remove(deleted)

    path = edited(round_trip(target, tmp_path), change)
    assert run(path).data.iloc[-1].to_dict() == {"time": 3, "a.y": 5, "b.y": 35}
    assert 'there is no component "c" any more' in said(path)


def test_seeds_are_parameters_and_another_seed_still_takes_effect(tmp_path):
    target = system({"noise": block("Noise")}, experiment={"seed": 4})
    path = round_trip(target, tmp_path)
    assert_same(run(edited(path, without_annotations), seed=99), run(target))
    assert_same(run(path, seed=5), run(target, seed=5))


def test_all_that_periapse_adds_comes_back_and_is_announced(tmp_path):
    (tmp_path / "t.csv").write_text("time,x [km]\n0,1\n1,3\n")
    inner = {
        "components": {"tank": fmu(integrator()) | {"names": {"flow": "u", "u": "y"}, "units": {"y": "m"}}},
        "inputs": {"flow": "tank.flow"},
        "events": {"open": {"at": 0.5, "set": {"flow": 2}}},
    }
    parts = {
        "ramp": block("Ramp", step=0.5),
        "plan": {"table": str(tmp_path / "t.csv"), "interpolate": "linear"},
        "echo": block("Echo"),
        "sub": {"system": inner, "step": 0.125},
        "late": fmu(gauge("mm")) | {"timing": "sampled"},
        "far": fmu(gauge("m")),
    }
    wires = {
        "echo.u": {"from": "ramp.y", "delay": 0.25},
        "late.u": {"from": "sub.tank.u", "previous": True},
        "far.u": {"from": "plan.x", "offset": "1 cm"},
    }
    more = {
        "faults": {"gap": {"signal": "ramp.y", "kind": "dropout", "after": 1, "until": 1.5}},
        "metrics": {"top": {"of": "far.y", "reduce": "max", "at_most": 1}},
        "record": {"every": 0.5},
    }
    target = system(parts, wires, stop=2, experiment={"algorithm": "gauss-seidel"}, **more)
    path = round_trip(target, tmp_path)
    assert find(structure(path), "//ssd:Connection[@startConnector='y_time']/@endConnector") == ["u_time"]
    notes = exported(path, tmp_path / "again.ssp")
    assert_same(run(tmp_path / "again.ssp"), run(target))
    for word in (
        "gauss-seidel",
        "steps of ramp",
        "timing of ramp",
        "late.u",
        "echo.u",
        "plan",
        "sub.open",
        "gap",
        "top",
    ):
        assert word in notes


def test_a_swapped_component_keeps_the_units_of_its_place(tmp_path):
    target = system({"a": fmu(gauge("rad"), b=1), "b": fmu(gauge("rad"), b=2)}, {"b.u": {"from": "a.y", "offset": 1}})
    path = round_trip(target, tmp_path, swap={"b": gauge("deg")})
    assert run(path)["b.y"][-1] == pytest.approx(4)
    assert run(edited(path, without_annotations))["b.y"][-1] == pytest.approx(math.degrees(4))


def test_mappings_and_enumerations_come_back(tmp_path):
    wires = {
        "b.n": {"from": "a.n_out", "map": [[3, 4]]},
        "b.on": {"from": "a.on_out", "map": [[False, True]]},
        "b.mode": {"from": "a.mode_out", "map": [["low", "high"]]},
    }
    path = round_trip(system({"a": fmu(switch(), n=3, mode="low", on=False), "b": fmu(switch())}, wires), tmp_path)
    assert find(structure(path), "//ssv:Enumeration/@value") == ["low"]


def test_arrays_of_fmi_3_make_it_ssp_2(tmp_path):
    parts = {"a": fmu(vector(), **{"b[2]": 7}), "b": fmu(vector()), "c": fmu(vector()), "d": block("Vector")}
    wires = {"b.u": "a.y", "c.u": {"from": "b.y", "factor": [1, 2, 3]}, "d.u": "c.y"}
    root = structure(round_trip(system(parts, wires, inputs={"u": "a.u"}), tmp_path, valid=False))
    assert root.get("version") == "2.0"
    assert find(root, "//ssv:Float64/@value | //ssv:Real[../@name='b']/@value") == ["1.0 7.0 3.0"]
    assert [wire.get("endIndices") for wire in find(root, "//ssd:Connection[@endElement='b']")] == [None]
    assert find(root, "//ssd:Connection[@endElement='c']/@endIndices") == ["1", "2", "3"]


def test_ports_become_connectors_and_serve_again(tmp_path):
    target = system({"v": block("Vector", value=1)}, inputs={"u": "v.u"}, outputs={"y": "v.y"})
    path = round_trip(target, tmp_path)
    assert find(structure(path), "ssd:System/ssd:Connectors/*[@kind='input']/@name") == ["u[1]", "u[2]", "u[3]"]
    outer = system({"a": block("Vector", value=[1, 2, 3]), "sub": {"system": str(path)}}, {"sub.u": "a.y"})
    assert run(outer)["sub.y"][-1].tolist() == [2, 3, 4]


@pytest.mark.parametrize("ways", [["a.ssp"], ["a.toml", "b.ssp"]])
def test_an_ssd_with_geometry_runs_and_keeps_it_on_a_round_trip(tmp_path, ways):
    box = '<ssd:ElementGeometry x1="1" y1="2" x2="3" y2="4" iconSource="resources/icon.svg"/>'
    note = '<ssc:Annotation type="com.acme"><a:Colour xmlns:a="urn:acme">$red</a:Colour></ssc:Annotation>'
    more = (
        '<ssd:SystemGeometry x1="0" y1="0" x2="9" y2="9"/><ssd:GraphicalElements><ssd:Note x1="0" y1="0" x2="1" y2="1" '
        f'text="Look"/></ssd:GraphicalElements><ssd:Annotations>{note}</ssd:Annotations>'
    )
    pin, bend = '<ssd:ConnectorGeometry x="{}" y="0"/>', '<ssd:ConnectionGeometry pointsX="{}" pointsY="1"/>'
    elements = component("my-a", connectors=connector("k", "parameter", more=pin.format(1)), more=box, id="x1")
    wires = connection("my-a.y", "b.u", bend.format(5)) + connection("y", "b.y", bend.format(6))
    ports = connector("y", "output", more=pin.format(0.5)) + connector("spare", "parameter")
    files = {"resources/icon.svg": "<svg/>", "extra/com.acme/a.txt": "text"}
    path = original = package(tmp_path, ssd(elements + component("b"), wires, ports, more=more), files)
    for name in ways:
        notes = exported(path, path := tmp_path / name)
    validate(path)
    assert_same(run(path), run(original))
    assert "connectors spare are left out" in notes
    for place in (
        "@author", "//ssd:Component[@name='my-a']/@id", "//ssd:Component[@name='my-a']/ssd:ElementGeometry/@*",
        "//ssd:Connector[@name='k']/ssd:ConnectorGeometry/@*", "ssd:System/ssd:Connectors//ssd:ConnectorGeometry/@*",
        "//ssd:ConnectionGeometry/@*", "//ssd:SystemGeometry/@*", "//ssd:Note/@*", "//*[@type='com.acme']/*/text()",
    ):  # fmt: skip
        assert find(structure(path), place) == find(structure(original), place) != []
    with zipfile.ZipFile(path) as archive:
        assert {name: archive.read(name).decode() for name in files} == files


def test_an_ssp_becomes_a_system_file_with_its_fmus_beside_it(tmp_path):
    exported(rig(), tmp_path / "rig.ssp")
    assert "2 files beside it" in periapse("export", "rig.ssp", "--out", "new/rig.toml", cwd=tmp_path)
    assert_same(run((tmp_path / "new").rename(tmp_path / "moved") / "rig.toml"), run(rig()))
    (tmp_path / "moved" / "body_1.fmu").write_text("the user's own")
    assert "add --overwrite" in periapse("export", "rig.ssp", "--out", "moved/b.toml", cwd=tmp_path, status=2)
    assert "an .ssp or a .toml" in periapse("export", "rig.ssp", "--out", "rig.zip", cwd=tmp_path, status=2)


@st.composite
def systems(draw):
    numbers = st.floats(-1e3, 1e3)
    names = draw(
        st.lists(st.text("ab _-é<&", min_size=1, max_size=3).filter(str.strip), min_size=2, max_size=4, unique=True)
    )
    parts, paths = {}, []
    for name in names:
        part = fmu(
            gauge(draw(st.sampled_from(["K", "degC", "degF"]))),
            draw(st.sampled_from([None, 0.5, "1/3"])),
            b=draw(numbers),
        )
        nested = draw(st.booleans())
        parts[name] = {"system": {"components": {"a": part}}} if nested else part
        paths.append(name + ".a" * nested)
    options = {
        "factor": numbers,
        "offset": numbers,
        "convert": st.booleans(),
        "previous": st.booleans(),
        "delay": st.just(0.5),
    }
    wires = {
        f"{path}.u": {
            "from": f"{draw(st.sampled_from(paths[:index]))}.y",
            **draw(st.fixed_dictionaries({}, optional=options)),
        }
        for index, path in enumerate(paths[1:], 1)
    }
    return system(parts, wires, stop=draw(st.sampled_from([1, "4/3"])))


@settings(max_examples=40)
@given(target=systems())
def test_any_system_comes_back_with_the_same_bits(tmp_path_factory, target):
    round_trip(target, tmp_path_factory.mktemp("trip"))


def test_a_component_that_another_tool_has_renamed_does_not_run_without_its_settings(tmp_path):
    def change(root):
        find(root, "//ssd:Component[@name='c']")[0].set("name", "other")

    path = edited(round_trip(system({"c": fmu(gain(), step=0.5)}), tmp_path), change)
    assert 'If it was renamed, rename it under "fmus" here too' in said(path, "error")

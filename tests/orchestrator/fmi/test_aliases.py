"""An alias is the same variable under another name, whatever is done to it."""

import pytest

from periapse.orchestrator import check, linearize, run
from support.fmus import V, gain, make_fmu, redescribed, sized_ramp
from support.ssp import exported
from support.systems import column, fmu, refusal, system


def echo(equation="y = u;", **options):
    ports = {"inputs": {"u": V(aliases=("in",))}, "outputs": {"y": V(depends=("u",), aliases=("out",))}}
    return make_fmu("Echo", **ports, output=equation, step="", version=3, **options)


def fed(path, connections, **sections):
    return system({"one": fmu(gain(), u=1), "two": fmu(gain(), u=2), "e": fmu(path)}, connections, **sections)


def test_an_input_takes_one_connection_under_all_its_names():
    said = refusal(fed(echo(), {"e.u": "one.y", "e.in": "two.y"}))
    assert "e.in is connected, by its other name u, to one.y" in said
    events = {"push": {"at": 0.5, "set": {"e.in": 3}}}
    assert "which would undo it" in refusal(fed(echo(), {"e.u": "one.y"}, events=events))
    assert not any("e.in" in problem.message for problem in check(fed(echo(), {"e.u": "one.y"})))


@pytest.mark.parametrize(("version", "kind"), [(1, "alias"), (1, "negatedAlias"), (2, "alias")])
def test_so_does_one_that_shares_its_reference_before_fmi_3(version, kind):
    path = make_fmu("Old", inputs={"u": 0, "v": 0}, step="", version=version)
    path = redescribed(path, {'name="v" valueReference="1"': f'name="v" valueReference="0" alias="{kind}"'})
    assert "An input takes one connection" in refusal(fed(path, {"e.u": "one.y", "e.v": "two.y"}))


def test_an_array_may_be_connected_partly_by_each_name():
    ports = {"inputs": {"u": V(shape=(2,), aliases=("in",))}, "outputs": {"y": 0}}
    path = make_fmu("Pair", **ports, step="y = 10 * u[0] + u[1];", version=3)
    assert run(fed(path, {"e.u[1]": "one.y", "e.in[2]": "two.y"}))["e.y"][-1] == 12


@pytest.mark.parametrize(("into", "out_of"), [("in", "y"), ("u", "out"), ("in", "out")])
def test_it_has_the_feedthrough_of_its_variable(into, out_of):
    half = fmu(echo("y = u / 2 + t;", able={"hasEventMode": True}))
    result = run(system({"a": half, "b": half}, {f"a.{into}": f"b.{out_of}", f"b.{into}": f"a.{out_of}"}))
    assert column(result, "a.y") == column(result, "a.out") == pytest.approx(2 * result["time"])


def test_a_fault_reaches_what_is_connected_by_the_other_name():
    faults = {"off": {"signal": "a.y", "kind": "bias", "value": 5}}
    assert run(system({"a": fmu(echo()), "b": fmu(echo())}, {"b.u": "a.out"}, faults=faults))["b.y"][-1] == 5


def test_a_unit_that_is_given_to_one_name_holds_for_the_other():
    components = {"a": fmu(echo(), u=2) | {"units": {"y": "km"}}, "b": fmu(echo()) | {"units": {"in": "m"}}}
    assert run(system(components, {"b.u": "a.out"}))["b.y"][-1] == 2000


def test_a_linear_model_has_it_once_and_an_export_keeps_its_connection(tmp_path):
    path = echo("y = 3 * u;", able={"providesDirectionalDerivatives": True})
    target = system({"a": fmu(path, **{"in": 1}), "b": fmu(path)}, {"b.in": "a.out"})
    assert linearize(target, outputs=["a.out", "b.y"]).D.tolist() == [[3], [9]]
    exported(target, tmp_path / "out.ssp")
    assert run(tmp_path / "out.ssp").data.equals(run(target).data)


@pytest.mark.parametrize("given", [{"length": 4}, {"n": 4.0}, {"n": [4]}, {"n": 3, "length": 4}])
def test_a_structural_parameter_sizes_its_arrays_however_it_is_given(given):
    assert run(system({"a": fmu(sized_ramp(), **given)})).data.iloc[-1].tolist() == [1, 1, 2, 3, 4]

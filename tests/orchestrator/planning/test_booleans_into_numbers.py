"""A boolean or a mode that feeds a real, as a valve's command does."""

import pytest

from periapse.orchestrator import run
from support.fmus import V, make_fmu
from support.ssp import exported, find, gauge, structure
from support.systems import column, fmu, refusal, system


def commanded(source="open", target=None, **keys):
    """`open` is true and `mode` is 2 from 0.5 s."""
    outputs = {"open": V(False, "Boolean"), "mode": V(0, "Int32")}
    command = make_fmu("Command", outputs=outputs, output="open = t >= 0.5, mode = 2 * open;", step="")
    return system({"c": fmu(command), "v": fmu(target or gauge("m"))}, {"v.u": {"from": f"c.{source}", **keys}})


CASES = pytest.mark.parametrize(
    ("source", "keys", "before", "after"),
    [
        ("open", {}, 0, 1),
        ("open", {"factor": 5, "offset": 1}, 1, 6),
        ("open", {"map": [[False, 0.2], [True, 0.9]]}, 0.2, 0.9),
        ("open", {"map": [[True, "250 cm"]]}, 0, 2.5),
        ("mode", {"map": [[0, -1], [2, 0.25]]}, -1, 0.25),
    ],
)


@CASES
@pytest.mark.parametrize("compiled", [True, False])
def test_it_gives_0_and_1_or_what_the_connection_says(source, keys, before, after, compiled):
    assert column(run(commanded(source, **keys), compiled=compiled), "v.y") == [before] * 3 + [after] * 2


@CASES
def test_an_export_gives_the_same_bits(source, keys, before, after, tmp_path):
    exported(commanded(source, **keys), tmp_path / "out.ssp")
    assert column(run(tmp_path / "out.ssp"), "v.y") == [before] * 3 + [after] * 2


def test_other_tools_get_a_boolean_s_map_as_a_line(tmp_path):
    exported(commanded(map=[[False, 1], [True, 4]]), tmp_path / "out.ssp")
    (line,) = find(structure(tmp_path / "out.ssp"), "//ssc:LinearTransformation")
    assert (float(line.get("factor")), float(line.get("offset"))) == (3, 1)


def test_it_may_feed_an_integer():
    counter = make_fmu("Counter", inputs={"u": V(0, "Int32")}, outputs={"y": 0}, step="y += u;")
    assert run(commanded(target=counter))["v.y"][-1] == 2


def test_a_factor_beside_a_map_is_refused():
    assert "Leave out `factor` and `offset`" in refusal(commanded(map=[[True, 2]], factor=3))


@pytest.mark.parametrize("algorithm", ["joint", "iterative"])
def test_a_switch_in_a_loop_keeps_its_map(algorithm):
    """The tank fills at 2 until it holds 1, and then at 0.5."""
    tank = make_fmu("Tank", inputs={"u": 0}, outputs={"x": 0}, states=["x"], output="der_x = u;")
    gate = make_fmu(
        "Gate",
        inputs={"u": 0},
        outputs={"full": V(False, "Boolean", depends=("u",))},
        indicators=["u - 1"],
        event="full = u >= 1;",
    )
    wires = {"g.u": "t.x", "t.u": {"from": "g.full", "map": [[False, 2], [True, 0.5]]}}
    result = run(system({"t": fmu(tank), "g": fmu(gate)}, wires, step=0.01), algorithm=algorithm)
    assert result["t.x"][-1] == pytest.approx(1.25, abs=1e-6 if algorithm == "joint" else 0.04)

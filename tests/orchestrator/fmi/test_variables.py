"""Every type, shape and name that a variable can have."""

import csv

import pytest

from periapse.orchestrator import run
from support.fmus import V, make_fmu
from support.systems import column, fmu, refusal, system

OLD = {"Float64": 0.1, "Int32": -(2**31), "Boolean": True, "String": "naïve %s"}
NEW = OLD | {
    "Float32": 2.0**-20 + 1,
    **{f"Int{bits}": -(2 ** (bits - 1)) + 1 for bits in (8, 16, 64)},
    **{f"UInt{bits}": 2**bits - 1 for bits in (8, 16, 32, 64)},
    "Binary": b"\0\xff\0a",
}
NUMBERS = {kind: value for kind, value in NEW.items() if kind not in ("String", "Binary", "Int64", "UInt64")}


def echo(kinds, version, exchange):
    """Each output takes its input's value, in a step or at an event."""
    blank = {kind: V("" if kind in ("String", "Binary") else False if kind == "Boolean" else 0, kind) for kind in kinds}
    copies = [
        f"memcpy(y{kind}, u{kind}, 128), m->s.lengths[&y{kind} - m->s.text] = m->s.lengths[&u{kind} - m->s.text];"
        if kind in ("String", "Binary")
        else f"y{kind} = u{kind};"
        for kind in kinds
    ]
    ports = {
        side: {prefix + kind: blank[kind] for kind in kinds} for side, prefix in (("inputs", "u"), ("outputs", "y"))
    }
    return make_fmu("Echo", **ports, **{"event" if exchange else "step": " ".join(copies)}, version=version)


@pytest.mark.parametrize("manner", [{}, {"compiled": False}, {"isolate": True}], ids=["compiled", "python", "isolated"])
@pytest.mark.parametrize(
    ("version", "values", "exchange"),
    [(1, OLD, False), (2, OLD, False), (2, OLD, True), (3, NEW, False), (3, NEW, True), (3, NUMBERS, False)],
)
def test_a_value_of_each_type_passes_from_fmu_to_fmu_unchanged(version, values, exchange, manner):
    path = echo(values, version, exchange)
    given = {f"u{kind}": value.hex() if kind == "Binary" else value for kind, value in values.items()}
    connections = {f"b.u{kind}": f"a.y{kind}" for kind in values}
    record = {"signals": [f"b.y{kind}" for kind in values]}
    result = run(system({"a": fmu(path, **given), "b": fmu(path)}, connections, record=record), **manner)
    assert {kind: column(result, f"b.y{kind}")[-1] for kind in values} == values


def test_a_matrix_is_in_row_major_order_and_connects_by_element():
    source = make_fmu(
        "Source", outputs={"A": V(shape=(2, 3))}, output="for (int i = 0; i < 6; i++) A[i] = i;", step="", version=3
    )
    sink = make_fmu(
        "Sink", inputs={"u": V([7, 8], shape=(2,))}, outputs={"y": 0}, step="y = 10 * u[0] + u[1];", version=3
    )
    result = run(system({"a": fmu(source), "b": fmu(sink)}, {"b.u[2]": "a.A[2,1]"}))
    assert result["a.A"][-1].tolist() == [[0, 1, 2], [3, 4, 5]]
    assert result["b.y"][-1] == 73


@pytest.mark.parametrize("manner", [{}, {"isolate": True}])
@pytest.mark.parametrize("step", ["", None], ids=["co-simulation", "model-exchange"])
def test_a_structural_parameter_sizes_arrays(step, manner):
    array = V(shape=(8,), sized_by="n")
    ports = {"structural": {"n": V(2, "UInt64")}, "inputs": {"u": array}, "outputs": {"y": array}}
    path = make_fmu("Twice", **ports, output="for (int i = 0; i < n; i++) y[i] = 2 * u[i];", step=step, version=3)
    result = run(system({"a": fmu(path, n=3, u=[1, 2, 3]), "b": fmu(path, u=[4, 5]), "c": fmu(path, n=0)}), **manner)
    assert (result["a.y"][-1].tolist(), result["b.y"][-1].tolist()) == ([2, 4, 6], [8, 10])
    assert "has the shape 2" in refusal(system({"a": fmu(path, u=[1, 2, 3])}))


def test_an_alias_serves_wherever_its_variable_does():
    path = make_fmu(
        "Aliased",
        inputs={"u": V(aliases=("force",))},
        outputs={"y": V(aliases=("speed",))},
        parameters={"k": V(1, aliases=("gain",))},
        step="y += k * u * h;",
        version=3,
    )
    result = run(system({"a": fmu(path, gain=2, force=1), "b": fmu(path)}, {"b.force": "a.speed"}))
    assert column(result, "a.y") == column(result, "a.speed") == [0, 0.5, 1, 1.5, 2]
    assert result["b.speed"][-1] == 0.75


@pytest.mark.parametrize("version", [1, 2, 3])
def test_odd_names_are_selected_connected_and_written_literally(version, tmp_path):
    names = {"q[0]": "q_0", "der(x)": "der_x", "A[1,2]": "A_1_2", "'a b'.c": "a_b_c", 'say "é"': "say"}
    output = " ".join(f"{name} = {i};" for i, name in enumerate(names.values(), 1))
    source = make_fmu("Odd", outputs=dict.fromkeys(names, 0), output=output, step="", version=version)
    digits = f"y = {' + '.join(f'{10**i} * {name}' for i, name in enumerate(names.values()))};"
    sink = make_fmu("Sink", inputs=dict.fromkeys(names, 0), outputs={"y": 0}, step=digits, version=version)
    signals = [*(f"a.{name}" for name in names), "b.y"]
    connections = {f"b.{name}": f"a.{name}" for name in names}
    target = system({"a": fmu(source), "b": fmu(sink)}, connections, record={"signals": signals})
    run(target, out=tmp_path / "run", csv=True, report=False)
    head, *rows = csv.reader((tmp_path / "run/results.csv").read_text().splitlines())
    assert head == ["time", *signals]
    assert list(map(float, rows[-1])) == [1, 1, 2, 3, 4, 5, 54321]

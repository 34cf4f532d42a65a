"""A wrong file gets every fault at once, with its line, and never a traceback."""

import json
import tomllib
from pathlib import Path

import jsonschema
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from periapse.orchestrator import InputError, check, load, run
from periapse.orchestrator.config.document import read_toml
from periapse.orchestrator.loading.targets import scenarios
from periapse.orchestrator.system.schema import json_schema
from periapse.orchestrator.units import quantity
from support.systems import BLOCKS, block, column, periapse, refusal, system

GOOD = f"""format = 1
name = "good °"
[experiment]
stop = 1
step = 0.5
[components.ramp]
python = '{BLOCKS}:Ramp'
"""
MANY_FAULTS = f"""format = 1
[experiment]
stop = "2 kg"
step = 0.1
algorithm = "jacoby"
[components.a]
python = '{BLOCKS}:Quantity'
stepp = 1
[components.b]
python = '{BLOCKS}:Quantity'
build = {{ unit = "kg" }}
parameters = {{ valeu = 1 }}
[components.c]
fmu = "notes.txt"
[components.d]
python = '{BLOCKS}:Vektor'
[connections]
"b.u" = "a.y"
"a.torqe" = "b.y"
"c.u" = "a.y"
[metrics.m]
of = "norm(a.y"
"""


def test_check_and_run_report_every_fault_at_once_with_its_line(tmp_path):
    (tmp_path / "bad.toml").write_text(MANY_FAULTS)
    (tmp_path / "notes.txt").write_text("no zip")
    expected = [
        'bad.toml:3: experiment.stop: "2 kg" is not a time',
        'bad.toml:5: experiment.algorithm: there is no "jacoby". Did you mean "jacobi"?',
        'bad.toml:8: components.a has no key "stepp". Did you mean "step"?',
        'bad.toml:12: b has no parameter "valeu". Did you mean "value"?',
        "bad.toml:14: c: ",
        "this is not an FMU",
        'has no class "Vektor". Did you mean "Vector"?',
        'bad.toml:18: b.u cannot take a.y: "m" cannot be converted to "kg"',
        'bad.toml:19: a has no input "torqe"',
        'bad.toml:22: metrics.m.of: expected ")"',
    ]
    for command in ("check", "run"):
        printed = periapse(command, "bad.toml", cwd=tmp_path, status=2)
        assert [line for line in expected if line not in printed] == []
        assert "bad.toml:20" not in printed  # it only follows from c's fault
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_like_a_clean_one(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(GOOD.replace("\n", "\r\n").encode(encoding))
    result = run(tmp_path / "s.toml")
    assert (result.record["name"], column(result, "ramp.y")) == ("good °", [0, 0.5, 1])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("step = 0,5", "decimal point"),
        ("step = 2 min", "goes in quotes"),
        ("isolate = True", "lower case"),
        ("timing = sampled", "Text goes in quotes"),
        ('fmu = "C:\\models\\x.fmu"', "single quotes"),
        ("timing = “sampled”", "straight quotes"),
        ("python = 'again'", "given twice"),
    ],
)
def test_a_slip_of_syntax_gets_its_line_and_the_remedy(tmp_path, line, words):
    (tmp_path / "s.toml").write_text(f"{GOOD}{line}\n")
    message = refusal(tmp_path / "s.toml")
    assert "s.toml:8: " in message
    assert words in message


def test_a_newer_format_asks_for_an_upgrade():
    assert "Upgrade Periapse" in refusal(system({"r": block("Ramp")}) | {"format": 2})


def test_input_past_the_limits_is_refused(tmp_path):
    for depth in (100, 100_000):
        (tmp_path / "deep.toml").write_text(f"{GOOD}parameters.slope = {'[' * depth}{']' * depth}")
        assert "nested deeper than the limit" in refusal(tmp_path / "deep.toml")
    (tmp_path / "long.toml").write_bytes(b"#" * (17 << 20))
    assert "16" in refusal(tmp_path / "long.toml")
    assert "from 1 to 100,000" in refusal(system({"r": block("Ramp") | {"count": 10**9}}))
    doubling = {"c0": [1] * 10} | {f"c{n}": [f"$c{n - 1}"] * 10 for n in range(1, 12)}
    assert "more than the limit" in refusal(system({"r": block("Ramp", slope="$c11")}, constants=doubling))
    assert "without end" in refusal(system({"r": block("Ramp", slope="$a")}, constants={"a": "$b", "b": "$a"}))
    assert "limit" in refusal(system({"r": block("Ramp")}, metrics={"m": {"of": "(" * 2000 + "1" + ")" * 2000}}))
    assert "not a known unit" in refusal(system({"r": block("Ramp", slope="1 m**9**9**9")}))


DOTTED = ".".join(["a"] * 40_000)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (f"{DOTTED} = 1", "32 levels"),
        (f"[{DOTTED}]", "32 levels"),
        ("x = { " + " . ".join(['"a"'] * 40_000) + " = 1 }", "32 levels"),
        ("".join(f"[t{n}{'.a' * 30}]\n" for n in range(10_000)), "300,000 keys"),
        (f"x = [{'[],' * 600_000}]", "1,000,000 values"),
        (f"x = {'9' * 2000}", "1,000 characters"),
    ],
    ids=["key", "header", "inline", "tables", "values", "number"],
)
def test_a_file_that_would_take_the_parser_gigabytes_is_refused_before_it_is_parsed(tmp_path, text, limit):
    (tmp_path / "s.toml").write_text(text)
    assert f"limit of {limit}" in refusal(tmp_path / "s.toml")


def test_dots_in_texts_comments_and_numbers_are_no_nesting(tmp_path):
    text = f'# {DOTTED}\na = \'{DOTTED}\'\nb = """\n""{DOTTED}"""\nc = [{"1.5, " * 100}]\n'
    (tmp_path / "s.toml").write_text(text)
    assert read_toml(tmp_path / "s.toml").plain() == tomllib.loads(text)


def test_copies_and_uses_of_a_constant_count_towards_one_limit():
    constants = {"row": [1] * 1000, "text": "x" * 100_000}
    too_large = [
        system({"r": block("Ramp", slope=["$row"] * 6000)}, constants=constants),
        system({"r": block("Ramp", slope=[1] * 1000) | {"count": 6000}}),
        system({"r": block("Ramp")}, constants=constants, metrics={"m": {"of": "$text + " * 1000}}),
    ]
    for data in too_large:
        assert "limit of 5,000,000 values" in refusal(data)


KEYS = st.text(st.characters(codec="utf-8"), max_size=6)
SCALARS = st.one_of(st.booleans(), st.integers(-5, 5), st.floats(), st.text(max_size=8))
TABLES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3), max_leaves=12
)


@given(st.dictionaries(KEYS, TABLES, max_size=4))
def test_the_line_of_a_key_is_the_first_by_which_the_file_has_it(tmp_path_factory, data):
    text = tomli_w.dumps(data, multiline_strings=True)
    path = tmp_path_factory.mktemp("lines") / "any.toml"
    path.write_text("# a comment = [\n" + text, newline="")
    lines = ("# a comment = [\n" + text).split("\n")
    for key, node in read_toml(path).table.items():
        assert key not in tomllib.loads("\n".join(lines[: node.place.line - 1]))
        assert lines[node.place.line - 1].strip()


def paths(data, prefix=()):
    for key, value in data.items():
        yield (*prefix, key)
        if isinstance(value, dict):
            yield from paths(value, (*prefix, key))


def whole():
    inner = {"components": {"e": block("Echo")}, "inputs": {"u": "e.u"}, "outputs": {"y": "e.y"}}
    parts = {
        "r": block("Ramp", step=0.5, slope="$k")
        | {"count": 2, "timing": "sampled", "names": {"z": "y"}, "units": {"y": "m"}},
        "v": block("Vector", build={"shape": 2}, value=[1, 2]),
        "s": {"system": inner, "parameters": {"e.gain": 2}},
    }
    return system(
        parts,
        {
            "v.u": {"from": "r[:].z", "factor": 2, "offset": 1, "delay": 0.5, "previous": True, "convert": False},
            "s.u": "v.y[1]",
        },
        experiment={"start": 0, "seed": 1, "algorithm": "jacobi"},
        name="whole",
        constants={"k": 2},
        events={"a": {"at": 0.5, "set": {"v.value": 3}}, "b": {"when": "time > 2", "stop": True}},
        faults={"f": {"signal": "v.y", "kind": "bias", "value": 1, "after": 0, "until": 1}},
        record={"signals": ["v.*"], "every": 0.5},
        metrics={"m": {"of": "norm(v.y)", "reduce": "max", "where": "time > 0", "unit": "m", "at_most": 100}},
        variants={"x": {"remove": ["faults.f"], "constants": {"k": 3}}},
    )


@settings(max_examples=600)
@given(
    st.sampled_from(list(paths(whole()))),
    TABLES | st.sampled_from(["$k", "$nothing", "r", "v.y", "1 m", "*", "", "[i]", "r[i].y"]),
)
def test_any_value_at_any_key_is_checked_without_a_crash(path, value):
    data = table = whole()
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    assert all(problem.message for problem in check(data, variant="x"))


@given(st.text("0123456789.,e+-/*^() mskgNdeh°%√[]", max_size=14))
def test_any_text_is_a_quantity_or_is_refused(text):
    try:
        assert isinstance(quantity(text, None), float)
    except InputError as error:
        assert str(error)


def test_the_published_schema_is_current_and_agrees_with_the_checks():
    schema = json_schema()
    assert json.loads((Path(__file__).parents[3] / "docs/system.schema.json").read_text()) == schema
    load(whole())
    for data in (whole(), *(tomllib.loads(path.read_text()) for path in scenarios().values())):
        jsonschema.validate(data, schema)
    for wrong in (
        {"experiment": {"stopp": 1}},
        {"faults": {"f": {"kind": "bais"}}},
        {"connections": {"a.u": {"from": "b.y", "dely": 1}}},
    ):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, schema)

"""Bad campaigns, which are refused before the first run."""

import json
from pathlib import Path

import jsonschema
import pytest

from periapse.orchestrator import batch
from periapse.orchestrator.campaign.definition.schema import json_schema
from periapse.orchestrator.config.document import read_toml
from support.campaigns import UNIT, drawn, line, on, refused, write
from support.fmus import V, make_fmu
from support.systems import block, fmu, periapse, system

ROOT = Path(__file__).parents[3]


def varying(name, distribution):
    return {"vary": {name: distribution}}


def requiring(**keys):
    return {"requirements": {"last": keys}}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (varying("a.kk", UNIT), 'a has no parameter "kk". Did you mean "k"?'),
        (varying("aa.k", UNIT), 'there is no component "aa"'),
        (varying("a.y", UNIT), "a.y is computed by the FMU"),
        (varying("v.u[1]", UNIT), "v.u[1] is connected to a.y"),
        (varying("constants.idle", UNIT), "nothing in the system reads $idle"),
        (varying("constants.idel", UNIT), 'Did you mean "idle"?'),
        (varying("faults.none.after", UNIT), 'faults has no "none"'),
        (varying("a.k", {"normall": {"sigma": 1}}), 'Did you mean "normal"?'),
        (varying("a.k", 3), "needs one distribution"),
        (varying("a.k", {"normal": [1, 2]}), "normal takes a table"),
        (varying("a.k", {"normal": {"mean": 1}}), "normal needs `sigma`"),
        (varying("a.k", {"normal": {"sigma": -1}}), "`sigma` must not be negative"),
        (varying("a.k", {"normal": {"sigma": 0}}), "`sigma` must be above 0"),
        (varying("a.k", {"normal": {"sigma": float("nan")}}), "not NaN"),
        (varying("a.k", {"normal": {"sigma": "1 kg"}}), "they measure different things"),
        (varying("a.k", {"normal": {"sigma": 1, "low": 2, "high": 1}}), "`low` must be below `high`"),
        (varying("a.k", {"uniform": {"low": 2, "high": 1}}), "`low` must be below `high`"),
        (varying("a.k", {"uniform": {"low": 0, "high": float("inf")}}), "`high` must be finite"),
        (varying("a.k", {"log_uniform": {"low": 0, "high": 1}}), "`low` must be above 0"),
        (varying("a.k", {"choice": []}), "needs a list of values"),
        (varying("a.k", {"choice": [1, "fast"]}), '"fast" is not a number'),
        (varying("a.k", {"choice": {"values": [1, 2], "weights": [1]}}), "`weights` must be 2 numbers"),
        (varying("a.k", {"attitude": {}}), "gives an array of 4, but this is a single value"),
        (varying("a.b", {"normal": {"sigma": 1000}}), "it must be at least -100 m"),
        (varying("v.value", {"normal": {"sigma": [1, 2]}}), "`sigma` has the shape 2"),
        (varying("v.value", {"correlated": {"sigma": 1, "correlation": -0.9}}), "not positive semi-definite"),
        (varying("v.value", {"inertia": {"moments": 0.1, "about": [1, 1, 3]}}), "no body has the nominal inertia"),
        (varying("v.value", {"direction": {"within": "5 deg"}}), "zero vector has no axis"),
        (varying("a.k", {"derived": "a.bb * 2"}), 'no parameter "bb"'),
        (varying("a.k", {"derived": "1 / a.b"}), "is not finite"),
        (varying("variant", {"choice": ["default", "hevy"]}), 'no variant "hevy"'),
        ({"vary": {"a.k": {"derived": "2 * a.b"}, "a.b": {"derived": "2 * a.k"}}}, "refer to each other"),
        ({"vary": {"v.value": UNIT, "v.value[2]": UNIT}}, "both set v.value[2]"),
        ({"vary": {"a.k": UNIT}, "grid": {"a.k": [1, 2]}}, "a.k is varied twice"),
        ({"grid": {"a.k": 2}}, "needs a list"),
        ({"grid": {"a.k": [1, "2 kg"]}}, "they measure different things"),
        ({"grid": {"variant": ["default", "hevy"]}}, 'Did you mean "heavy"?'),
        ({"grid": {"components.a.step": [0.5, -1]}}, "it must be above 0"),
        ({"grid": {"components.a.fmu": ["none.fmu"]}}, "cannot read the FMU"),
        ({"grid": {"experiment.seed": [1, 2]}}, "raise `runs`"),
        ({"runs": 0}, "at least 1"),
        ({"runs": 10**12}, "the limit is"),
        ({"sampling": "lhs"}, "latin-hypercube"),
        ({"memory": "lots"}, '"2 GB"'),
        ({"format": 2}, "Upgrade Periapse"),
        ({"requirements": {"lest": {"pass_rate": 1}}}, 'Did you mean "last"?'),
        (requiring(pass_rate=99, at_most=1), "Write 0.99"),
        (requiring(pass_rate=0.9), "needs a bound"),
        (requiring(reduce="rms"), "needs a bound"),
        (requiring(at_most=1), "either `pass_rate`, or `reduce`"),
    ],
)
def test_a_bad_campaign_is_refused_with_its_file_and_the_remedy(tmp_path, keys, said):
    data = system(
        {"a": fmu(line()), "v": block("Vector")},
        {"v.u[1]": "a.y"},
        constants={"idle": 1},
        metrics={"last": {"of": "a.y"}},
        variants={"heavy": {"constants": {"idle": 2}}},
    )
    file = write(tmp_path, data, **{"runs": 50, **keys})
    message = refused(file, out=tmp_path / "out", dry_run=False)
    assert said in message
    assert message.startswith(str(file))
    assert not (tmp_path / "out").exists()


def test_the_command_names_every_fault_with_its_line(tmp_path):
    file = write(tmp_path, on(line()))
    lines = [
        'system = "system.toml"',
        "rnus = 3",
        "[vary]",
        "a.kk = { normal = { sigma = 1 } }",
        "a.b.normal.sigma = -1",
    ]
    file.write_text("\n".join(lines))
    said = periapse("batch", file.name, "--junit", "junit.xml", cwd=tmp_path, status=2).splitlines()
    assert [text.partition(" ")[0] for text in said] == [f"campaign.toml:{number}:" for number in (2, 4, 5)]
    assert 'errors="1"' in (tmp_path / "junit.xml").read_text()


def test_a_family_whose_count_changes_is_not_varied_in_part():
    data = system({"a": block("Ramp") | {"count": 2}})
    campaign = {"system": data, "grid": {"components.a.count": [1, 3]}, "vary": {"a.offset": UNIT}}
    assert "not as many copies in every run" in refused(campaign)


def test_a_system_file_is_not_taken_for_a_campaign(tmp_path):
    write(tmp_path, on(line()))
    assert "this is a system file" in refused(tmp_path / "system.toml")


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert "holds no batch" in refused({"system": on(line())}, out=tmp_path, overwrite=True, dry_run=False)
    assert (tmp_path / "report.html").read_text() == "mine"


@pytest.mark.parametrize(
    "text",
    [
        "case,a.k [km/h],a.b\nslow,36,1.5\nfast,72,\n",
        "case,a.k,a.b,Remarks\n,km/h,-,\nslow,36,1.5,checked\nfast,20 m/s,,\n",
        "\ufeffMy cases, v1.2\r\n\r\nName;a.k (km/h);a.b\r\nslow;36;1,5\r\n;;\r\nfast;72,0;\r\n",
        "# by hand\ncase\ta.k\ta.b\nslow\t36 km/h\t150 cm\n# a remark\nfast\t20\tn/a\n",
        ',case,a.k,a.b\n,,[km/h],[m]\n0,"slow", 36, 1.5\n1,"fast",72,\n',
    ],
)
def test_cases_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "cases.csv").write_text(text)
    summary = drawn(on(line()), cases=str(tmp_path / "cases.csv"))
    assert summary["case"].tolist() == ["slow", "fast"]
    assert summary["a.k"].tolist() == pytest.approx([10, 20])
    assert summary["a.b"].tolist() == [1.5, 0]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a.k,a.b\n1,2\n1,2,3\n", "cases.csv:3: The row"),
        ("a.k,a.b\n1,2\n1,-200\n", "cases.csv:3: a.b: it must be at least -100"),
        ("a.k,a.b\n1,2\n1,2\nl,2\n", 'cases.csv:4: a.k: "l" is not a number'),
        ("a.k;a.b\n1,234;2\n", "is ambiguous"),
        ("a.k,a.bb\n1,2\n", 'cases.csv:1: a has no parameter "bb"'),
        ("case,a.k\nx,1\ny,2\nTotal,3\n", 'cases.csv:4: "Total" looks like a spreadsheet\'s total'),
        ("1,2\n", "Add a header"),
        ("a.k\n", "no cases"),
    ],
)
def test_a_bad_case_is_refused_with_its_line(tmp_path, text, said):
    (tmp_path / "cases.csv").write_text(text)
    assert said in refused({"system": on(line()), "cases": str(tmp_path / "cases.csv")})


def test_the_published_schema_is_current_and_takes_the_shipped_campaign():
    schema = json.loads((ROOT / "docs" / "campaign.schema.json").read_text())
    assert schema == json_schema()
    shipped = read_toml(ROOT / "scenarios" / "tumbler" / "campaign.toml").plain()
    jsonschema.validate(shipped, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(shipped | {"sampling": "lhs"}, schema)


def test_a_constant_in_bare_degrees_is_not_taken_for_radians():
    def campaign(unit):
        path = make_fmu("Tilt", outputs={"y": 0}, parameters={"angle": V(0, unit=unit)}, output="y = angle;")
        data = system({"a": fmu(path) | {"parameters": {"angle": "$tilt"}}}, constants={"tilt": 5})
        return {"system": data, "runs": 200, "vary": {"constants.tilt": {"normal": {"sigma": "1 deg"}}}}

    assert "constants.tilt is 5 in the system, which does not mean rad there" in refused(campaign("deg"))
    assert batch(campaign("rad"), dry_run=True)["constants.tilt"].mean() == pytest.approx(5, abs=0.01)

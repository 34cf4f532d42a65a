"""Small files that would take memory without bound, and large ones that are real."""

import zipfile

import pytest

from periapse.orchestrator import unzip
from periapse.orchestrator.fmi.archive.unpacked import open_archive
from support.fmus import clock, repacked
from support.ssp import binding, component, package, parameter, parameter_set, ssd
from support.systems import fmu, refusal, system

XML = "modelDescription.xml"


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PERIAPSE_CACHE", str(tmp_path / "cache"))


def described(tmp_path, inside, version=2):
    text = f'<fmiModelDescription fmiVersion="{version}.0">{inside}</fmiModelDescription>'
    return repacked(clock(), tmp_path / "big.fmu", lambda entries: entries.update({XML: text}))


@pytest.mark.parametrize(
    ("piece", "count", "words"),
    [
        ("<a/>", 2_000_000, "tags and attributes that repeat each other"),
        ('<a b="" c="" d="" e="" f="" g="" h="" i=""/>', 200_000, "tags and attributes that repeat each other"),
        (f'<Unknown dependencies="{"1 " * 500_000}"/>', 60, "text that repeats itself"),
    ],
    ids=["tags", "attributes", "text"],
)
def test_a_description_that_only_repeats_itself_is_refused_unparsed(tmp_path, piece, count, words):
    said = refusal(system({"a": fmu(described(tmp_path, piece * count))}))
    assert words in said and f"big.fmu/{XML}" in said


def test_so_are_an_ssd_and_a_parameter_set(tmp_path):
    tags = "<a/>" * 2_000_000
    assert "that repeat each other" in refusal(package(tmp_path, ssd(component("a"), more=tags)))
    text = ssd(component("a", bindings=binding(source="p.ssv")))
    assert "that repeat each other" in refusal(package(tmp_path, text, {"p.ssv": parameter_set(tags)}))


def test_the_most_regular_of_real_descriptions_is_read(tmp_path):
    role = 'causality="parameter" variability="fixed" initial="exact" description="Mass of a node"'
    value = '<Real start="0" unit="kg" min="0" max="1" nominal="1" quantity="Mass"/>'
    listed = "".join(
        f'<ScalarVariable name="m[{i}]" valueReference="{i}" {role}>{value}</ScalarVariable>' for i in range(60_000)
    )
    archive = open_archive(described(tmp_path, f"<ModelVariables>{listed}</ModelVariables>"))
    assert len(archive.description.variables) == 60_000


@pytest.mark.parametrize(("arrays", "aliases"), [(1000, 0), (1, 1000)])
def test_arrays_are_counted_with_their_aliases_before_their_values_are_made(tmp_path, arrays, aliases):
    inside = '<Dimension start="4000000"/>' + "".join(f'<Alias name="a{i}"/>' for i in range(aliases))
    listed = "".join(f'<Float64 name="x{i}" valueReference="{i}" start="0">{inside}</Float64>' for i in range(arrays))
    path = described(tmp_path, f"<ModelVariables>{listed}</ModelVariables>", version=3)
    assert "more than the limit of 10,000,000 values" in refusal(system({"a": fmu(path)}))


def test_a_compression_that_cannot_be_bounded_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "odd.fmu", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr(XML, "<a/>")
    assert 'is not compressed by "deflate"' in refusal(system({"a": fmu(tmp_path / "odd.fmu")}))


def test_a_list_of_entries_that_is_too_long_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr(unzip, "_MOST_LIST_BYTES", 100_000)
    path = repacked(clock(), tmp_path / "many.fmu", lambda entries: entries.update({f"{i}": "" for i in range(3000)}))
    assert "more than the limit of 100,000 files" in refusal(system({"a": fmu(path)}))


def test_archives_within_an_archive_count_towards_its_limit(tmp_path):
    with zipfile.ZipFile(tmp_path / "inner.fmu", "w") as archive:
        archive.writestr("resources/data", "")
        archive.getinfo("resources/data").file_size = 300 << 20
    inner = (tmp_path / "inner.fmu").read_bytes()
    assert "past the limit" in refusal(package(tmp_path, ssd(component("a")), {"one.fmu": inner, "two.fmu": inner}))


def test_files_that_refer_to_each_other_many_times_are_counted_before_they_are_read(tmp_path):
    def many(source, count):
        return ssd("".join(component(f"c{i}", source) for i in range(count)))

    files = {"Inner.ssd": many("gain", 400)}
    assert "limit of 100,000 elements" in refusal(package(tmp_path, many("Inner.ssd", 400), files))
    files = {
        "Inner.ssd": ssd(component("a", bindings=binding(source="p.ssv") * 100)),
        "p.ssv": parameter_set("".join(parameter(f"p{i}", 1) for i in range(1000))),
    }
    assert "limit of 5,000,000 XML tags" in refusal(package(tmp_path, many("Inner.ssd", 100), files))


def test_a_description_that_swells_a_thousandfold_is_not_unpacked(tmp_path):
    assert "unpacks to over 500 times its size" in refusal(system({"a": fmu(described(tmp_path, " " * (70 << 20)))}))

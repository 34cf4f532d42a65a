"""Tables and cases in workbooks and MAT-files, written by openpyxl and SciPy."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from periapse.orchestrator import InputError, run
from periapse.orchestrator.campaign.definition.cases import read_cases
from periapse.orchestrator.results.compare import compare
from periapse.orchestrator.tables import read_table
from support.campaigns import line
from support.systems import block, fmu, system


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "log.xlsx")
    return path / "log.xlsx"


def mat_file(path, variables, **options):
    savemat(path / "log.mat", variables, **options)
    return path / "log.mat"


def plain(table):
    return table.times.tolist(), {name: (c.values.tolist(), c.unit) for name, c in table.columns.items()}


@pytest.mark.parametrize(
    "times",
    [
        [0, 1.5],
        [datetime.datetime(2025, 3, 30), datetime.datetime(2025, 3, 30, 0, 0, 1, 500_000)],
        [datetime.time(0), datetime.time(0, 0, 1, 500_000)],
        [datetime.timedelta(0), datetime.timedelta(seconds=1.5)],
    ],
)
def test_a_workbooks_table_is_found_among_titles_and_notes(tmp_path, times):
    rows = [[], [None, "Bench test"], [None, "Time", "torque", "on", "mode"], [None, None, "mNm"]]
    rows += [[None, times[0], 1.234, True, "a\tb"], [None, times[1], 1e-7, False, 'say "c"']]
    table = read_table(workbook(tmp_path, Notes=[["Logged by the rig"]], Log=rows, Empty=[]))
    columns = {"torque": ([1.234, 1e-7], "mNm"), "on": ([1, 0], None), "mode": (["a\tb", 'say "c"'], None)}
    assert plain(table) == ([0, 1.5], columns)


def test_of_several_tables_in_a_workbook_one_must_be_chosen(tmp_path):
    path = workbook(tmp_path, Cold=[["t", "x"], [0, 1]], Hot=[["t", "x"], [0, 2]])
    assert plain(read_table(path, sheet="Hot")) == ([0], {"x": ([2], None)})
    with pytest.raises(InputError, match='"Cold", "Hot" each hold a table'):
        read_table(path)


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "#UNCALCULATED!"), ("1.O", "1.O")])
def test_a_cell_without_its_value_is_refused_with_its_sheet_and_row(tmp_path, cell, shown):
    rows = [[], [None, "t", "x", "y"], [None, 0, 1, 1], [None, 1, cell, 2], [None, 2, 3, 3]]
    with pytest.raises(InputError, match=rf'log.xlsx\[Log\]:4: "{shown}" in column "x"'):
        read_table(workbook(tmp_path, Log=rows))


LOG = {"t": [0, 0.5, 1], "q": [[1, 2], [3, 4], [5, 6]], "gain": 7}


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        (LOG, {"format": "4"}),
        (LOG | {"q": np.transpose(LOG["q"]), "title": "a run"}, {"do_compression": True}),
        ({"log": LOG, "settings": {"rate": 2}}, {"oned_as": "column"}),
        ({"out": {"time": LOG["t"], "signals": {"values": LOG["q"], "label": "q", "dimensions": 2}}}, {}),
    ],
)
def test_a_mat_files_vectors_and_matrices_are_columns(tmp_path, variables, options):
    expected = ([0, 0.5, 1], {"q[1]": ([1, 3, 5], None), "q[2]": ([2, 4, 6], None)})
    assert plain(read_table(mat_file(tmp_path, variables, **options))) == expected


def test_a_bare_matrix_needs_its_time_named(tmp_path):
    path = mat_file(tmp_path, {"data": [[0, 5], [1, 6], [2, 7]]})
    assert plain(read_table(path, time="data[1]")) == ([0, 1, 2], {"data[2]": ([5, 6, 7], None)})
    with pytest.raises(InputError, match=r'The header has "data\[1\]"'):
        read_table(path)


def openmodelica_result(path):
    """Of y = 2 t, with an event at 0.3 s, in the layout that OpenModelica 1.26 writes."""

    def transposed(*texts):
        return ["".join(letters) for letters in zip(*(text.ljust(30) for text in texts), strict=True)]

    times = np.array([0, 0.3, 0.3, 0.5, 1, 1])
    variables = {
        "Aclass": ["Atrajectory", "1.1", "", "binTrans"],
        "name": transposed("time", "y", "depth", "k"),
        "description": transposed("Simulation time [s]", " [cm]", "Depth [of it] [cm]", "see [Smith]"),
        "dataInfo": np.int32([[0, 2, 2, 1], [1, 2, -2, 2], [0, 0, 0, 0], [-1, 0, 0, 0]]),
        "data_1": [[0.0, 1], [2, 2]],
        "data_2": [times, 200 * times],
    }
    return mat_file(path, variables, format="4")


def test_a_simulations_result_has_its_aliases_parameters_and_units(tmp_path):
    heights = [0, 60, 60, 100, 200, 200]
    columns = {"y": (heights, "cm"), "depth": ([-y for y in heights], "cm"), "k": ([2] * 6, None)}
    assert plain(read_table(openmodelica_result(tmp_path))) == ([0, 0.3, 0.3, 0.5, 1, 1], columns)


@pytest.mark.parametrize(("slope", "passed"), [(2, True), (2.1, False)])
def test_a_run_is_compared_with_a_simulations_result_in_what_both_have(tmp_path, slope, passed):
    run(system({"a": fmu(line(), k=slope)}), out=tmp_path / "run")
    outcome = compare(tmp_path / "run", openmodelica_result(tmp_path))
    assert (outcome.passed, outcome.columns, outcome.rows) == (passed, 1, 3)


def test_a_workbook_or_a_mat_file_is_swapped_in_as_a_table(tmp_path):
    data = system({"a": block("Quantity"), "b": block("Quantity")}, {"b.u": "a.y"})
    for path in (workbook(tmp_path, Log=[["t", "y"], [0, 4]]), mat_file(tmp_path, {"t": [0, 1], "y": [4, 4]})):
        assert run(data, swap={"a": path})["b.y"][-1] == 4


def test_cases_come_from_a_workbook_a_mat_file_or_parquet(tmp_path):
    book = workbook(tmp_path, Cases=[["Study v1.2"], ["Case", "a.k", "a.on"], ["slow", 1, True], [2, 2.5, False]])
    columns = {"case": np.array(["slow", "2"], dtype=object), "a": {"k": [1, 2.5], "on": [True, False]}}
    pq.write_table(pa.table({"case": ["slow", "2"], "a.k": [1, 2.5], "a.on": [True, False]}), tmp_path / "c.parquet")
    for path in (book, mat_file(tmp_path, columns), tmp_path / "c.parquet"):
        cases = read_cases(path, None)
        assert (cases.names, cases.rows) == (("case", "a.k", "a.on"), [("slow", 1, True), ("2", 2.5, False)])


@pytest.mark.parametrize(
    "text",
    [
        "case,a.k,a.b\nName of the case,Speed at the start,Offset\n,km/h,m\nslow,36,1\n#2,72,2\n",
        "case,a.k,a.b\nunit,km/h,m\nLabel,Speed,Offset\nslow,36,1\n# off,1,1\n#2,72,2\n",
        "case,a.k [km/h],a.b [m]\n,-,-\nslow,36,1\n#2,72,2\n",
        "case;a.k;a.b\n-;[km/h];[m]\nslow;36;1\n#2;72;2\n",
        "case,a.k,a.b\nName,Speed (km/h),Offset (m)\nslow,36,1\n#2,72,2\n",
        "Exported from study.xlsx\ncase  a.k [km/h]  a.b [m]\nslow  36  1\n#2  72  2\n",
    ],
)
def test_a_row_of_units_or_descriptions_is_no_case(tmp_path, text):
    (tmp_path / "cases.csv").write_text(text)
    assert read_cases(tmp_path / "cases.csv", None).rows == [("slow", "36 km/h", "1 m"), ("#2", "72 km/h", "2 m")]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("case,a.k,a.b\nnominal,,\nfast,2,3\n", [("nominal", None, None), ("fast", 2, 3)]),
        ("case,a.k,a.b\nnominal,-,n/a\nfast,2,3\n", [("nominal", None, None), ("fast", 2, 3)]),
        ("a.k,a.b\n1,l\n2,3\n", [(1, "l"), (2, 3)]),
        ("a.k,a.b\nTBD,default\n2,3\n", [("TBD", "default"), (2, 3)]),
        ("a.k,a.b\n1,1\n2,3\n", [(1, 1), (2, 3)]),
        ("a.v,a.k\n[0.5, 1, 2],1\n[3,4,5],2\n", [([0.5, 1, 2], 1), ([3, 4, 5], 2)]),
        ("components.c.fmu,a.k\nold.fmu,\nnew.fmu,2\n", [("old.fmu", None), ("new.fmu", 2)]),
        ("a.mode\nmin\nmax\n", [("min",), ("max",)]),
        ("a.seed\n9007199254740993\n", [(9007199254740993,)]),
    ],
)
def test_no_first_case_is_taken_for_a_part_of_the_header(tmp_path, text, rows):
    (tmp_path / "cases.csv").write_text(text)
    assert read_cases(tmp_path / "cases.csv", None).rows == rows


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"] = "time"
    book.active["XFD1048576"] = 1
    book.save(path / "log.xlsx")
    return path / "log.xlsx"


def zeros(path):
    return mat_file(path, {"t": np.zeros(25_000_000)}, do_compression=True)


def constant_parquet(path):
    pq.write_table(pa.table({"time": pa.repeat(0, 6_000_000)}), path / "log.parquet", compression="zstd")
    return path / "log.parquet"


def wide_header(path):
    (path / "log.csv").write_text("time" + "," * 20_000 + "\n" + "0\n" * 20_000)
    return path / "log.csv"


@pytest.mark.parametrize("write", [far_corner, zeros, constant_parquet, wide_header])
def test_a_small_file_that_stands_for_a_huge_table_is_refused(tmp_path, write):
    path = write(tmp_path)
    assert path.stat().st_size < 250_000
    with pytest.raises(InputError, match="the limit for"):
        read_table(path)


def archive():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as file:
        file.writestr("log.csv", "time,x\n0,1\n")
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (archive(), "If it is an archive, unpack it"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "version 7.3"),
        (b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM" + b"\x0f\0\0\0\x40\0\0\0junk", "cannot be read"),
    ],
    ids=["zip", "hdf5", "damaged"],
)
def test_a_file_that_no_library_reads_is_refused_with_the_remedy(tmp_path, content, message):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "log")

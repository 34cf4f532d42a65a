import csv
import math

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from periapse.orchestrator.errors import InputError
from periapse.orchestrator.results.compare import compare
from periapse.orchestrator.results.csv_file import write_csv
from periapse.orchestrator.tables import read_table

quick = settings(max_examples=80, derandomize=True, deadline=None, database=None)


def written(folder, columns):
    count = len(next(iter(columns.values())))
    pq.write_table(pa.table({"time": np.arange(count) / 10, **columns}), folder / "results.parquet", row_group_size=2)
    write_csv(folder / "results.parquet", folder / "results.csv")
    return folder / "results.csv"


def test_names_are_literal_and_quoted_only_where_needed(tmp_path):
    path = written(tmp_path, {"p.q[1]": [0.1 + 0.2], "p.A[1,2]": [2**63 - 1], "p.der(x)": [True], "p.'a b'.c": [b"\1"]})
    assert path.read_text().splitlines() == [
        "time,p.q[1],\"p.A[1,2]\",p.der(x),p.'a b'.c",
        '0,0.30000000000000004,9223372036854775807,true,"0x01"',
    ]


def test_text_cannot_become_a_formula(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1"]
    path = written(tmp_path, {"=name": texts})
    with path.open(newline="") as file:
        assert [row[1] for row in csv.reader(file)] == ["'" + text for text in ["=name", *texts]]
    assert read_table(path).columns["=name"].values.tolist() == texts


@quick
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=8))
def test_doubles_read_back_to_the_same_bits(tmp_path_factory, values):
    column = read_table(written(tmp_path_factory.getbasetemp(), {"p.x": values})).columns["p.x"]
    assert column.values.tobytes() == np.array(values).tobytes()


@quick
@given(
    st.lists(
        st.text("a1 ,;.'\"=-#\n\té", min_size=1, max_size=6) | st.sampled_from(["true", "nan", "n/a", "1.5", "2 kg"]),
        min_size=1,
        max_size=4,
    )
)
def test_strings_read_back_as_strings(tmp_path_factory, texts):
    assert read_table(written(tmp_path_factory.getbasetemp(), {"p.s": texts})).columns["p.s"].values.tolist() == texts


def test_a_run_equals_its_own_csv(tmp_path):
    columns = {"g.x_time": [-math.inf, 0.1], "p.speed (m/s)": [1.0, 2.0], "p.s": ["", "7"], "p.b": [b"", b"\xff"]}
    assert compare(tmp_path, written(tmp_path, columns)).differences == {}


def test_a_run_without_rows_gives_a_header(tmp_path):
    assert written(tmp_path, {"p.x": pa.array([], pa.float64())}).read_text() == "time,p.x\n"


def test_a_damaged_file_leaves_no_csv(tmp_path):
    (tmp_path / "results.parquet").write_bytes(b"PAR1 and no more")
    with pytest.raises(InputError, match="damaged"):
        write_csv(tmp_path / "results.parquet", tmp_path / "results.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["results.parquet"]

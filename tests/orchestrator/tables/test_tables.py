import csv
import io
from datetime import datetime, timedelta
from math import inf, nan

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from periapse.orchestrator.errors import InputError
from periapse.orchestrator.tables import read_table

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        if isinstance(content, str):
            path.write_bytes(content.encode())
        else:
            pq.write_table(pa.table(content), path)
        return read_table(path, **options)

    return read


def plain(table):
    return table.times.tolist(), {name: (c.values.tolist(), c.unit) for name, c in table.columns.items()}


@pytest.mark.parametrize(
    "text",
    [
        "time,torque [N.m]\n0,1200.5\n0.5,-2\n",
        "time\ttorque (N.m)\r\n0\t1200.5\r\n0.5\t-2",
        "\ufefftime;torque[N.m]\n0;1200,5\n0,5;-2\n",
        "sep=;\ntime;torque [N.m]\n0;1.200,5\n0,5;−2\n",
        "time;torque [N.m]\n0;1\u00a0200,5\n0,5;-2\n",
        "time;torque [N.m]\n0;1'200.5\n0.5;-2\n",
        'time,torque [N.m]\n0,"1,200.5"\n0.5,-2\n',
        '"time", "torque [N.m]"\n"0", "1200,5"\n"0,5", "-2"\n',
        "time [s]  torque [N.m]\n 0.0   1.2005D+03\n 0.5  -2.0D0\n",
        "Bench test,\n,\nTime,12:00:00\nRate,100\ntime,torque [N.m]\n0,1200.5\n0.5,-2\n",
        '# time, as "logged\ntime,torque [N.m]\n0,1200.5\n# a 3" gap, here\n0.5,-2\n# end\n',
        "time,torque [N.m]\n# first, a note\n0,1200.5\n// and, another\n0.5,-2\n",
        "# time,torque [N.m]\n0,1200.5\n0.5,-2\n",
        "time,torque\ns,N.m\n0,1200.5\n0.5,-2\n",
        "Time,torque\nSince the start,At the shaft\n[ms],[N.m]\n0,1200.5\n500,-2\n",
        "time,torque [N.m],,\n\n0,1200.5,,\n,,,\n   \n0.5,-2\n,,,\n",
        "time,torque [N.m]\n0,1200.5,\n0.5,-2,\n",
        ",time,torque [N.m]\n0,0,1200.5\n1,0.5,-2\n",
        "torque [N.m],t [ms]\n1200.5,0\n-2,500\n",
        "time;torque\n0;1200,5 N.m\n0,5;-2 N.m\n",
        "time_ms,torque [N.m]\n0,+1200.5\n500,-2\n",
        "timestamp,torque [N.m]\n2024-01-31T23:59:59.75Z,1200.5\n2024-02-01T05:30:00.25+05:30,-2\n",
        "time,torque [N.m]\n2024/01/31 12:00:00,1200.5\n2024/01/31 12:00:00.5,-2\n",
        "time;torque [N.m]\n0:00:00;1200,5\n0:00:00,5;-2\n",
    ],
)
def test_a_table_reads_like_the_clean_file_however_it_was_saved(read, text):
    assert plain(read(text)) == ([0, 0.5], {"torque": ([1200.5, -2], "N.m")})


@pytest.mark.parametrize(
    "name", ["q[1]", "A[1,2]", "der(x)", "der(m)", "u(t)", "'a b'.c", "plant.q[1]", "x[Axis.left]", "force (left)", "T"]
)
@pytest.mark.parametrize("quote", ["", '"'])
def test_names_stay_literal(read, name, quote):
    assert plain(read(f"{quote}{name}{quote},t\n1,0\n")) == ([0], {name: ([1], None)})


def test_a_unit_may_follow_an_index(read):
    columns = read("time,q[1] [-],A[1,2] (N m),der(x) [m/s],k (W/(m K))\n0,1,2,3,4\n").columns
    assert {name: column.unit for name, column in columns.items()} == {
        "q[1]": None, "A[1,2]": "N m", "der(x)": "m/s", "k": "W/(m K)",
    }  # fmt: skip


def test_columns_are_numbers_booleans_or_strings_and_may_have_gaps(read):
    x, on, mode = read('time,x,on,mode\n0,,TRUE,"a,\n# b"\n1,NaN,,\n2,-inf,false,7\n3,n/a,True, c \n').columns.values()
    assert (x.kind, on.kind, mode.kind) == ("real", "boolean", "string")
    np.testing.assert_array_equal([x.values, on.values], [[nan, nan, -inf, nan], [1, nan, 0, 1]])
    assert x.nan_rows.tolist() == [1]
    assert mode.values.tolist() == ["a,\n# b", None, "7", "c"]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("t [ms],x\n9,0\n", [0.009]),
        ("Time (min),x\n1.5,0\n", [90]),
        ("time,x\n25:01:01.1,0\n", [90061.1]),
        ("time,x\n2024-01-01T00:00:00.000000001,0\n2024-01-01T00:00:00.000000003,0\n", [0, 2e-9]),
        ("time,x\n0,0\n1,0\n1,5\n", [0, 1, 1]),
    ],
)
def test_times_become_the_nearest_seconds(read, text, times):
    assert read(text).times.tolist() == times


def test_a_row_may_begin_with_text_that_looks_like_a_comment(read):
    assert plain(read("wheel,time\n#1,0\n# a note\n#2,1\n")) == ([0, 1], {"wheel": (["#1", "#2"], None)})


def test_the_options_settle_what_the_file_leaves_open(read):
    assert plain(read("clock [ms];time\n1;1,234\n", time="clock", decimal=",")) == ([0.001], {"time": ([1.234], None)})
    assert plain(read("time;x\n1;1.234\n", decimal=","))[1] == plain(read("time;x\n1;1,234\n", decimal="."))[1]
    assert plain(read("time;x\n1;1.234\n", decimal=","))[1] == {"x": ([1234], None)}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "csv: The file is empty"),
        ("time,x\n", {}, ":1: .* no rows"),
        ("0,1\n1,2\n", {}, ":1: The table has no header"),
        ("Title\nclock,x\n0,1\n1,1\n", {}, ':2: .*"clock", "x".*time = "column"'),
        ("clock,x\n0,1\n", {"time": "clok"}, 'Did you mean "clock"'),
        ("time,x,x [m]\n0,1,2\n", {}, ':1: 2 columns are named "x"'),
        ("time [kg],x\n0,1\n", {}, ':1: .*"kg", which is no unit of time'),
        ("time,x\n0,1\n\n# note\n2,1\n1,1\n", {}, ":6: Time runs backwards, from 2.0 s to 1.0 s"),
        ('time,x\n0,"a\nb"\n0,c\n', {"repeated_times": False}, ":4: The time 0.0 s is repeated"),
        ("time,x\n,1\n1,2\n", {}, ":2: The row has no time"),
        ("time,x\n0,1\n#REF!,2\n", {}, ':3: "#REF!"'),
        ("time,x\n0,1\n1,1\nTotal,2\n", {}, ':4: "Total" .* not a time'),
        ("time,x\n01/02/2024,1\n01/03/2024,1\n", {}, ':3: "01/03/2024" .* ISO timestamp'),
        ("time,x\n12:30,1\n", {}, ':2: "12:30" .* h:mm:ss'),
        ("time,x\n2024-01-01T00:00:00Z,1\n2024-01-01T00:00:01,1\n", {}, ":3: .* time zone"),
        ("time;x\n0;1,234\n", {}, ':2: "1,234" .* 1.234 or 1234. Set `decimal = ","`'),
        ("time;x\n0;1.234\n", {}, ':2: "1.234" .* ambiguous'),
        ("time;x\n0,5;1,5\n1;2.5\n", {}, ':3: "2.5" .* not a number with a decimal comma'),
        ("time,x\n0,1\n", {"decimal": ";"}, "`decimal` is"),
        ("time,x\n0,5,1,5\n", {}, ":2: .* 4 cells, and the header has 2.* semicolons"),
        ("time,x,y\n0,1,2\n1,1", {}, ":3: .* 2 cells, and the header has 3"),
        ("time,,y\n0,1,2\n", {}, ':2: Column 2 holds "1" but has no name'),
        ("time,x\n0,1\n1,1.O\n", {}, ':3: "1.O" in column "x" is not a number'),
        ("time,x\n0,12 kg\n1,13\n", {}, ':2: "12 kg" .* unit in the header'),
        ("time,x\n0,1e999\n", {}, ':2: "1e999" .* too large'),
        ("time,x\n0,true\n1,flase\n", {}, ':3: "flase" .* true or false'),
        ('time,x\n0,a\n1,"b\n2,c\n', {}, ":3: A quote"),
    ],
)
def test_a_fault_is_named_with_its_line_its_value_and_the_remedy(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_parquet_has_its_units_in_the_metadata(read):
    table = pa.table({"time": [0, 500], "p.x[1]": [1.5, 2], "on": [True, False], "mode": ["a", None]})
    units = {"time": "ms", "p.x[1]": "m"}
    schema = pa.schema([field.with_metadata({"unit": units.get(field.name, "")}) for field in table.schema])
    assert plain(read(table.cast(schema))) == (
        [0, 0.5],
        {"p.x[1]": ([1.5, 2], "m"), "on": ([1, 0], None), "mode": (["a", None], None)},
    )


@pytest.mark.parametrize(
    "times", [[datetime(2024, 1, 1), datetime(2024, 1, 1, 0, 1)], [timedelta(0), timedelta(minutes=1)], ["0", "60"]]
)
def test_parquet_may_hold_timestamps_durations_or_text_as_its_time(read, times):
    assert plain(read({"time": times, "x [m]": [1, 2]})) == ([0, 60], {"x": ([1, 2], "m")})


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [1, 0], "x": [1, 2]}, "Row 2: Time runs backwards"),
        ({"time": [0], "q": [[1, 2]]}, 'Column "q" holds list'),
        ({"x": [1]}, 'No column is named "time"'),
    ],
)
def test_a_fault_in_parquet_is_named(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(columns)


@quick
@given(
    rows=st.lists(
        st.tuples(st.floats(allow_nan=False), st.none() | st.floats(allow_nan=False)), min_size=1, max_size=5
    ),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "A title; of sorts\n\n", "# time: 12:00\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_doubles_come_back_exactly_in_any_dialect(read, rows, separator, decimal, quoting, title, ending):
    text = io.StringIO(title)
    text.seek(len(title))
    cells = [
        [repr(x).replace(".", decimal) if x is not None else "" for x in (i + 0.5, *r)] for i, r in enumerate(rows)
    ]
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(
        [["t", "A[1,2]", "y"], *cells]
    )
    columns = read(text.getvalue()).columns
    assert columns["A[1,2]"].values.tobytes() == np.array([row[0] for row in rows]).tobytes()
    np.testing.assert_array_equal(columns["y"].values, [nan if row[1] is None else row[1] for row in rows])


PIECES = [
    "time",
    "x",
    "0",
    "1",
    "2.5",
    "1,234",
    "true",
    "nan",
    "2024-01-01",
    "0:00:01",
    "s",
    "sep=",
    "\n",
    "\n",
    ",",
    ",",
]


MARKS = [*";\t \"'#[]()-e"]


@quick
@given(st.sampled_from(["", "time,x\n", "x;t\n"]), st.lists(st.sampled_from(PIECES + MARKS), max_size=14))
def test_any_text_gives_a_table_or_a_message_that_names_the_file(read, header, pieces):
    try:
        table = read(header + "".join(pieces))
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert all(len(column.values) == len(table.times) for column in table.columns.values())


@quick
@given(st.lists(st.lists(st.sampled_from(PIECES + MARKS), max_size=4).map("".join), min_size=1, max_size=5))
def test_no_text_in_a_quoted_cell_disturbs_the_rows_or_the_other_columns(read, remarks):
    text = io.StringIO()
    rows = [[0, "start", 0.5], *([row, "a " + remark, row + 0.5] for row, remark in enumerate(remarks, 1))]
    csv.writer(text, lineterminator="\n").writerows([["time", "remark", "x"], *rows])
    table = read(text.getvalue())
    assert table.times.tolist() == [row[0] for row in rows]
    assert table.columns["remark"].values.tolist() == [row[1].strip() for row in rows]
    assert table.columns["x"].values.tolist() == [row[2] for row in rows]

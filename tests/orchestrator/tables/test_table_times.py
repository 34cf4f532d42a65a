"""The time column as mission logs and other programs write it."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from periapse.orchestrator.errors import InputError
from periapse.orchestrator.tables import read_table

START = datetime(2025, 3, 30, 23, 59, 58)
SECONDS = [0, 1.5, 3]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("times") / "log.csv"

    def read(text, **options):
        path.write_text(text, encoding="utf-8")
        return read_table(path, **options)

    return read


def log(header, form, start=START, seconds=SECONDS):
    rows = [f"{start + timedelta(seconds=time):{form}},{value}" for value, time in enumerate(seconds, 1)]
    return "\n".join([f"{header},u", *rows])


def plain(table):
    return table.times.tolist(), {name: column.values.tolist() for name, column in table.columns.items()}


SPELLINGS = [
    ("", "%Y-%m-%d %H:%M:%S.%f"),
    ("Time (UTCG)", "%d %b %Y %H:%M:%S.%f"),
    ("Sat.UTCGregorian", "%d %b %Y %H:%M:%S.%f"),
    ("Time", "%d-%b-%Y %H:%M:%S.%f"),
    ("SCET", "%Y-%jT%H:%M:%S.%f"),
    ("epoch", "%Y-%jT%H:%M:%S.%fZ"),
    ("GMT", "%Y:%j:%H:%M:%S.%f"),
    ("UTC", "%Y/%j-%H:%M:%S.%f"),
    ("date", "A.D. %Y-%b-%d %H:%M:%S.%f TDB"),
    ("timestamp", "%Y%m%dT%H%M%S.%fZ"),
    ("timestamp", "%Y%m%d%H%M%S.%f"),
    ("timestamp", "%Y-%m-%d %H:%M:%S.%f UTC+02"),
    ("time", "%a %b %d %H:%M:%S.%f %Y"),
    ("time", '"%B %d, %Y %I:%M:%S.%f %p"'),
    ("Zeit", "%d.%m.%Y %H:%M:%S.%f"),
    ("time [mm/dd/yyyy]", "%m/%d/%Y %I:%M:%S.%f %p"),
    ("Date,Time", "%Y-%m-%d,%H:%M:%S.%f"),
    ("Date (dd/mm/yy),Time", "%d/%m/%y,%H:%M:%S.%f"),
    ("Time,Date", "%H:%M:%S.%f,%Y%m%d"),
    ("Year,Month,Day,Hour,Minute,Second", "%Y,%m,%d,%H,%M,%S.%f"),
    ("Year,DOY,Hour,Min,Seconds", "%Y,%j,%H,%M,%S.%f"),
]


@pytest.mark.parametrize(
    ("header", "form"),
    [*SPELLINGS, ("time", "%m/%d/%Y %H:%M:%S.%f"), ("GMT", "%j/%H:%M:%S.%f"), ("DOY,Time", "%j,%H:%M:%S.%f")],
)
def test_timestamps_count_from_the_first_row_across_midnight(read, header, form):
    assert plain(read(log(header, form))) == (SECONDS, {"u": [1, 2, 3]})


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(SPELLINGS),
    st.datetimes(datetime(2017, 1, 1), datetime(2050, 1, 1)),  # Python knows no leap seconds, and these have none
    st.lists(st.integers(1, 10**8), min_size=1, max_size=3),
)
def test_any_instants_are_as_far_apart_as_pythons_calendar_has_them(read, spelling, start, steps):
    seconds = np.cumsum([0, *steps]).tolist()
    assert read(log(*spelling, start, seconds)).times.tolist() == seconds


def test_stks_report_in_aligned_columns_is_read(read):
    table = read(
        "                                                 30 Mar 2025 12:00:00\n"
        "Satellite-Sat1:  J2000 Position & Velocity\n\n\n"
        "       Time (UTCG)             x (km)      vx (km/sec)\n"
        "------------------------    -----------    -----------\n"
        "31 Mar 2025 23:59:58.000    6678.137000      -0.000000\n"
        " 1 Apr 2025 00:00:58.000    6662.055000      -0.535000\n"
    )
    assert plain(table) == ([0, 60], {"x": [6678.137, 6662.055], "vx": [0, -0.535]})
    assert [column.unit for column in table.columns.values()] == ["km", "km/sec"]


@pytest.mark.parametrize(
    "times",
    [
        ["0 sec", "1.5 sec", "3 sec"],
        ["0 min", "0.025 min", "5e-02 min"],
        ["0s", "1500ms", "3s"],
        ["PT0S", "PT1.5S", "PT3S"],
        ["0 days 00:00:00", "0 days 00:00:01.500000", "0 days 00:00:03"],
        ["000/00:00:00", "000/00:00:01.5", "000/00:00:03"],
    ],
)
def test_durations_are_seconds(read, times):
    assert read("Time,u\n" + "".join(f"{time},1\n" for time in times)).times.tolist() == SECONDS


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("index", [pd.to_timedelta(SECONDS, unit="s"), START + pd.to_timedelta(SECONDS, unit="s")])
def test_the_unnamed_index_that_pandas_writes_is_the_time(tmp_path, index, suffix):
    path = tmp_path / f"log.{suffix}"
    getattr(pd.DataFrame({"u": [1, 2, 3]}, index=index), f"to_{suffix}")(path)
    assert plain(read_table(path)) == plain(read_table(path, time="")) == (SECONDS, {"u": [1, 2, 3]})


def test_an_unnamed_index_of_numbers_is_the_time_only_when_asked_for(read):
    assert read(",u\n0,1\n1.5,2\n", time="").times.tolist() == [0, 1.5]
    with pytest.raises(InputError, match='`time = ""` takes the first'):
        read(",u\n0,1\n1.5,2\n")


@pytest.mark.parametrize(
    ("header", "times", "options", "expected"),
    [
        ("timestamp", "1743296398.2 1743296399.3", {"origin": "first"}, [0, 1.1]),
        ("timestamp", "1743296398.2 1743296399.3", {"origin": 1743296398}, [0.2, 1.3]),
        ("timestamp", "1743296398200 1743296399300", {"origin": "first", "time": "timestamp [ms]"}, [0, 1.1]),
        ("time_ns", "1743296398200000000 1743296399300000000", {"origin": "first"}, [0, 1.1]),
        ("TimeUS", "5000000 6100000", {"origin": "4 s"}, [1, 2.1]),
        ("JD", "2460764.5 2460764.501", {"origin": "first"}, [0, 86.4]),
        ("Time (EpMin)", "1 2", {}, [60, 120]),
        ("MJD", "60764.25 60764.5", {"origin": 60764}, [21600, 43200]),
        ("GPS Week,GPS TOW", "2359,604799.5 2360,0.6", {"origin": "first"}, [0, 1.1]),
        ("Time", "23:59:59.2 00:00:00.3", {"origin": "first"}, [0, 1.1]),
        ("Time", "11:59:59AM 12:00:01PM", {"origin": "11:59:00"}, [59, 61]),
        ("Time", "2025-03-30T12:00:00Z 2025-03-30T12:00:01Z", {"origin": "2025-03-30T13:59:00+02:00"}, [60, 61]),
        ("Date", "45730.4166666667 45731.4170138889", {}, [0, 86430]),
        ("Date,Time", "45746,23:59:58 45747,00:00:01", {}, [0, 3]),
        ("Time", "01/02/2024-12:00:00 01/02/2024-12:00:01", {}, [0, 1]),
    ],
)
def test_a_clock_that_counts_from_elsewhere_is_moved_to_its_origin_exactly(read, header, times, options, expected):
    assert (
        read(f"{header},u\n" + "".join(f"{time},1\n" for time in times.split()), **options).times.tolist() == expected
    )


def test_a_time_in_single_precision_is_the_decimal_that_was_meant(tmp_path):
    pd.DataFrame({"time": np.float32([0, 0.1]), "u": [1, 2]}).to_parquet(tmp_path / "log.parquet")
    assert read_table(tmp_path / "log.parquet").times.tolist() == [0, 0.1]


@pytest.mark.parametrize("under_time", ["UTCG", "yyyy-mm-dd hh:mm:ss", "datetime", ""])
def test_a_row_of_units_counts_whatever_it_has_under_a_timestamp(read, under_time):
    assert read(f"time,x,n\n{under_time},km,1\n2025-03-30 00:00:00,1,2\n").columns["x"].unit == "km"


def test_a_unit_at_the_end_of_a_description_counts(read):
    table = read("time,x\nSince the start (ms),Height above ground (km)\n500,1\n")
    assert (table.times.tolist(), table.columns["x"].unit) == ([0.5], "km")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,u\n1743296398000,1\n", {}, r':2: .*Unix time in ms.*time = "time \[ms\]"'),
        ("time,u\n1743296398000000000,1\n", {}, "Unix time in ns"),
        ("time,u\n2460764.5,1\n2460764.6,1\n", {"origin": "first"}, "look like Julian dates"),
        ("time (ticks),u\n1,1\n", {}, '"ticks", which is no unit of time'),
        ("time,u\n01/02/2024,1\n02/02/2024,1\n", {}, ':3: "02/02/2024" .* ambiguous'),
        ("time,u\n30 Mar 2025 01:59:59 CET,1\n30 Mar 2025 03:00:00 CEST,1\n", {}, ":3: .* time zone"),
        ("time,u\n2016-12-31T23:59:59Z,1\n2016-12-31T23:59:60Z,1\n", {}, ":3: .* leap second"),
        ("time,u\n30 Mar 2025 00:00:00,1\n32 Mar 2025 00:00:00,1\n", {}, ":3: .* not a timestamp"),
        ("time,u\n10:00:00,1\n09:00:00,1\n", {}, ":3: Time runs backwards"),
        ("time,u\n1 sec,1\n2 kg,1\n", {}, ':3: "2 kg" .* not a duration'),
        ("time,u\n2025-03-30,1\n", {"origin": 5}, "or a timestamp"),
        ("time,u\n1,1\n", {"origin": "noon"}, '`origin` is "first" or a time'),
    ],
)
def test_a_time_that_is_in_doubt_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("header", "form", "elapsed"),
    [
        ("time", "%Y-%m-%dT%H:%M:%SZ", 21),
        ("Time (UTCG)", "%d %b %Y %H:%M:%S.000", 21),
        ("time", "%d.%m.%Y %H:%M:%S UTC", 21),
        ("time [TAI]", "%Y-%m-%d %H:%M:%S", 20),
    ],
)
def test_utc_counts_the_leap_second_at_the_end_of_2016(read, header, form, elapsed):
    start = datetime(2016, 12, 31, 23, 59, 50)
    text = f"{header},u\n{start:{form}},1\n{start + timedelta(seconds=20):{form}},2\n"
    assert read(text).times.tolist() == [0, elapsed]

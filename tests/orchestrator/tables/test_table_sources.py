"""A table on the run's clock, and a column as the kind of value that its input takes."""

import pytest

from periapse.orchestrator import run
from support import fmus
from support.ssp import exported
from support.systems import block, column, fmu, refusal, system


def table(path, text, **options):
    path.write_text(text)
    return {"table": str(path), **options}


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("timestamp", ["1743296398", "1743296399.5", "1743296401"]),
        ("timestamp [ms]", ["1743296398000", "1743296399500", "1743296401000"]),
        ("GPS seconds", ["1427331616", "1427331617.5", "1427331619"]),
        ("time", ["10:59:58", "10:59:59.5", "11:00:01"]),
        ("time", ["-10", "-8.5", "-7"]),
    ],
)
def test_a_table_outside_the_run_is_refused_until_it_has_an_origin(tmp_path, header, times):
    text = f"{header},u\n" + "".join(f"{time},{value}\n" for value, time in enumerate(times, 1))
    log = table(tmp_path / "log.csv", text)
    said = refusal(system({"t": log}, stop=4, step=1))
    assert "lies outside the run" in said and 'origin = "first"' in said
    moved = system({"t": log | {"origin": "first"}}, stop=4, step=1)
    assert column(run(moved), "t.u") == [1, 1, 2, 3, 3]
    exported(moved, tmp_path / "out.ssp")
    assert column(run(tmp_path / "out.ssp"), "t.u") == [1, 1, 2, 3, 3]


def test_a_count_of_days_does_not_pass_for_seconds_in_a_long_run(tmp_path):
    log = table(tmp_path / "log.csv", "time,u\n60764.25,1\n60764.5,2\n")
    assert "modified Julian dates" in refusal(system({"t": log}, stop=86400, step=21600))
    in_days = log | {"time": "time [d]", "origin": 60764}
    assert column(run(system({"t": in_days}, stop=86400, step=21600)), "t.u") == [1, 1, 2, 2, 2]


def test_a_run_may_be_on_the_tables_own_clock(tmp_path):
    log = table(tmp_path / "log.csv", "time,u\n10:00:00,1\n10:00:01,2\n")
    assert column(run(system({"t": log}, stop=36001, step=1, experiment={"start": 36000})), "t.u") == [1, 2]


def test_two_logs_of_one_occasion_are_not_shifted_against_each_other_unasked(tmp_path):
    logs = {
        "a": table(tmp_path / "a.csv", "time,u\n2025-03-30T12:00:00,1\n2025-03-30T12:00:02,2\n"),
        "b": table(tmp_path / "b.csv", "time,u\n2025-03-30T12:00:01,1\n2025-03-30T12:00:02,2\n"),
    }
    said = refusal(system(logs, stop=2, step=1))
    assert "b begins 1 s after a" in said
    origin = said.split('origin = "')[1].partition('"')[0]
    result = run(system({name: log | {"origin": origin} for name, log in logs.items()}, stop=2, step=1))
    assert column(result, "a.u") == column(result, "b.u") == [1, 1, 2]


def test_a_column_that_feeds_an_integer_or_a_boolean_is_held_while_the_others_are_interpolated(tmp_path):
    inputs = {"mode": fmus.V(0, "Int32"), "on": fmus.V(False, "Boolean")}
    sink = fmus.make_fmu("ModeSink", inputs=inputs, outputs={"y": 0}, step="")
    log = table(tmp_path / "t.csv", "time,ramp,mode,on\n0,0,1,0\n2,2,4,1\n", interpolate="linear")
    parts = {"t": log, "other": log, "s": fmu(sink)}
    record = {"signals": ["t.ramp", "other.mode", "s.mode", "s.on"]}
    result = run(system(parts, {"s.mode": "t.mode", "s.on": "t.on"}, stop=2, step=1, record=record))
    assert [column(result, name) for name in record["signals"]] == [[0, 1, 2], [1, 2.5, 4], [1, 1, 4], [0, 0, 1]]


def test_an_empty_column_feeds_no_input(tmp_path):
    parts = {"t": table(tmp_path / "t.csv", "time,x,y\n0,,1\n"), "e": block("Echo")}
    assert "is empty" in refusal(system(parts, {"e.u": "t.x"}))

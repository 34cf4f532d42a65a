from math import inf, nan, pi

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from periapse.orchestrator.errors import InputError
from periapse.orchestrator.results.compare import compare, identical


def make_run(folder, time, units=None, group=100_000, **columns):
    table = pa.table({"time": pa.array(time, pa.float64()), **columns})
    fields = [field.with_metadata({"unit": (units or {}).get(field.name, "")}) for field in table.schema]
    folder.mkdir()
    pq.write_table(table.cast(pa.schema(fields)), folder / "results.parquet", row_group_size=group)
    return folder


@pytest.fixture
def against(tmp_path):
    columns = {"x": [0, 10, pi, 30], "late": [-inf, 0, 0, nan], "on": [False, True, True, True], "mode": list("aabb")}
    run = make_run(tmp_path / "run", [0, 0.1, 0.2, 0.3], {"x": "rad"}, **columns)

    def against(text, **tolerances):
        (tmp_path / "reference.csv").write_text(text)
        return compare(run, tmp_path / "reference.csv", **tolerances)

    return against


def test_a_reference_may_hold_some_of_the_columns_and_times(against):
    result = against("time,x,mode\n0.1,10,a\n0.30000000000000004,30,b\n")
    assert (result.passed, result.columns, result.rows) == (True, 2, 2)


def test_a_difference_names_the_first_time_both_values_and_the_largest_error(against):
    assert against("time,x\n0,0\n0.1,10.5\n0.3,32\n").differences == {
        "x": "At t = 0.1 s the run has 10.0 and the reference 10.5. 2 values differ. "
        "The largest error is 2, at t = 0.3 s."
    }


@pytest.mark.parametrize(
    ("atol", "rtol", "passed"), [(2, 0, True), (1.9, 0, False), (0, 0.25, True), (0, 0.22, False), (1, 0.125, True)]
)
def test_the_tolerance_is_atol_plus_rtol_times_the_references_size(against, atol, rtol, passed):
    assert against("time,x\n0.1,8\n", atol=atol, rtol=rtol).passed is passed


@pytest.mark.parametrize(
    ("text", "passed"),
    [
        ("time,x\n0,\n0.1,10\n0.15,\n", True),
        ("time,x\n0,NaN\n0.1,10\n", False),
        ("time,late\n0,-inf\n", True),
        ("time,late\n0,inf\n", False),
        ("time,x\n0,inf\n", False),
        ("time,late\n0.3,nan\n", False),
        ("time,late\n0.3,0\n", False),
        ("time,on\n0,0\n0.1,1\n", True),
        ("time,on\n0,true\n", False),
        ("time,mode\n0,b\n", False),
        ("time,x\n0,zero\n", False),
    ],
)
def test_no_tolerance_excuses_a_nan_an_infinity_a_boolean_or_a_string(against, text, passed):
    assert against(text, atol=5, rtol=5).passed is passed


def test_units_in_the_header_are_converted(against):
    assert against("t [ms],x [deg]\n200,180\n").passed
    assert "different things" in against("time,x [m]\n0,0\n").differences["x"]


def test_a_missing_column_fails_with_a_suggestion(against):
    assert against("time,mdoe\n0,a\n").differences == {"mdoe": 'The run has no such column. Did you mean "mode"?'}


def test_a_missing_time_is_not_interpolated(against):
    assert against("time,x\n-1,0\n0.05,5\n0.1,10\n0.4,30\n", atol=100).differences == {
        "time": "The run has no row at t = -1 s, nor at 2 more of the reference's times."
    }


def test_near_times_stay_apart_long_after_the_epoch(tmp_path):
    run = make_run(tmp_path / "run", [1.7e9, 1.7e9 + 0.002], x=[1.0, 1.0])
    assert list(compare(run, make_run(tmp_path / "reference", [1.7e9 + 0.001], x=[1.0])).differences) == ["time"]


@pytest.mark.parametrize("text", ["time\n0\n", "time,x\n", "time,x\n0,\n", ""])
def test_a_reference_with_nothing_to_compare_is_bad_input(against, text):
    with pytest.raises(InputError, match="reference.csv"):
        against(text)


@pytest.mark.parametrize("tolerance", [-1, nan, inf])
def test_a_senseless_tolerance_is_bad_input(against, tolerance):
    with pytest.raises(InputError, match="--rtol"):
        against("time,x\n0,0\n", rtol=tolerance)


def test_a_folder_that_is_no_run_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="no results.parquet"):
        compare(tmp_path, tmp_path)


def test_a_run_without_rows_misses_every_time(tmp_path):
    empty = make_run(tmp_path / "empty", [], x=pa.array([], pa.float64()))
    full = make_run(tmp_path / "full", [0], x=[1.0])
    assert list(compare(empty, full).differences) == ["time"]
    with pytest.raises(InputError, match="no values"):
        compare(full, empty)


def test_large_integers_are_compared_exactly(tmp_path):
    one, other = (make_run(tmp_path / str(n), [0], count=[2**60 + n]) for n in (0, 1))
    assert not compare(one, other).passed
    assert compare(one, other, atol=1).passed


def test_long_runs_are_matched_across_batches(tmp_path):
    ticks = np.arange(1_200_000)
    run = make_run(tmp_path / "run", ticks / 1000, x=ticks * 1.0)
    summed = np.concatenate([[0], np.cumsum(np.full(len(ticks) - 1, 0.001))])
    reference = make_run(tmp_path / "reference", summed, group=77_777, x=ticks + (ticks == 1_100_000) * 0.5)
    result = compare(run, reference)
    assert (result.rows, list(result.differences)) == (1_200_000, ["x"])
    assert "At t = 1099.99999" in result.differences["x"]
    assert "1 value differs" in result.differences["x"]


def test_identical_runs_may_hold_nan_and_differ_in_their_row_groups(tmp_path):
    one = make_run(tmp_path / "one", [0, 1, 2], group=1, x=[1, nan, -inf], s=list("abc"))
    other = make_run(tmp_path / "other", [0, 1, 2], x=[1, -nan, -inf], s=list("abc"))
    result = identical(one, other)
    assert (result.passed, result.columns, result.rows) == (True, 2, 3)


@pytest.mark.parametrize(
    ("time", "columns", "differing"),
    [
        ([0, 0.3], {"x": [-0.0, 1.0]}, ["x"]),
        ([0, 0.3], {"x": [0.0, 1 + 2**-52]}, ["x"]),
        ([0, 0.3], {"x": [0, 1]}, ["x"]),
        ([0, 0.1 + 0.2], {"x": [0.0, 1.0]}, ["time"]),
        ([0], {"x": [0.0]}, ["time"]),
        ([0, 0.3], {"x": [0.0, 1.0], "y": [0.0, 0.0]}, ["y"]),
    ],
)
def test_one_bit_row_or_column_makes_runs_not_identical(tmp_path, time, columns, differing):
    one, other = make_run(tmp_path / "one", [0, 0.3], x=[0.0, 1.0]), make_run(tmp_path / "other", time, **columns)
    assert list(identical(one, other).differences) == list(identical(other, one).differences) == differing

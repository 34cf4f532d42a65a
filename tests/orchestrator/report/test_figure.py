import numpy as np
import pytest

from periapse.orchestrator.errors import InputError
from periapse.orchestrator.report import figure
from support.report_folders import results_table

NAMES = ["p.q[1]", "p.q[2]", "p.mass", "g.w", "g.w_time"]
TABLE = results_table({"time": [0.0, 1.0], **{name: [1.0, 2.0] for name in NAMES}, "g.s": ["a", "b"]}, {"p.mass": "kg"})


@pytest.mark.parametrize(
    ("patterns", "names"),
    [
        ([], NAMES[:4]),
        (["p.q"], NAMES[:2]),
        (["p.q[2]", "g.*"], ["p.q[2]", "g.w"]),
        (["g.w_time"], ["g.w_time"]),
    ],
)
def test_a_pattern_is_a_name_an_array_or_a_wildcard(patterns, names):
    assert [trace.name for trace in figure(TABLE, patterns).data] == names


def test_each_array_has_its_own_axis_with_its_unit():
    drawn = figure(TABLE, ["p.*"])
    assert [trace.yaxis for trace in drawn.data] == ["y", "y", "y2"]
    assert drawn.layout.yaxis2.title.text == "p.mass<br>[kg]"
    assert (list(drawn.data[2].x), list(drawn.data[2].y)) == ([0, 1], [1, 2])


def test_a_pattern_that_matches_nothing_is_bad_input():
    with pytest.raises(InputError, match='Did you mean "p.mass"'):
        figure(TABLE, ["p.mas"])


def test_a_long_signal_is_thinned_and_keeps_its_peak():
    rows = np.arange(300_000)
    [trace] = figure(results_table({"time": rows / 10, "p.x": (rows == 200_001) * 7.0})).data
    assert len(trace.y) <= 20_000 and max(trace.y) == 7


def test_a_table_without_rows_gives_empty_lines():
    assert [len(trace.x) for trace in figure(TABLE.slice(0, 0)).data] == [0, 0, 0, 0]

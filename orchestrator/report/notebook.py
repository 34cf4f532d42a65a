"""A run's signals as one Plotly figure, for a notebook."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ..errors import InputError, suggest
from .decimation import Decimator
from .pieces import Line, Plot
from .plotting import axis_unit, literal, traces
from .signals import Signal, arrays_of, doubles, plot_groups, signals_in, worth_plotting

if TYPE_CHECKING:
    import plotly.graph_objects

_POINTS_IN_A_FIGURE = 1_000_000
_POINTS_IN_A_LINE = (200, 20_000)
_BATCH_ROWS = 2**17
_ROW_HEIGHT, _ROW_GAP, _TOP, _BOTTOM = 220, 40, 30, 50  # pixels


def figure(table: pa.Table, patterns: Sequence[str] = ()) -> plotly.graph_objects.Figure:
    """A row of axes for each array. A pattern is a column's name, an array's name, or either with `*`."""
    import plotly.graph_objects  # slow, and the report does without

    chosen = _chosen(signals_in(table.schema), [patterns] if isinstance(patterns, str) else patterns)
    groups = list(plot_groups(chosen))
    points = int(np.clip(_POINTS_IN_A_FIGURE // max(len(chosen), 1), *_POINTS_IN_A_LINE))
    height = max(len(groups), 1) * _ROW_HEIGHT - _ROW_GAP
    data: list[dict[str, Any]] = []
    layout: dict[str, Any] = {
        "template": "plotly_white",
        "height": height + _TOP + _BOTTOM,
        "margin": {"t": _TOP, "b": _BOTTOM},
        "hovermode": "x unified",
        "showlegend": True,
    }
    for row, group in enumerate(groups):
        n = str(row + 1) if row else ""
        top = 1 - row * _ROW_HEIGHT / height
        title = literal(group[0].array) + (f"<br>[{unit}]" if (unit := axis_unit(group[0].unit)) else "")
        layout[f"yaxis{n}"] = {
            "domain": [max(top - (_ROW_HEIGHT - _ROW_GAP) / height, 0), top],
            "anchor": f"x{n}",
            "title": {"text": title},
            "exponentformat": "e",
        }
        layout[f"xaxis{n}"] = {"anchor": f"y{n}", "matches": "x" if row else None}
        if row == len(groups) - 1:
            layout[f"xaxis{n}"]["title"] = {"text": "time [s]"}
        layout[f"legend{n}"] = {"y": top, "yanchor": "top"}
        place = {"xaxis": f"x{n}", "yaxis": f"y{n}", "legend": f"legend{n}", "legendgroup": None}
        data += [trace | place for trace in traces(Plot("", _lines(table, group, points)), np.asarray)]
    return plotly.graph_objects.Figure(data, layout)


def _chosen(signals: dict[str, Signal], patterns: Sequence[str]) -> list[Signal]:
    arrays = arrays_of(signals.values())
    usual = worth_plotting(arrays)
    numeric = [signal for signal in signals.values() if signal.kind != "other"]
    chosen: dict[Signal, None] = {}
    for pattern in patterns:
        matches = re.compile(".*".join(map(re.escape, re.split(r"\*+", pattern))), re.DOTALL).fullmatch
        found = [s for s in usual if matches(s.name) or matches(s.array)]
        found = found or [s for s in numeric if matches(s.name) or matches(s.array)]
        if not found:
            hint = suggest(pattern, dict.fromkeys(signal.array for signal in numeric))
            raise InputError(f'No recorded number or boolean matches "{pattern}".{hint}')
        chosen |= dict.fromkeys(found)
    return list(chosen) if patterns else usual


def _lines(table: pa.Table, group: list[Signal], points: int) -> list[Line]:
    decimator = Decimator(table.num_rows, len(group), points)
    for rows in table.select(["time", *(signal.name for signal in group)]).to_batches(_BATCH_ROWS):
        if len(rows):
            time, *values = map(doubles, rows.columns)
            decimator.add(time, np.stack(values))
    return [
        Line(signal.name, series, "solid" if signal.kind == "real" else "steps")
        for signal, series in zip(group, decimator.series(), strict=True)
    ]

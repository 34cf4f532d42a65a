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

# These are in pixels.
_ROW_HEIGHT = 220
_ROW_GAP = 40
_TOP_MARGIN = 30
_BOTTOM_MARGIN = 50


def figure(table: pa.Table, patterns: Sequence[str] = ()) -> plotly.graph_objects.Figure:
    """Plot a run's signals over time, with a row of axes for each array.

    Parameters
    ----------
    table
        The run's rows, with a column `time` in s.
    patterns
        Names of columns or of arrays, in which `*` stands for any text. The default is every number and boolean.

    Returns
    -------
    plotly.graph_objects.Figure
        The figure. Long signals are thinned so that their peaks remain.

    Raises
    ------
    InputError
        If a pattern matches no recorded number or boolean.
    """
    import plotly.graph_objects  # The import is slow, and the report does without it.

    chosen = _chosen(signals_in(table.schema), [patterns] if isinstance(patterns, str) else patterns)
    groups = list(plot_groups(chosen))
    points = int(np.clip(_POINTS_IN_A_FIGURE // max(len(chosen), 1), *_POINTS_IN_A_LINE))
    height = max(len(groups), 1) * _ROW_HEIGHT - _ROW_GAP
    data: list[dict[str, Any]] = []
    layout: dict[str, Any] = {
        "template": "plotly_white",
        "height": height + _TOP_MARGIN + _BOTTOM_MARGIN,
        "margin": {"t": _TOP_MARGIN, "b": _BOTTOM_MARGIN},
        "hovermode": "x unified",
        "showlegend": True,
    }
    for row, group in enumerate(groups):
        # Plotly numbers the axes and legends from the second on: "y", "y2", "y3".
        suffix = str(row + 1) if row else ""
        top = 1 - row * _ROW_HEIGHT / height
        bottom = max(top - (_ROW_HEIGHT - _ROW_GAP) / height, 0)
        layout[f"yaxis{suffix}"] = {
            "domain": [bottom, top],
            "anchor": f"x{suffix}",
            "title": {"text": _axis_title(group[0])},
            "exponentformat": "e",
        }
        layout[f"xaxis{suffix}"] = {"anchor": f"y{suffix}", "matches": "x" if row else None}
        if row == len(groups) - 1:
            layout[f"xaxis{suffix}"]["title"] = {"text": "time [s]"}
        layout[f"legend{suffix}"] = {"y": top, "yanchor": "top"}
        place = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "legend": f"legend{suffix}", "legendgroup": None}
        plot = Plot("", _lines(table, group, points))
        data += [trace | place for trace in traces(plot, np.asarray)]
    return plotly.graph_objects.Figure(data, layout)


def _axis_title(signal: Signal) -> str:
    name = literal(signal.array)
    unit = axis_unit(signal.unit)
    return f"{name}<br>[{unit}]" if unit else name


def _matching(signals: Sequence[Signal], pattern: str) -> list[Signal]:
    """Only `*` is special in a pattern, since names hold brackets."""
    fixed_parts = [re.escape(text) for text in re.split(r"\*+", pattern)]
    expression = re.compile(".*".join(fixed_parts), re.DOTALL)
    return [signal for signal in signals if expression.fullmatch(signal.name) or expression.fullmatch(signal.array)]


def _chosen(signals: dict[str, Signal], patterns: Sequence[str]) -> list[Signal]:
    arrays = arrays_of(signals.values())
    usual = worth_plotting(arrays)
    numeric = [signal for signal in signals.values() if signal.kind != "other"]
    chosen: dict[Signal, None] = {}
    for pattern in patterns:
        found = _matching(usual, pattern) or _matching(numeric, pattern)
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

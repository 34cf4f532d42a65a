"""Line charts as small SVG files."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

_COLOURS = ("#1c2430", "#0072b2", "#d55e00", "#009e73", "#cc79a7")
_WIDTH = 900
_ROW = 230
_LEGEND = 30
_LEFT = 48
_RIGHT = 14
_TOP = 26
_BOTTOM = 40


@dataclass(frozen=True)
class Chart:
    """`lines` maps a name to its x and y. A logarithmic y axis spans whole decades."""

    title: str
    x_label: str
    lines: Mapping[str, tuple[np.ndarray, np.ndarray]]
    logarithmic: bool = False


def picture(charts: Sequence[Chart], columns: int) -> str:
    """The charts in a grid, under one legend."""
    names = list(dict.fromkeys(name for chart in charts for name in chart.lines))
    colours = {name: _COLOURS[index % len(_COLOURS)] for index, name in enumerate(names)}
    width = _WIDTH // columns
    height = _LEGEND + _ROW * math.ceil(len(charts) / columns)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" width="{_WIDTH}" '
        'font-family="sans-serif" font-size="12" fill="#5b6472">',
        '<rect width="100%" height="100%" fill="#fff"/>',
    ]
    for index, (name, colour) in enumerate(colours.items()):
        x = _LEFT + 200 * index
        parts.append(f'<path d="M{x} 16h22" stroke="{colour}" stroke-width="2"/>{_text(x + 28, 20, name, "start")}')
    for index, chart in enumerate(charts):
        row, column = divmod(index, columns)
        parts += [f'<g transform="translate({column * width} {_LEGEND + row * _ROW})">', *_draw(chart, width, colours)]
        parts.append("</g>")
    return "\n".join([*parts, "</svg>\n"])


def _draw(chart: Chart, width: int, colours: Mapping[str, str]) -> Iterator[str]:
    lines = {name: (x, np.log10(y) if chart.logarithmic else y) for name, (x, y) in chart.lines.items()}
    x_ticks = _ticks(np.concatenate([x for x, _ in lines.values()]))
    y_ticks = _ticks(np.concatenate([y for _, y in lines.values()]), 1 if chart.logarithmic else None)
    right = width - _RIGHT
    bottom = _ROW - _BOTTOM

    def across(x: np.ndarray) -> np.ndarray:
        return np.interp(x, x_ticks[[0, -1]], [_LEFT, right])

    def up(y: np.ndarray) -> np.ndarray:
        return np.interp(y, y_ticks[[0, -1]], [bottom, _TOP])

    yield _text(_LEFT, _TOP - 9, chart.title, "start") + _text((_LEFT + right) / 2, _ROW - 8, chart.x_label)
    for tick, x in zip(x_ticks, across(x_ticks), strict=True):
        yield f'<path d="M{x:.0f} {_TOP}V{bottom}" stroke="#e1e5eb"/>' + _text(x, bottom + 15, f"{tick:g}")
    for tick, y in zip(y_ticks, up(y_ticks), strict=True):
        label = f"1e{tick:g}" if chart.logarithmic else f"{tick:g}"
        yield f'<path d="M{_LEFT} {y:.0f}H{right}" stroke="#e1e5eb"/>' + _text(_LEFT - 6, y + 4, label, "end")
    for name, (x, y) in lines.items():
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across(x), up(y), strict=True))
        yield f'<polyline points="{points}" fill="none" stroke="{colours[name]}" stroke-width="1.4"/>'


def _ticks(values: np.ndarray, step: float | None = None) -> np.ndarray:
    """Round numbers that enclose the values."""
    least = np.ptp(values) / 5
    decade = 10.0 ** math.floor(math.log10(least))
    spacing = step or next(decade * factor for factor in (1, 2, 3, 5, 10) if decade * factor >= least * (1 - 1e-9))
    return spacing * np.arange(math.floor(values.min() / spacing + 1e-9), math.ceil(values.max() / spacing - 1e-9) + 1)


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'

"""The report's panel: the errors over time with eclipses and reflections shaded, and the confusion matrix."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...fmus.estimators.reflection_detector import SUN_SENSORS
from ...orchestrator.expressions.functions import angle
from ...orchestrator.report import GREY, Band, Cell, Line, Plot, Run, Section, Series, Table, Text

_REFLECTED = [f"{name}.reflected" for name in SUN_SENSORS]
_FLAGGED = [f"detector.{name}_flagged" for name in SUN_SENSORS]
_SEEN = [f"{name}.seen" for name in SUN_SENSORS]
_CLASSES = ("neither sensor", "the coarse sensor", "the fine sensor", "both")
_RANGE = (0.01, 200.0)
"""Of the plots, in degrees."""
_ORANGE = 1


def panel(run: Run) -> Iterator[Section]:
    if not run.rows or not {"plant.q", "ekf.q", "guidance.q", "orbit.eclipse", *_REFLECTED} <= run.arrays.keys():
        return
    shades = [*_shade(run, "eclipse", ["orbit.eclipse"], GREY), *_shade(run, "reflection", _REFLECTED, _ORANGE)]
    items: list[Plot | Table | Text] = []
    for title, other in (("Estimation error", "ekf.q"), ("Pointing error", "guidance.q")):
        [error] = run.derive(["plant.q", other], lambda p, q: np.degrees(angle(p.T, q.T)).clip(_RANGE[0]))
        traces = [*shades, Line("error", error, colour=0)]
        items.append(Plot(title, traces, "deg", f"plant.q against {other}", y_range=_RANGE, logarithmic=True))
    if {*_FLAGGED, *_SEEN} <= run.arrays.keys():
        items += [Text("The confusion matrix, in recorded samples with a reading of the sun.", "muted"), _table(run)]
    yield Section("Sun reflections", items)


def _shade(run: Run, name: str, signals: list[str], colour: int) -> list[Band | Line]:
    """The plot's whole height wherever one of the signals is true, and an empty line for the legend."""
    [top] = run.derive(signals, lambda *flags: np.where(np.any(flags, axis=0), _RANGE[1] * 2, _RANGE[0] / 2))
    ends = top.x[[0, -1]]
    band = Band(name, Series(ends, np.full(2, _RANGE[0] / 2)), top, colour)
    return [band, Line(name, Series(ends, np.full(2, np.nan)), colour=colour)]


def confusion(run: Run) -> np.ndarray:
    """Counts, with the truth by row and the flags by column, in the order: neither, coarse, fine, both."""
    counts = np.zeros((len(_CLASSES), len(_CLASSES)), dtype=int)
    for columns in run.batches([*_REFLECTED, *_FLAGGED, *_SEEN]):
        truth, flags, seen = ((columns[k] > 0) + 2 * (columns[k + 1] > 0) for k in (0, 2, 4))
        np.add.at(counts, (truth[seen > 0], flags[seen > 0]), 1)
    return counts


def _table(run: Run) -> Table:
    counts = confusion(run)
    shown = range(len(_CLASSES) - (not counts[-1].any() and not counts[:, -1].any()))

    def cell(row: int, column: int) -> Cell:
        count = int(counts[row, column])
        return Cell(count, "muted" if not count else "good" if row == column else "bad")

    rows = [[f"Reflected in {_CLASSES[row]}", *(cell(row, column) for column in shown)] for row in shown]
    return Table(["The truth", *(f"Flagged {_CLASSES[column]}" for column in shown)], rows)

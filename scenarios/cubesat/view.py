"""The report's panel: the errors over time with eclipses and reflections shaded, and the confusion matrix."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ...fmus.studies.cubesat.reflection_detector import SUN_SENSORS
from ...orchestrator.expressions.functions import angle
from ...orchestrator.report import GREY, Band, Cell, Line, Plot, Run, Section, Series, Table, Text

_REFLECTED = [f"{name}.reflected" for name in SUN_SENSORS]
_FLAGGED = [f"detector.{name}_flagged" for name in SUN_SENSORS]
_SEEN = [f"{name}.seen" for name in SUN_SENSORS]
_CLASSES = ("neither sensor", "the coarse sensor", "the fine sensor", "both")
_RANGE = (0.01, 200.0)
"""The plots' range, in degrees."""
_CLOSE_UP = 12000.0
"""The length of the close-up in s: about two orbits."""
_ORANGE = 1


def panel(run: Run) -> Iterator[Section]:
    """Yield the section on sun reflections, for a run that recorded the CubeSat's attitudes and reflections."""
    if not run.rows or not {"plant.q", "ekf.q", "guidance.q", "orbit.eclipse", *_REFLECTED} <= run.arrays.keys():
        return
    shades = {"eclipse": _where(run, ["orbit.eclipse"]), "reflection": _where(run, _REFLECTED)}
    estimation_error = _error(run, "ekf.q")
    items: list[Plot | Table | Text] = [
        _plot("Estimation error", estimation_error, shades),
        _plot("Pointing error", _error(run, "guidance.q"), shades),
    ]
    if np.ptp(estimation_error.x) > 2 * _CLOSE_UP:
        early = {name: _beginning(series) for name, series in shades.items()}
        close = _plot("Estimation error at first", _beginning(estimation_error), early)
        items.append(dataclasses.replace(close, x_label="time [s]"))
    if {*_FLAGGED, *_SEEN} <= run.arrays.keys():
        items += [Text("The confusion matrix, in recorded samples with a reading of the sun.", "muted"), _table(run)]
    yield Section("Sun reflections", items)


def _error(run: Run, other: str) -> Series:
    [error] = run.derive(["plant.q", other], lambda p, q: np.degrees(angle(p.T, q.T)).clip(_RANGE[0]))
    return error.envelope(np.fmax)


def _where(run: Run, signals: list[str]) -> Series:
    """Above the plot wherever one of the signals is true, and else below it."""
    [top] = run.derive(signals, lambda *flags: np.where(np.any(flags, axis=0), _RANGE[1] * 2, _RANGE[0] / 2))
    return top.envelope(np.fmax)


def _beginning(series: Series) -> Series:
    early = series.x <= series.x[0] + _CLOSE_UP
    return Series(series.x[early], series.y[early])


def _plot(title: str, error: Series, shades: dict[str, Series]) -> Plot:
    ends = error.x[[0, -1]]
    traces = []
    for (name, top), colour in zip(shades.items(), (GREY, _ORANGE), strict=True):
        # A band has no entry in the legend, so an empty line gives it one.
        traces.append(Band(name, Series(ends, np.full(2, _RANGE[0] / 2)), top, colour))
        traces.append(Line(name, Series(ends, np.full(2, np.nan)), colour=colour))
    caption = "the largest of each stretch" if error.thinned else ""
    return Plot(title, [*traces, Line("error", error, colour=0)], "deg", caption, y_range=_RANGE, logarithmic=True)


def _class_of(coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """Each row's index in `_CLASSES`, from a flag of each sensor."""
    return (coarse > 0) + 2 * (fine > 0)


def confusion(run: Run) -> np.ndarray:
    """Counts, with the truth by row and the flags by column, in the order: neither, coarse, fine, both."""
    counts = np.zeros((len(_CLASSES), len(_CLASSES)), dtype=int)
    for columns in run.batches([*_REFLECTED, *_FLAGGED, *_SEEN]):
        truth = _class_of(*columns[0:2])
        flags = _class_of(*columns[2:4])
        seen = _class_of(*columns[4:6])
        np.add.at(counts, (truth[seen > 0], flags[seen > 0]), 1)
    return counts


def _table(run: Run) -> Table:
    counts = confusion(run)
    ever_both = counts[-1].any() or counts[:, -1].any()
    shown = range(len(_CLASSES) if ever_both else len(_CLASSES) - 1)

    def cell(row: int, column: int) -> Cell:
        count = int(counts[row, column])
        if not count:
            return Cell(count, "muted")
        return Cell(count, "good" if row == column else "bad")

    rows = [[f"Reflected in {_CLASSES[row]}", *(cell(row, column) for column in shown)] for row in shown]
    return Table(["The truth", *(f"Flagged {_CLASSES[column]}" for column in shown)], rows)

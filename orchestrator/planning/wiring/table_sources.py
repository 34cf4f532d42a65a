"""What a table must be to take part in a run: on the run's clock, and of the kind that each input takes."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...build.products import TableProduct
from ...errors import InputError, Problems
from ...fmi.table import TableTrack
from ...system.spec import Experiment
from .components import PlannedComponent, ScalarSignal

_LARGEST_WHOLE_NUMBER = 2**53
"""Beyond it, a double no longer holds the number that was written."""


def check_tables(components: Iterable[PlannedComponent], experiment: Experiment, problems: Problems) -> None:
    """Refuse the tables that lie outside the run, or whose dates would silently count from different origins."""
    tables = {component: component.product for component in components if isinstance(component.product, TableProduct)}
    for component, table in tables.items():
        with problems.at(component.spec.source.place, f"{component.name}: "):
            _refuse_outside(table, float(experiment.start), float(experiment.stop))
    dated = sorted((component for component, table in tables.items() if table.span.epoch is not None), key=_epoch)
    for earlier, later in itertools.pairwise(dated):
        gap = (_epoch(later) - _epoch(earlier)) / 1e9
        if 0 < gap <= tables[earlier].span.last:
            origin = np.datetime_as_string(np.datetime64(_epoch(earlier), "ns"), unit="auto")
            problems.add(
                f"{later.name} begins {gap:.12g} s after {earlier.name}, but each would count from its own first row. "
                f'Give both `origin = "{origin}"` to keep them on one clock, or `origin = "first"` to start them '
                "together.",
                later.spec.source.place,
            )


def _epoch(component: PlannedComponent) -> int:
    assert isinstance(component.product, TableProduct) and component.product.span.epoch is not None
    return component.product.span.epoch


def _refuse_outside(table: TableProduct, start: float, stop: float) -> None:
    """One row would hold throughout, which is how a log on another clock would pass for a constant."""
    span = table.span
    # Taken for seconds, a count of days may fall within a long run, far from its start.
    if span.doubt and start < span.first / 2 and span.first <= stop:
        raise InputError(f'{span.doubt}If they are seconds, give "[s]".')
    if span.first == span.last or (span.first <= stop and start <= span.last):
        return
    held = "first" if span.first > stop else "last"
    raise InputError(
        f"the table lies outside the run: its rows go from {span.first:.15g} to {span.last:.15g} s, and the run from "
        f"{start:.15g} to {stop:.15g} s. {span.doubt}"
        f'Set `origin = "first"` to put its first row at 0 s, or `origin` to its time at that moment. '
        f"If its {held} row is meant to hold throughout, repeat that row at {start:.15g} s."
    )


def kind_for(source: ScalarSignal, wanted: str) -> str:
    """The kind of value that an output gives an input of the `wanted` kind.

    A file does not say whether 1 is a real, an integer or true, so a table's column is what its input needs. One that
    turns out to be a mode or a switch has no values between its rows, and is held from then on.
    """
    product = source.component.product
    own = source.variable.kind
    if not isinstance(product, TableProduct) or source.variable.reference % 2:
        return own
    index = source.variable.reference // 2
    track = product.tracks[index]
    if not len(track.values):
        raise InputError(f"that column of {product.path.name} is empty. Fill it in, or remove the connection.")
    if own == "boolean" and wanted in ("real", "integer"):
        return wanted
    if own != "real" or not _holds_only(track, wanted):
        return own
    hold_column(source)
    return wanted


def hold_column(source: ScalarSignal) -> None:
    """If the signal is a table's column, it is no longer interpolated between its rows."""
    product = source.component.product
    if not isinstance(product, TableProduct) or source.variable.reference % 2:
        return
    index = source.variable.reference // 2
    if product.tracks[index].linear:
        tracks = (*product.tracks[:index], product.tracks[index].held(), *product.tracks[index + 1 :])
        source.component.product = replace(product, tracks=tracks)


def _holds_only(track: TableTrack, kind: str) -> bool:
    values = track.values
    if kind == "boolean":
        return bool(np.isin(values, (0, 1)).all())
    return kind == "integer" and bool(np.all((values == np.round(values)) & (abs(values) < _LARGEST_WHOLE_NUMBER)))

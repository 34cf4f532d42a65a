"""The report's camera frames: those of any `MarkerPose` whose output `annotated` was recorded."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...orchestrator.report import Picture, Run, Section, Text

_MOST_IN_ALL = 32
_MOST_OF_ONE = 8
_IN_A_ROW = 4
_MOST_BYTES = 1_500_000


def panel(run: Run) -> Iterator[Section]:
    """Yield the section with a few annotated frames of each camera that recorded them."""
    names = [name for name, signal in run.signals.items() if name.endswith(".annotated") and signal.kind == "other"]
    if not names:
        return
    full_rows = max(_MOST_IN_ALL // len(names) // _IN_A_ROW, 1)
    most = min(full_rows * _IN_A_ROW, _MOST_OF_ONE)
    about = Text("The markers that gave the pose are outlined, with their ids and a dot on the first corner.", "muted")
    groups = [
        Section(name.removesuffix(".annotated"), _pictures(run, name, most, _MOST_BYTES // len(names)))
        for name in names
    ]
    yield Section("Camera frames", [about, *groups])


def _pictures(run: Run, name: str, most: int, most_bytes: int) -> list[Picture] | list[Text]:
    """Evenly spaced frames, with the first and the last. A frame that several rows hold counts once."""
    rows = []
    largest = 1
    last = None
    for row, value in enumerate(run.values(name)):
        if value != last and isinstance(value, bytes) and value.startswith(Picture.JPEG):
            rows.append(row)
            largest = max(largest, len(value))
        last = value
    if not rows:
        return [Text("No row holds a frame. Make annotate_every a multiple of record.every.", "muted")]
    count = min(len(rows), most, max(most_bytes // largest, 1))
    chosen = {rows[k] for k in np.linspace(0, len(rows) - 1, count).round().astype(int)}

    def at_chosen(column: str) -> list:
        if column != "time" and column not in run.signals:
            return [None] * len(chosen)
        return [value for row, value in enumerate(run.values(column)) if row in chosen]

    component = name.removesuffix(".annotated")
    columns = ("time", name, f"{component}.markers", f"{component}.residual")
    return [
        Picture(f"{time:g} s", frame, _caption(markers, residual))
        for time, frame, markers, residual in zip(*map(at_chosen, columns), strict=True)
    ]


def _caption(markers: int | None, residual: float | None) -> str:
    if not markers:
        return "" if markers is None else "no pose"
    return f"{markers} marker{'s' * (markers != 1)}" + ("" if residual is None else f", residual {residual:.2f} px")

"""An estimation as a run folder."""

from __future__ import annotations

import dataclasses
import functools
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ..fmus.runtime.fmi.description import element_names
from ..orchestrator.recording.columns import TIME, RecordColumn
from ..orchestrator.report import write_report
from ..orchestrator.results import folder as run_folder
from ..orchestrator.results import parquet_file
from ..orchestrator.results.csv_file import write_csv
from ..orchestrator.runs.output import Destination
from ..orchestrator.runs.record import provenance
from ..orchestrator.system.keys import FORMAT
from .findings import Findings
from .outcome import EstimateTrack, EstimationOutcome
from .problem import EstimationProblem
from .recording import Recording

FILE = "estimation.toml"
SOURCES = ("fmu", "data")


def columns_of(recording: Recording, outcome: EstimationOutcome) -> dict[RecordColumn, np.ndarray]:
    """Of several rows at one time, the last is kept."""
    components = {"data": recording.readings | recording.inputs, "truth": recording.truth}
    tracks = {
        f"{component}.{name}": EstimateTrack(
            values.reshape(-1, *(quantity := recording.quantities[name]).shape), quantity.unit
        )
        for component, arrays in components.items()
        for name, values in arrays.items()
    }
    tracks |= {f"{c}.{name}": track for c, named in outcome.components.items() for name, track in named.items()}
    times = recording.times[: outcome.rows]
    rows = np.flatnonzero(np.diff(times, append=np.inf) > 0)
    columns = {TIME: times[rows]}
    for name, track in tracks.items():
        kind = track.values.dtype.name
        unit = track.unit.name if track.unit else ""
        flat = track.values.reshape(len(track.values), -1)
        for element, values in zip(element_names(name, track.values.shape[1:]), flat.T, strict=True):
            columns[RecordColumn(element, kind, unit, track.description)] = values[rows]
    return columns


def record_of(
    problem: EstimationProblem, recording: Recording, outcome: EstimationOutcome, found: Findings, seconds: float
) -> dict[str, Any]:
    fmu = problem.archive.path.name
    data = problem.fields.path("data").name
    failure = outcome.failure
    estimate = {"kind": problem.method, "source": fmu, **({"like": "truth"} if recording.truth else {})}
    components = {"data": {"kind": "table", "source": data}, "estimate": estimate}
    components |= {"truth": components["data"]} if recording.truth else {}
    components |= {"smoothed": estimate | {"kind": "smoother"}} if "smoothed" in outcome.components else {}
    links = [(f"data.{name}", f"estimate.{name}_measured") for name in recording.readings]
    links += [(f"data.{name}", f"estimate.{name}") for name in recording.inputs]
    connections = [{"from": a, "to": b, "source": "data", "target": "estimate"} for a, b in links]
    if "smoothed" in components:
        connections.append({"from": "estimate.all", "to": "smoothed.all", "source": "estimate", "target": "smoothed"})
    return {
        "format": run_folder.FORMAT,
        "name": f"{problem.archive.path.stem} estimated",
        "description": f"{fmu} against {data}, by the method {problem.method}.",
        "status": "failed" if failure else "completed",
        "error": failure and dataclasses.asdict(failure) | {"component": "estimate"},
        "seed": None,
        "ending": None,
        "metric_definitions": {},
        "metrics": {},
        **dataclasses.asdict(found),
        "notes": [f"estimate: {note}" for note in found.notes],
        "start": float(recording.times[0]),
        "stop": float(recording.times[-1]),
        "reached": float(recording.times[outcome.rows - 1]) if outcome.rows else None,
        "rows": len(np.unique(recording.times[: outcome.rows])),
        "wall_seconds": seconds,
        "components": components,
        "connections": connections,
        "provenance": provenance() | {fmu: problem.archive.key},
        "replayed_by": "estimate",
    }


def _write_replay(problem: EstimationProblem, kept: Path) -> None:
    kept.mkdir()
    names: dict[str, str] = {}
    for key in SOURCES:
        path = problem.fields.path(key)
        names[key] = f"{key}-{path.name}" if path.name in (FILE, *names.values()) else path.name
        shutil.copyfile(path, kept / names[key])
    if problem.users_filter is not None:
        names["method"] = problem.users_filter.store(kept)
    document = {"format": FORMAT} | problem.fields.node.plain() | names
    (kept / FILE).write_text(tomli_w.dumps(document), encoding="utf-8")


def write_folder(
    destination: Destination,
    problem: EstimationProblem,
    columns: dict[RecordColumn, np.ndarray],
    record: dict[str, Any],
) -> Path:
    """With copies of the model and the data, and the file that repeats the estimation on them."""
    folder = destination.folder or run_folder.new_folder(problem.archive.path.stem)
    run_folder.claim(folder, destination.overwrite, functools.partial(_write_replay, problem))
    run_folder.write_record(folder, record)
    sink = parquet_file.ParquetRecorder(folder, list(columns))
    sink.write(list(columns.values()))
    sink.close()
    if destination.csv:
        write_csv(folder / parquet_file.RESULTS, folder / run_folder.CSV)
    if destination.report:
        write_report(folder)
    return folder

"""One estimation, from its description to its run folder."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..orchestrator.config.document import Node, from_data, read_toml
from ..orchestrator.errors import InputError, Place, SimulationError
from ..orchestrator.results import folder as run_folder
from ..orchestrator.runs.output import Destination
from ..orchestrator.runs.result import Result
from ..orchestrator.runs.running import one_blas_thread
from .filtering import Filtering
from .findings import Findings, conclude
from .folder import FILE, SOURCES, columns_of, record_of, write_folder
from .keys import LEAST_SQUARES
from .least_squares.fitting import fit_least_squares
from .outcome import EstimationOutcome
from .problem import EstimationProblem, read_problem
from .recording import Recording, read_recording


def estimate(
    problem: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
    csv: bool = False,
) -> Result:
    """Estimate a model's states and parameters from measurements, as an estimation's file or a dict like it says.

    The estimates are in `result.record["estimates"]`. Nothing is written without `out`. An estimation that diverges
    raises `SimulationError`, which carries the result so far.
    """
    given = isinstance(problem, Mapping)
    node = from_data(problem, Place("the estimation"), Path.cwd()) if given else read_toml(Path(problem))
    return carry_out(node, None if out is None else Destination(Path(out), overwrite, report, csv))


def _attempt(problem: EstimationProblem, recording: Recording, notes: list[str]) -> tuple[EstimationOutcome, Findings]:
    with one_blas_thread():
        outcome = (
            fit_least_squares(problem, recording)
            if problem.method == LEAST_SQUARES
            else Filtering(problem, recording).run()
        )
    return outcome, conclude(problem, outcome, notes)


def carry_out(node: Node, destination: Destination | None) -> Result:
    began = time.perf_counter()
    problem = read_problem(node)
    recording = read_recording(problem)
    if destination is not None and (out := destination.folder) is not None:
        run_folder.check_free(out, destination.overwrite)
        if any(
            problem.fields.path(key).resolve().is_relative_to((out / run_folder.REPLAY).resolve()) for key in SOURCES
        ):
            raise InputError("it holds the estimation's own model or data. Choose another folder.", Place(str(out)))
    outcome, found = _attempt(problem, recording, recording.notes)
    chosen = "method" in problem.fields or problem.method == LEAST_SQUARES
    if outcome.failure and not chosen and problem.archive.description.indicator_count:
        unscented = dataclasses.replace(problem, method="ukf")
        with contextlib.suppress(InputError):
            second = _attempt(unscented, recording, [*recording.notes, "The EKF lost track at the model's events."])
            if second[0].failure is None:
                problem = unscented
                (outcome, found) = second
    columns = columns_of(recording, outcome)
    record = record_of(problem, recording, outcome, found, time.perf_counter() - began)
    rows = (list(columns), list(columns.values()))
    result = Result(record, rows if destination is None else write_folder(destination, problem, columns, record))
    if outcome.failure:
        raise SimulationError(outcome.failure.message, "estimate", outcome.failure.time, result)
    return result


def again(kept: Path, destination: Destination) -> Result:
    """For `periapse replay`: the estimation that a run folder has kept."""
    return carry_out(read_toml(kept / FILE), destination)

"""Loading, checking, running and reading, as Python functions."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from ..build.products import Builder
from ..errors import InputError, Problem, Problems
from ..loading.changes import Changes, resolve
from ..loading.targets import Target
from ..master.block_saving import require_saveable_blocks
from ..master.instances import ExecutionOptions
from ..planning.capabilities import require_saveable
from ..planning.plan import Plan, make_plan
from ..results.folder import check_free, open_run
from ..system.spec import System
from .output import Destination
from .pace import RealTimePacer, paced
from .result import Result
from .running import Running

Time = float | str | Fraction


def load(
    target: Target | System,
    *,
    variant: str | Sequence[str] = (),
    swap: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
) -> System:
    """Read a system file, an SSP, an FMU, a scenario or a dict. Nothing is built yet."""
    problems = Problems()
    system = resolve(target, Changes(variant, swap or {}, set or {}), problems)
    problems.raise_errors()
    return system


def build_plan(target: Target | System, changes: Changes, offline: bool, problems: Problems | None = None) -> Plan:
    """Raises InputError with every fault, whether of the file or of what it builds."""
    problems = Problems() if problems is None else problems
    try:
        system = resolve(target, changes, problems)
    except InputError as error:
        problems.extend(error.problems)
        raise InputError(problems.errors) from None
    return make_plan(system, problems, Builder(offline))


def check(
    target: Target | System,
    *,
    variant: str | Sequence[str] = (),
    swap: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    offline: bool = False,
) -> list[Problem]:
    """Every error, warning and note that can be found without running. This builds, but loads no FMU's binary."""
    problems = Problems()
    with problems.at(None):
        build_plan(target, Changes(variant, swap or {}, set or {}), offline, problems)
    return list(problems)


def run(
    system: Target | System,
    *,
    variant: str | Sequence[str] = (),
    swap: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    stop: Time | None = None,
    step: Time | None = None,
    algorithm: str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    report: bool = True,
    csv: bool = False,
    offline: bool = False,
    through_fmi: bool = False,
    isolate: bool = False,
    compiled: bool = True,
    checkpoint: Time | None = None,
    realtime: float | None = None,
) -> Result:
    """Build and run a system. Nothing is written without `out`. `compiled=False` takes the plain Python executor.

    Bad input raises InputError. A failure raises SimulationError, whose `result` holds the rows so far.
    """
    changes = Changes(
        variant, swap or {}, set or {}, {"seed": seed, "stop": stop, "step": step, "algorithm": algorithm}
    )
    destination = None if out is None else Destination(Path(out), overwrite, report, csv)
    pace = paced(checkpoint, realtime, out is not None)
    return start_run(
        system, changes, offline, ExecutionOptions(through_fmi, isolate, compiled), destination, pace
    ).complete(pace)


def start_run(
    target: Target | System,
    changes: Changes,
    offline: bool,
    manner: ExecutionOptions,
    destination: Destination | None,
    pace: RealTimePacer | None = None,
) -> Running:
    began = time.perf_counter()
    problems = Problems()
    if destination is not None and destination.folder is not None:
        with problems.at(None):
            check_free(destination.folder, destination.overwrite)
    plan = build_plan(target, changes, offline, problems)
    if pace is None or pace.every is None:
        return Running(plan, manner, destination, began)
    require_saveable(plan)
    running = Running(plan, manner, destination, began)
    with running.guarded():
        require_saveable_blocks(running.execution)
    return running


def read(folder: str | PathLike[str]) -> Result:
    """Open a run folder."""
    return Result(open_run(Path(folder)), Path(folder))

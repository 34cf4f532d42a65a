"""`run` and `check`."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, Interrupted, Problems, SimulationError
from . import options as o
from .printing import BAD_INPUT, UNMET, say, short, show_problems, table

if TYPE_CHECKING:
    from ..runs.result import Result

_LONG_PREPARATION_SECONDS = 1.0
"""A run that had to build first must not be taken for a slow one."""


def run(
    target: o.Target,
    out: o.Out = None,
    stop: o.Stop = None,
    step: o.Step = None,
    seed: o.Seed = None,
    algorithm: o.Algorithm = None,
    variants: o.Variants = None,
    sets: o.Sets = None,
    swaps: o.Swaps = None,
    csv: o.Csv = False,
    junit: o.Junit = None,
    report: o.Report = True,
    overwrite: o.Overwrite = False,
    offline: o.Offline = False,
    through_fmi: Annotated[
        bool, typer.Option("--through-fmi", help="Call Blocks through their exported FMUs.")
    ] = False,
    isolate: Annotated[bool, typer.Option("--isolate", help="Give each component a process of its own.")] = False,
    checkpoint: o.Checkpoint = None,
    realtime: o.Realtime = None,
) -> None:
    """Build a system, run it, and write a run folder with a report."""
    with _never_collected():
        from ..master.instances import ExecutionOptions
        from ..runs.api import start_run
        from ..runs.output import Destination
        from ..runs.pace import paced

    with _junit_on_failure(junit, target):
        changes = o.changes(variants, swaps, sets, stop=stop, step=step, seed=seed, algorithm=algorithm)
        destination = Destination(out, overwrite, report, csv)
        pace = paced(checkpoint, realtime, True)
        result = start_run(
            target, changes, offline, ExecutionOptions(through_fmi, isolate), destination, pace
        ).complete(pace)
    _conclude(result, junit)


def resume(
    source: Annotated[Path, typer.Argument(help="A run folder that has a checkpoint, or a checkpoint file.")],
    out: o.Out = None,
    csv: o.Csv = False,
    junit: o.Junit = None,
    report: o.Report = True,
    overwrite: o.Overwrite = False,
    checkpoint: o.Checkpoint = None,
    realtime: o.Realtime = None,
) -> None:
    """Go on from a checkpoint, into a run folder that holds the whole run."""
    from ..runs.output import Destination
    from ..runs.pace import paced
    from ..runs.resuming import resumed

    with _junit_on_failure(junit, str(source)):
        pace = paced(checkpoint, realtime, True)
        result = resumed(source, Destination(out, overwrite, report, csv)).complete(pace)
    _conclude(result, junit)


@contextmanager
def _never_collected() -> Iterator[None]:
    """Searching modules for garbage, as they load and at the exit, would take a seventh of a short run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _conclude(result: Result, junit: Path | None) -> None:
    _write_junit(junit, result)
    summarize(result)
    if not result.passed:
        raise typer.Exit(UNMET)


def _write_junit(path: Path | None, result: Result) -> None:
    if path is not None:
        from ..results.junit import run_cases, write_junit

        write_junit(path, result.record["name"], run_cases(result.record), result.record["wall_seconds"])


@contextmanager
def _junit_on_failure(path: Path | None, target: str) -> Iterator[None]:
    """A CI must not find an earlier run's file, and take it for this one's."""
    try:
        yield
    except (InputError, SimulationError, Interrupted) as error:
        result = getattr(error, "result", None)
        if result is not None:
            _write_junit(path, result)
        elif path is not None:
            from ..results.junit import Case, write_junit

            write_junit(path, Path(target).stem, [Case("the system is valid", error=str(error))], 0.0)
        raise


def summarize(result: Result) -> None:
    record = result.record
    verdicts = {True: "passed", False: "FAILED", None: ""}
    for note in record["notes"]:
        say(f"{'warning' if note in record.get('warnings', ()) else 'note'}: {note}")
    rows = []
    for name, metric in result.metrics.items():
        definition = record["metric_definitions"][name]
        bounds = [
            f"{key.replace('_', ' ')} {definition[key]:g}" for key in ("at_least", "at_most") if key in definition
        ]
        value = "null" if metric["value"] is None else f"{metric['value']:.6g} {definition.get('unit', '')}"
        rows.append((name, value, ", ".join(bounds), verdicts[metric["passed"]]))
    ending = f" {record['ending']}" if record["ending"] else ""
    span = record["reached"] - record["start"]
    wall = record["wall_seconds"]
    stepping = record["stepping_seconds"]
    part = f" ({stepping:.2f} s of it stepping)" if wall - stepping > max(stepping, _LONG_PREPARATION_SECONDS) else ""
    say(f"{record['name']}: {span:g} s simulated in {wall:.2f} s{part}, {record['rows']} rows.{ending}")
    table(rows, indent="  ")
    if result.folder is not None:
        page = result.folder / "report.html"
        say(f"Report: {short(page)}" if page.exists() else f"Results: {short(result.folder)}")


def check(
    target: o.Target,
    stop: o.Stop = None,
    step: o.Step = None,
    algorithm: o.Algorithm = None,
    variants: o.Variants = None,
    sets: o.Sets = None,
    swaps: o.Swaps = None,
    offline: o.Offline = False,
) -> None:
    """Find every fault that can be found without running."""
    from ..runs.api import build_plan

    problems = Problems()
    with problems.at(None):
        build_plan(
            target, o.changes(variants, swaps, sets, stop=stop, step=step, algorithm=algorithm), offline, problems
        )
    show_problems(problems, error=bool(problems.errors))
    count = len(problems.errors)
    if count:
        say(f"{count} error{'s' * (count > 1)}.", error=True)
        raise typer.Exit(BAD_INPUT)
    say(f"{target} is ready to run.")

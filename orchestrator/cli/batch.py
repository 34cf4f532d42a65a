"""`batch`."""

from __future__ import annotations

import gc
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, Interrupted, SimulationError
from . import options as o
from .printing import FAILED, UNMET, say, short, table

if TYPE_CHECKING:
    from ..campaign.result import BatchResult

_SHOWN_DRAWS = 20
_SHOWN_CAUSES = 5


def batch(
    campaign: Annotated[str, typer.Argument(help="A campaign file, or the name of a scenario that has one.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The batch folder; by default one in runs/, named after it.")
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Runs at a time; by default one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask cluster, by address or scheduler file.")
    ] = None,
    timeout: Annotated[str | None, typer.Option(metavar="TIME", help="The wall-clock limit of one run.")] = None,
    junit: o.Junit = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the campaign and show its draws.")] = False,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    overwrite: o.Overwrite = False,
    offline: o.Offline = False,
) -> None:
    """Run a campaign of many runs. The same command resumes it."""
    from ..campaign.batching import Options, run_batch
    from ..results.junit import Case, write_junit

    began = time.perf_counter()
    options = Options(workers, scheduler, timeout, dry_run, overwrite, offline, report)

    def leave_error(text: str) -> None:
        if junit is not None:
            write_junit(junit, Path(campaign).stem, [Case("the batch completes", error=text)], 0.0)

    # A CI must not take an earlier batch's file for this one's, even if this command is killed.
    leave_error("Nothing was run: it was a dry run." if dry_run else "The command did not reach its end.")
    try:
        result = run_batch(campaign, out, options, lambda text: say(text, error=True))
    except (InputError, SimulationError, Interrupted) as error:
        leave_error(str(error))
        raise
    gc.freeze()  # or the interpreter's exit spends half a second collecting Dask's and pandas's modules
    if dry_run:
        return _show_draws(result)
    if junit is not None:
        sentences = [(v, f"{v.name}: {v.found}. Required: {v.wanted}.") for v in result.verdicts]
        cases = [Case(v.name, output=text) if v.passed else Case(v.name, failure=text) for v, text in sentences]
        write_junit(junit, result.record["name"], cases, time.perf_counter() - began)
    _summarize(result, report)
    if not (result.summary["status"] == "completed").any():
        raise typer.Exit(FAILED)
    if not result.passed:
        raise typer.Exit(UNMET)
    return None


def _show_draws(result: BatchResult) -> None:
    from ..campaign.storage.summary import varied_columns
    from ..report.pieces import printed

    names = ["run", "seed", *varied_columns(result.table.column_names, result.record)]
    units = result.record["units"]
    rows = [[printed(row[name]) for name in names] for row in result.table.slice(0, _SHOWN_DRAWS).to_pylist()]
    table([[f"{name} [{units[name]}]" if units.get(name) else name for name in names], *rows])
    more = f", of which these are the first {_SHOWN_DRAWS}" if result.total > _SHOWN_DRAWS else ""
    say(f"{result.total:,} runs{more}. Nothing was run.")


def _show_missed_bounds(result: BatchResult) -> None:
    """A requirement on whole runs does not say which metric they missed."""
    from ..campaign.storage.summary import VERDICT

    completed = result.summary[result.summary["status"] == "completed"]
    for name, metric in result.record["metrics"].items():
        if metric["bounded"] and (count := int(completed[VERDICT + name].eq(False).sum())):
            say(f"  {count:,} × {name} missed its bound.")


def _summarize(result: BatchResult, report: bool) -> None:
    from ..campaign.report.page import replay_command

    summary = result.summary
    record = result.record
    for note in result.notes:
        say(f"note: {note}")
    passed = int(summary["passed"].sum())
    broken = summary[summary["status"] != "completed"]
    missed = len(summary) - passed - len(broken)
    counts = f"{passed:,} passed, {missed:,} missed a bound, {len(broken):,} failed"
    say(f"{record['name']}: {len(summary):,} runs. {counts}.")
    rows = [
        (
            v.name,
            v.found,
            f"95%: {v.rate.interval_text()}" if v.rate else "",
            v.wanted,
            "passed" if v.passed else "FAILED",
        )
        for v in result.verdicts
    ]
    table(rows, indent="  ")
    _show_missed_bounds(result)
    for cause, count in broken["cause"].value_counts().head(_SHOWN_CAUSES).items():
        say(f"  {count:,} × {cause}")
    if passed < len(summary):
        first = int(summary["run"][~summary["passed"]].iloc[0])
        say(f"To see the first that did not pass: {replay_command(result.folder, first)}")
    say(f"Report: {short(result.folder / 'report.html')}" if report else f"Results: {short(result.folder)}")

"""A campaign from its file to its batch folder: checked, begun or resumed, run, and concluded."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .. import progress
from ..errors import InputError, Interrupted, Place, Problems
from ..execution.cluster import local_cluster, running_cluster
from ..execution.messages import COMPLETED, BatchOptions, RunOutcome, RunSpec
from ..execution.packing import Packer
from ..runs.record import provenance
from ..sampling.sampler import BLOCK, run_seed
from ..units import seconds
from .definition.file import CampaignSource, read_campaign
from .definition.spec import Campaign
from .design.runs import Design, Drawn
from .dispatch import Dispatcher
from .result import BatchResult, conclude
from .storage.block_inputs import BatchInputs
from .storage.folder import SUMMARY, BatchFolder
from .storage.journal import Journal, JournalEntry
from .storage.resuming import begin, runs_held
from .storage.summary import PLANNED, RESERVED, summary_of, write_summary
from .verdicts.requirements import read_requirements

_MOST_WORKERS = 4096


@dataclass(frozen=True)
class Options:
    workers: int | None = None
    scheduler: Any = None
    timeout: float | str | None = None
    dry_run: bool = False
    overwrite: bool = False
    offline: bool = False
    report: bool = True


def run_batch(
    source: CampaignSource, out: Path | None, options: Options, tell: Callable[[str], None] = lambda _text: None
) -> BatchResult:
    """Without `out`, the folder is in `runs/` and is named after the campaign, so that the same command resumes."""
    problems = Problems()
    campaign = _with_options(read_campaign(source, problems), options, problems)
    folder = BatchFolder(out or _default_folder(campaign))
    with problems.at(None):
        folder.check_free(options.report and not options.dry_run)
    if options.overwrite:
        packer = Packer(options.offline, {})
    else:
        builds = BatchInputs(folder).reusable(folder.builds())
        packer = Packer(options.offline, builds, folder.begun_by_first_release())
    design = Design(campaign, packer, problems)
    record = _record(design)
    if options.dry_run:
        return _draws_alone(design, record, folder, write=out is not None)
    with folder.claimed():
        begin(folder, design, record, options.overwrite)
        with folder.journal() as journal:
            ended = journal.tally()[0]
            if ended < design.total:
                if ended:
                    tell(f"Resuming: {ended:,} of {design.total:,} runs have ended already.")
                _run(design, folder, journal, options, tell)
            result = conclude(folder, journal, options.report)
            _refuse_identical(design, journal)
            return result


def _with_options(campaign: Campaign, options: Options, problems: Problems) -> Campaign:
    if options.workers is not None and not (isinstance(options.workers, int) and 1 <= options.workers <= _MOST_WORKERS):
        problems.add(f"it must be from 1 to {_MOST_WORKERS}, not {options.workers}.", Place("--workers"))
    if options.workers is not None and options.scheduler is not None:
        problems.add("a running cluster has its own workers. Give this or --scheduler.", Place("--workers"))
    if options.timeout is not None:
        with problems.at(Place("--timeout")):
            if seconds(options.timeout) <= 0:
                raise InputError(f"it must be above 0, not {options.timeout}.")
            return replace(campaign, timeout=float(seconds(options.timeout)))
    return campaign


def _default_folder(campaign: Campaign) -> Path:
    path = Path(campaign.place.file).absolute()
    name = campaign.name or (f"{path.parent.name}-batch" if path.stem == "campaign" else path.stem)
    return Path("runs", re.sub(r"[^\w-]+", "_", name)[:60].strip("_-") or "batch")


def _record(design: Design) -> dict[str, Any]:
    """batch.json."""
    campaign = design.campaign
    plans = design.plans.values()
    problems = Problems()
    metrics = design.metrics
    varied = design.logged(0)
    for name in (*metrics, *varied):
        if name in RESERVED or (name in metrics and name in varied):
            problems.add(f'the summary has a column "{name}" already. Give this another name.', campaign.place)
    requirements = read_requirements(campaign.requirements, metrics, campaign.runs, problems)
    problems.raise_errors()
    built = {name: n for plan in plans for part in plan.parts.values() for name, n in part.product.versions.items()}
    return {
        "name": design.name,
        "description": campaign.description,
        "runs": campaign.runs,
        "points": design.points,
        "seed": campaign.seed,
        "sampling": campaign.sampling,
        "timeout": campaign.timeout,
        "memory": campaign.memory,
        "grid": [name for axis in campaign.axes for name in axis.names],
        "vary": {variation.name: {variation.kind: variation.parameters} for variation in design.variations},
        "units": {column.name: column.unit for plan in plans for column in plan.columns} | design.units,
        "metrics": metrics,
        "requirements": requirements,
        "notes": list({p.message: None for plan in plans for p in plan.remarks if p.severity == "warning"}),
        "first_release": design.packer.first_release,
        "identity": design.identity(),
        "builds": design.packer.builds,
        "provenance": provenance() | built,
    }


def _draws_alone(design: Design, record: dict[str, Any], folder: BatchFolder, write: bool) -> BatchResult:
    def entry(run: int) -> JournalEntry:
        job = RunSpec(run, run_seed(design.campaign.seed, run // design.points), "", [])
        return JournalEntry(job, design.logged(run), RunOutcome(PLANNED, None, {}))

    firsts = range(0, design.total, BLOCK)
    table = summary_of(([entry(run) for run in range(design.total)[first : first + BLOCK]] for first in firsts), record)
    if write and not runs_held(folder):
        with folder.claimed():
            folder.write_record(record)
            write_summary(folder.path / SUMMARY, table)
    return BatchResult(folder.path, record, table)


def _run(design: Design, folder: BatchFolder, journal: Journal, options: Options, tell: Callable[[str], None]) -> None:
    campaign = design.campaign
    total = design.total
    ended, passed, _ = journal.tally()
    before, began, waited = ended, time.monotonic(), False
    terms = BatchOptions(campaign.timeout, campaign.memory, campaign.keep)

    inputs = BatchInputs(folder)

    def keep(runs: list[tuple[Drawn, RunOutcome]]) -> None:
        nonlocal ended, passed
        for drawn, outcome in runs:
            inputs.add(outcome.used)
            if outcome.kept is not None:
                folder.keep_run(drawn.job.run, outcome.kept)
        packs = {drawn.pack.key: drawn.pack for drawn, _ in runs if drawn.pack is not None}
        journal.add([JournalEntry(drawn.job, drawn.logged, outcome) for drawn, outcome in runs], list(packs.values()))
        ended, passed = ended + len(runs), passed + sum(outcome.passed for _, outcome in runs)

    def tick() -> None:
        nonlocal waited
        if not dispatcher.threads and not waited:
            waited = True
            tell("The cluster has no workers. Waiting for some to join.")
        update(
            (ended - before) / (total - before), f"{ended:,} of {total:,}: {passed:,} passed, {ended - passed:,} failed"
        )

    local = options.scheduler is None
    cluster = (
        local_cluster(options.workers, folder.scratch, total - ended) if local else running_cluster(options.scheduler)
    )
    try:
        with progress.task(f"Running {design.name}") as update, cluster as connected:
            dispatcher = Dispatcher(connected, design, folder, terms, keep)
            dispatcher.run(journal.missing(total), total - ended, tick)
    except KeyboardInterrupt:
        kept = journal.tally()[0]
        raise Interrupted(f"Interrupted. {kept:,} of {total:,} runs are kept, and the same command resumes.") from None
    inputs.check_one_state()
    for warning in inputs.warnings():
        tell(warning)
    tell(f"{ended - before:,} runs in {time.monotonic() - began:.1f} s.")


def _refuse_identical(design: Design, journal: Journal) -> None:
    """An FMU may hold a parameter's value and never read it, which only the runs can show."""
    settings = set[str]()
    outcomes = set[str]()
    for entry in (entry for page in journal.pages() for entry in page):
        outcomes.add(repr((entry.outcome.digest, entry.outcome.metrics)))
        if len(outcomes) > 1 or entry.outcome.status != COMPLETED:
            return
        if len(settings) < 2:
            settings.add(repr(entry.job.settings))
    if len(settings) > 1:
        raise InputError(
            f"all {design.total:,} runs are identical, so the system ignores {' and '.join(design.sets_variables)}, "
            "at least over this range. Vary something that the recorded signals or the metrics depend on.",
            design.campaign.place,
        )

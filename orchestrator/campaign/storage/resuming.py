"""What a folder's earlier runs are worth to a campaign: they count, are done again, or forbid going on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ..design.runs import Design
from .block_inputs import BatchInputs
from .folder import START_AGAIN, BatchFolder, is_batch
from .journal import Journal, JournalEntry


def runs_held(folder: BatchFolder) -> int:
    """The number after that of its last run that has ended."""
    if not is_batch(folder.path) or not folder.runs.is_dir():
        return 0
    with folder.journal() as journal:
        return max([journal.tally()[2], *(int(path.name) + 1 for path in folder.own_runs())])


def begin(folder: BatchFolder, design: Design, record: Mapping[str, Any], overwrite: bool) -> None:
    """Leaves the folder with this record, and only runs that stand under it."""
    if design.campaign.keep != "none":
        folder.check_room_for_runs(design.total)
    if overwrite:
        folder.clear()
    elif highest := runs_held(folder):
        folder.check_same(record, highest)
        BatchInputs(folder).check_unchanged(design.packer.roots)
        with folder.journal() as journal:
            _check_other_systems(folder, design, journal)
            _forget_unfinished(folder, record, design, journal)
    if not runs_held(folder):
        BatchInputs(folder).forget()
    folder.withdraw_results()
    folder.write_record(record)


def _check_other_systems(folder: BatchFolder, design: Design, journal: Journal) -> None:
    """The record's hash covers the systems that are checked before the first run, and a large grid has more.

    So one ended run of each point, and one with each set of files, must still come to the system that it had.
    """
    files = journal.files_of_systems()
    if files.keys() <= design.plans.keys():
        return
    compared: set[int | str] = set()
    for job in (entry.job for page in journal.pages() for entry in page if entry.job.pack):
        kinds = {job.run % design.points, files[job.pack]}
        if job.pack not in design.plans and not kinds <= compared and design.draw(job.run).job.pack != job.pack:
            message = f"the system of run {job.run} has changed since this batch began. {START_AGAIN}"
            raise InputError(message, folder.place)
        compared |= kinds


def _forget_unfinished(folder: BatchFolder, record: Mapping[str, Any], design: Design, journal: Journal) -> None:
    """Those that other limits or files might let complete, and those whose rows are wanted but not there."""
    keep = design.campaign.keep
    earlier = folder.record()
    new_limits = any(record[limit] != earlier[limit] for limit in ("timeout", "memory"))
    # A run that died has not told which files its Blocks read, so any of them may have been mended since.
    may_complete = new_limits or bool(design.packer.roots)

    def unfinished(entry: JournalEntry) -> bool:
        if entry.outcome.digest is None:  # its process died, or it never began
            return may_complete
        wanted = keep == "all" or (keep == "failed" and not entry.outcome.passed)
        return wanted and not folder.has_rows_of(entry.job.run)

    if may_complete or keep != "none":
        journal.forget(unfinished)

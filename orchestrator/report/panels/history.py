"""What happened in a run, and where the run came from."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..pieces import Cell, Section, Table
from ..run_view import Run
from .wording import time_text


def events_and_faults(run: Run) -> Iterator[Section]:
    """Yield a table of the events that fired and one of the faults, where there are any."""
    event_rows = [[event.get("name"), time_text(event.get("time"))] for event in run.record["events"]]
    fault_rows = [_fault_row(fault) for fault in run.record["faults"]]
    tables = [
        Table(["Event", "Fired at"], event_rows),
        Table(["Fault", "Signal", "Kind", "From", "Until"], fault_rows),
    ]
    yield Section("Events and faults", [table for table in tables if table.rows])


def _fault_row(fault: Mapping[str, Any]) -> list[str | None]:
    return [
        fault.get("name"),
        fault.get("signal"),
        fault.get("kind"),
        "the start" if fault.get("after") is None else time_text(fault["after"]),
        "the end" if fault.get("until") is None else time_text(fault["until"]),
    ]


def notes_and_provenance(run: Run) -> Iterator[Section]:
    """Yield the run's notes and what it was made with, where the record has them."""
    notes = run.record["notes"]
    if notes:
        rows = [[note] for note in notes]
        yield Section("Notes", [Table(header=[], rows=rows)])
    provenance = run.record["provenance"]
    if provenance:
        rows = [[Cell(key, "muted"), value] for key, value in provenance.items()]
        yield Section("Provenance", [Table(header=[], rows=rows)])

"""What `run.json` says: how the run ended, its requirements, what happened in it, and where it came from."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..pieces import Cell, Mark, Page, Section, Table, Text, Tone, printed
from ..run_view import Run

_STATUS_TONES: dict[str, Tone] = {"completed": "good", "failed": "bad"}
_WARNINGS_AT_THE_TOP = 3
"""The notes have them all."""


def page_of(run: Run, sections: Sequence[Section], default_name: str) -> Page:
    record = run.record
    status = record.get("status") or "interrupted"
    badges = [Text(status, _STATUS_TONES.get(status, "warning"))]
    verdicts = [verdict for name in _metric_names(record) if (verdict := _verdict(record, name)) is not None]
    if verdicts:
        text = f"{sum(verdicts)} of {len(verdicts)} requirement{'s' * (len(verdicts) > 1)} met"
        badges.append(Text(text, "good" if all(verdicts) else "bad"))
    lead = [Text(record[key], "muted") for key in ("description", "ending") if record.get(key)]
    warnings = record.get("warnings") or []
    if warnings:
        badges.append(Text(f"{len(warnings)} warning{'s' * (len(warnings) > 1)}", "warning"))
        lead += [Text(warning, "warning") for warning in warnings[:_WARNINGS_AT_THE_TOP]]
    error = record["error"]
    if error:
        component = error.get("component")
        time = error.get("time")
        where = [f"in {component}"] * (component is not None) + [f"at t = {_seconds(time)}"] * (time is not None)
        lead.append(Text(f"{' '.join(['The run stopped', *where])}.\n{error.get('message') or ''}", "bad"))
    return Page(record.get("name") or default_name, sections, badges, lead, list(_facts(run)), list(_marks(run)))


def _seconds(time: float | None) -> str:
    return printed(None) if time is None else f"{time:.12g} s"


def _facts(run: Run) -> Iterator[tuple[str, str]]:
    start, stop, reached, wall = map(run.record.get, ("start", "stop", "reached", "wall_seconds"))
    if reached is not None:
        planned = f", of {_seconds(stop)}" if stop is not None and stop > reached else ""
        yield "Simulated", f"{start or 0:.12g} to {_seconds(reached)}{planned}"
    if wall:
        yield "Wall time", f"{wall:.3g} s" if wall < 100 else f"{wall:,.0f} s"
    if wall and reached is not None and (speed := (reached - (start or 0)) / wall) > 0:
        yield "Speed", f"{speed:.3g} × real time" if speed < 100 else f"{speed:,.0f} × real time"
    yield "Recorded", f"{run.rows:,} rows × {len(run.signals):,} signals"
    yield from ((key.title(), str(run.record[key])) for key in ("algorithm", "seed") if run.record.get(key) is not None)


def _marks(run: Run) -> Iterator[Mark]:
    times = run.series(["time"])[0].x
    if not len(times):
        return
    # A mark beyond the rows would stretch every plot's axis.
    start = float(times[0])
    end = float(times[-1])
    for fault in run.record["faults"]:
        after = max(start, -math.inf if fault.get("after") is None else fault["after"])
        until = min(end, math.inf if fault.get("until") is None else fault["until"])
        if after < until:
            yield Mark(printed(fault.get("name")), after, until)
    for event in run.record["events"]:
        if event.get("time") is not None and start <= event["time"] <= end:
            yield Mark(printed(event.get("name")), event["time"])


def _metric_names(record: Mapping[str, Any]) -> list[str]:
    return list(dict.fromkeys([*record["metric_definitions"], *record["metrics"]]))


def _bounds(definition: Mapping[str, Any]) -> list[str]:
    signs = {"at_least": "≥", "at_most": "≤"}
    return [f"{sign} {printed(definition[key])}" for key, sign in signs.items() if definition.get(key) is not None]


def _verdict(record: Mapping[str, Any], name: str) -> bool | None:
    """None for a metric without a bound. A bound that was never tested is not met."""
    passed = record["metrics"].get(name, {}).get("passed")
    if passed is None:
        return False if _bounds(record["metric_definitions"].get(name, {})) else None
    return bool(passed)


def _meaning(definition: Mapping[str, Any]) -> str:
    words = [f"{definition.get('reduce') or 'final'} of {definition['of']}"] if definition.get("of") else []
    for key in ("after", "until", "held_for", "where"):
        value = definition.get(key)
        if value is not None:
            words.append(f"{key.replace('_', ' ')} {value if isinstance(value, str) else printed(value) + ' s'}")
    if definition.get("ticks_of"):
        words.append(f"at the ticks of {definition['ticks_of']}")
    return ", ".join(words)


def requirements(run: Run) -> Iterator[Section]:
    record = run.record
    rows = []
    verdicts = {name: _verdict(record, name) for name in _metric_names(record)}
    for name in sorted(verdicts, key=lambda name: (False, True, None).index(verdicts[name])):
        definition = record["metric_definitions"].get(name, {})
        value = record["metrics"].get(name, {}).get("value")
        unit = f" {definition['unit']}" if definition.get("unit") else ""
        failed = "✗ failed" if name in record["metrics"] else "✗ not evaluated"
        verdict = {True: Cell("✓ passed", "good"), False: Cell(failed, "bad"), None: Cell("no bound", "muted")}
        rows.append(
            [
                verdict[verdicts[name]],
                Cell(name, detail=definition.get("description") or ""),
                "no value" if value is None else printed(value) + unit,
                " and ".join(bound + unit for bound in _bounds(definition)),
                Cell(_meaning(definition), "muted"),
            ]
        )
    if rows:
        title = "Metrics" if set(verdicts.values()) == {None} else "Requirements"
        yield Section(title, [Table(["Result", "Metric", "Value", "Bound", "Definition"], rows)])


def events_and_faults(run: Run) -> Iterator[Section]:
    events = [[event.get("name"), _seconds(event.get("time"))] for event in run.record["events"]]
    faults = [
        [
            *map(fault.get, ("name", "signal", "kind")),
            "the start" if fault.get("after") is None else _seconds(fault["after"]),
            "the end" if fault.get("until") is None else _seconds(fault["until"]),
        ]
        for fault in run.record["faults"]
    ]
    tables = [Table(["Event", "Fired at"], events), Table(["Fault", "Signal", "Kind", "From", "Until"], faults)]
    yield Section("Events and faults", [table for table in tables if table.rows])


def notes_and_provenance(run: Run) -> Iterator[Section]:
    notes = run.record["notes"]
    if notes:
        yield Section("Notes", [Table([], [[note] for note in notes])])
    provenance = run.record["provenance"]
    if provenance:
        yield Section("Provenance", [Table([], [[Cell(key, "muted"), value] for key, value in provenance.items()])])

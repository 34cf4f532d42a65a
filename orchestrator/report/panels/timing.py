"""Where the wall time went."""

from collections.abc import Iterator

from ..pieces import Cell, Section, Table, Text
from ..run_view import Run

_MOST_COMPONENTS = 20


def time_spent(run: Run) -> Iterator[Section]:
    timed = {name: part["seconds"] for name, part in run.record["components"].items() if part.get("seconds")}
    ranked = sorted(timed.items(), key=lambda pair: -pair[1])
    parts = [(Cell(name), seconds) for name, seconds in ranked[:_MOST_COMPONENTS]]
    rest = ranked[_MOST_COMPONENTS:]
    if rest:
        parts.append((Cell(f"{len(rest):,} more"), sum(seconds for _, seconds in rest)))
    stepping = run.record.get("stepping_seconds")
    wall = run.record.get("wall_seconds")
    if stepping:
        # The components' times are sampled, so their sum may exceed the whole.
        parts.append((Cell("The master and the recorder", "muted"), max(stepping - sum(timed.values()), 0)))
    total = sum(seconds for _, seconds in parts)
    if total <= 0:
        return
    rows = [[name, _duration(part), Cell(f"{100 * part / total:.1f}%", bar=part / total)] for name, part in parts]
    note = "A component's time is estimated from a sample of its steps."
    if stepping and wall and wall > stepping:
        note += f" Stepping took {_duration(stepping)}, and the rest of the run {_duration(wall - stepping)}."
    yield Section("Time spent", [Text(note, "muted"), Table(["In", "Time", "Share of stepping"], rows)])


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:,.2f} s"

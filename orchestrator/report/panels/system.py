"""The system: its diagram, its components and its connections."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..diagram import diagram
from ..pieces import Cell, Drawing, Section, Table, Text, printed
from ..run_view import Run

_MOST_ROWS = 2000


def system(run: Run) -> Iterator[Section]:
    components = run.record["components"]
    connections = run.record["connections"]
    if not components:
        return
    parts = [
        [
            name,
            part.get("kind"),
            Cell(part.get("source"), detail=f"its model is like {part['like']}" if part.get("like") else ""),
            part.get("timing"),
            f"{printed(part['step'])} s" if part.get("step") else None,
            part.get("interface"),
            part.get("tool") or None,
        ]
        for name, part in components.items()
    ]
    links = [[link.get("from"), link.get("to"), _lag(link)] for link in connections]
    dashed = [Text("A dashed connection is delayed, or reads the previous value.", "muted")]
    yield Section(
        "System",
        [
            Drawing(diagram(components, connections)),
            *(dashed if any(map(_lag, connections)) else []),
            _listed("Components", ["Name", "Kind", "Source", "Timing", "Step", "Interface", "Tool"], parts),
            _listed("Connections", ["From", "To", "Lag"], links),
        ],
    )


def _lag(link: Mapping[str, Any]) -> str:
    lags = ["previous value"] * bool(link.get("previous")) + [f"{printed(link.get('delay'))} s"] * bool(
        link.get("delay")
    )
    return ", ".join(lags)


def _listed(title: str, header: list[str], rows: list[list[Any]]) -> Section:
    more = [Text(f"run.json lists {len(rows) - _MOST_ROWS:,} more.", "muted")] if len(rows) > _MOST_ROWS else []
    return Section(f"{title} ({len(rows):,})", [Table(header, rows[:_MOST_ROWS]), *more] if rows else [], folded=True)

"""The system: its diagram, its components and its connections."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..diagram import diagram
from ..pieces import Cell, Drawing, Section, Table, Text, printed
from ..run_view import Run

_MOST_ROWS = 2000


def system(run: Run) -> Iterator[Section]:
    """Yield the section with the diagram, and folded tables of the components and the connections."""
    components = run.record["components"]
    connections = run.record["connections"]
    if not components:
        return
    items: list[Drawing | Text | Section] = [Drawing(diagram(components, connections))]
    if any(_lag(connection) for connection in connections):
        items.append(Text("A dashed connection is delayed, or reads the previous value.", "muted"))

    component_header = ["Name", "Kind", "Source", "Timing", "Step", "Interface", "Tool"]
    component_rows = [_component_row(name, component) for name, component in components.items()]
    items.append(_folded_table("Components", component_header, component_rows))

    connection_rows = [[connection.get("from"), connection.get("to"), _lag(connection)] for connection in connections]
    items.append(_folded_table("Connections", ["From", "To", "Lag"], connection_rows))
    yield Section("System", items)


def _component_row(name: str, component: Mapping[str, Any]) -> list[Any]:
    likeness = f"its model is like {component['like']}" if component.get("like") else ""
    return [
        name,
        component.get("kind"),
        Cell(component.get("source"), detail=likeness),
        component.get("timing"),
        f"{printed(component['step'])} s" if component.get("step") else None,
        component.get("interface"),
        component.get("tool") or None,
    ]


def _lag(connection: Mapping[str, Any]) -> str:
    lags = []
    if connection.get("previous"):
        lags.append("previous value")
    if connection.get("delay"):
        lags.append(f"{printed(connection['delay'])} s")
    return ", ".join(lags)


def _folded_table(title: str, header: list[str], rows: list[list[Any]]) -> Section:
    items: list[Table | Text] = []
    if rows:
        items.append(Table(header, rows[:_MOST_ROWS]))
    if len(rows) > _MOST_ROWS:
        items.append(Text(f"run.json lists {len(rows) - _MOST_ROWS:,} more.", "muted"))
    return Section(f"{title} ({len(rows):,})", items, folded=True)

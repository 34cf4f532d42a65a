"""A box for each component and an arrow for each connected pair."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from html import escape
from itertools import pairwise
from typing import Any

from ...errors import listing
from ..pieces import printed
from .layout import WIDTH, Box, Edge, Point, lay_out

Entry = Mapping[str, Any]

_MOST_COPIES_APART = 24
"""In a system of more components, `chaser[1]` to `chaser[n]` share a box."""
_MOST_ARROWS = 3000
_MARGIN = 24
_SMALLEST_SCALE = 0.7
_ARROW = (
    '<defs><marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" '
    'markerUnits="userSpaceOnUse" orient="auto"><path d="M0 0L8 4L0 8z"/></marker></defs>'
)


def diagram(components: Mapping[str, Entry], connections: Sequence[Entry]) -> str:
    gathered = len(components) > _MOST_COPIES_APART
    box_of = {name: re.sub(r"\[\d+\]", "[:]", name) if gathered else name for name in components}
    members: dict[str, list[str]] = defaultdict(list)
    for name, box in box_of.items():
        members[box].append(name)
    links: dict[Edge, list[Entry]] = defaultdict(list)
    for link in connections:
        if link.get("source") in box_of and link.get("target") in box_of:
            links[box_of[link["source"]], box_of[link["target"]]].append(link)
    layout = lay_out(list(members), {edge: _lags(group) for edge, group in links.items() if edge[0] != edge[1]})
    parts = []
    for edge, group in list(links.items())[:_MOST_ARROWS]:
        if edge[0] == edge[1]:
            box = layout.boxes[edge[0]]
            parts.append(_arrow(group, f"M{box.x + WIDTH - 16:.0f} {box.y:.0f}c0 -20 -30 -20 -30 0"))
        elif layout.layered:
            parts.append(_arrow(group, _curve(layout.routes[edge]), _label(group, layout.routes[edge])))
        else:
            parts.append(_arrow(group, "M" + "L".join(f"{x:.0f} {y:.0f}" for x, y in layout.routes[edge])))
    parts += [_box(name, layout.boxes[name], components[names[0]], len(names)) for name, names in members.items()]
    corners = [(box.x + WIDTH, y) for box in layout.boxes.values() for y in (box.y, box.y + box.height)]
    xs, ys = zip(*corners, *(point for route in layout.routes.values() for point in route), strict=True)
    width = max(xs) + 2 * _MARGIN
    top = min(ys) - _MARGIN
    height = max(ys) - min(ys) + 2 * _MARGIN
    return (
        f'<svg class="diagram" role="img" aria-label="The system" viewBox="{-_MARGIN} {top:.0f} {width:.0f} '
        f'{height:.0f}" style="max-width:{width:.0f}px;min-width:{_SMALLEST_SCALE * width:.0f}px">'
        f"{_ARROW}{''.join(parts)}</svg>"
    )


def _lags(links: Sequence[Entry]) -> bool:
    return all(link.get("previous") or link.get("delay") for link in links)


def _cut(text: str, length: int) -> str:
    """A name's end tells more than its start, as in `sat.aocs.gyro`."""
    return escape(text if len(text) <= length else "…" + text[1 - length :])


def _box(name: str, box: Box, component: Entry, copies: int) -> str:
    kind = component.get("kind") or ""
    step = f"{component['step']:.3g} s" if component.get("step") else ""
    detail = " · ".join(filter(None, [f"{copies:,} ×" if copies > 1 else "", kind, step]))
    middle = box.height / 2
    return (
        f'<g class="node {escape(kind)}" transform="translate({box.x:.0f} {box.y:.0f})">'
        f"<title>{escape(name)}: {escape(printed(component.get('source')))}</title>"
        f'<rect width="{WIDTH}" height="{box.height:.0f}" rx="7"/>'
        f'<text class="name" x="{WIDTH // 2}" y="{middle - 2:.0f}">{_cut(name, 16)}</text>'
        f'<text x="{WIDTH // 2}" y="{middle + 13:.0f}">{_cut(detail, 24)}</text></g>'
    )


def _arrow(links: Sequence[Entry], path: str, label: str = "") -> str:
    title = listing((f"{link.get('from')} → {link.get('to')}" for link in links), 6)
    return f'<g class="edge{" late" * _lags(links)}"><title>{escape(title)}</title><path d="{path}"/>{label}</g>'


def _curve(points: Sequence[Point]) -> str:
    path = f"M{points[0][0]:.0f} {points[0][1]:.0f}"
    for (x0, y0), (x1, y1) in pairwise(points):
        # The bend comes late, which leaves the label a level stretch.
        path += f"C{x0 + 0.8 * (x1 - x0):.0f} {y0:.0f} {x0 + 0.5 * (x1 - x0):.0f} {y1:.0f} {x1:.0f} {y1:.0f}"
    return path


def _label(links: Sequence[Entry], points: Sequence[Point]) -> str:
    """The outputs' names, beside the box that they leave."""
    outputs = [(link.get("from") or "").removeprefix(link["source"] + ".").partition("[")[0] for link in links]
    names = [n for n in dict.fromkeys(outputs) if not (n.endswith("_time") and n.removesuffix("_time") in outputs)]
    text = ", ".join(names)
    if len(text) > 14 and len(names) > 1:
        text = f"{names[0]} +{len(names) - 1}"
    (x, y) = points[0]
    rightwards = points[1][0] > points[0][0]
    anchor, x = ("start", x + 5) if rightwards else ("end", x - 5)
    return f'<text x="{x:.0f}" y="{y - 4:.0f}" text-anchor="{anchor}">{_cut(text, 14)}</text>'

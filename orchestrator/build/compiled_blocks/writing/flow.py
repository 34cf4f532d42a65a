"""Branches and loops: paths that part, and the variables by which they meet again."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

from ..model.arrays import Storage
from ..model.containers import LocalList, Unusable, is_same
from ..model.layouts import Layout, Place, allocate, layout_of, unified, value_in
from ..model.scalars import Kind, Precedence, Scalar, Untranslatable, as_scalar, is_number, widened
from .statements import CBranch, CGroup, CJump, CLabel, CLine, CLoop, Statement
from .writer import Bindings, Held, Links, PathEnded, Writer

_UNSET = Unusable("has no value on some paths. Give it one before the `if` or the loop")


class Edge(NamedTuple):
    """The end of one path."""

    statements: list[Statement]
    """Where it can still be given assignments."""
    bindings: Bindings


def negated(condition: Scalar) -> Scalar:
    """The opposite of a truth value."""
    if condition.constant is not None:
        return as_scalar(not condition.constant)
    opposite = condition.opposite or Scalar(f"!{condition.operand(Precedence.UNARY)}", Kind.BOOL, Precedence.UNARY)
    return replace(opposite, opposite=Scalar(condition.text, Kind.BOOL, condition.precedence))


def logical(symbol: str, left: Scalar, right: Scalar) -> Scalar:
    """`&&` or `||` of two truth values."""
    deciding = symbol == "||"
    for one, other in ((left, right), (right, left)):
        if one.constant is not None:
            return one if bool(one.constant) == deciding else other
    own = Precedence.OR if deciding else Precedence.AND
    texts = [each.text if each.precedence == own else each.operand(Precedence.COMPARISON) for each in (left, right)]
    return Scalar(f" {symbol} ".join(texts), Kind.BOOL, own)


def selected(condition: Scalar, first: Scalar, second: Scalar) -> Scalar:
    """The first if the condition holds, and else the second."""
    kind = max(first.kind, second.kind)
    is_numpy = first.is_numpy if first.is_numpy == second.is_numpy else None
    if condition.constant is not None:
        return widened(first if condition.constant else second, kind)
    if kind == Kind.BOOL and (first == condition or first.constant):
        either = logical("||", condition, second)
        return either if either.constant is not None else replace(either, is_numpy=is_numpy)
    if kind == Kind.BOOL and (second == condition or (second.constant is not None and not second.constant)):
        both = logical("&&", condition, first)
        return both if both.constant is not None else replace(both, is_numpy=is_numpy)
    choices = [widened(each, kind).operand(Precedence.OR) for each in (first, second)]
    text = f"{condition.operand(Precedence.OR)} ? {choices[0]} : {choices[1]}"
    if kind == Kind.INT:
        # Two literals would make it an int, whose products overflow early.
        return Scalar(f"(int64_t)({text})", kind, Precedence.UNARY, is_numpy)
    return Scalar(text, kind, Precedence.CONDITIONAL, is_numpy)


def follow(writer: Writer, path: Callable[[], Any]) -> bool:
    """Translate one path. Returns whether it comes to its end."""
    try:
        path()
    except PathEnded:
        return False
    except Untranslatable as refusal:
        writer.refusals.append(refusal)
        return False
    return True


class Junction:
    """A point at which paths meet, such as the end of a function that has several `return`s."""

    def __init__(self, writer: Writer, name: str, statement: str | None = None) -> None:
        """`statement` is the C that gets there, if that is not a `goto`."""
        self.writer = writer
        self.edges: list[Edge] = []
        self._label = CLabel(name)
        self._statement = statement

    def arrive(self) -> None:
        """The present path runs into the junction."""
        room = CGroup()
        self.writer.block.append(room)
        self.edges.append(Edge(room.body, self.writer.bindings))

    def jump(self) -> NoReturn:
        """The present path leaves for the junction."""
        self.arrive()
        self.writer.block.append(CLine(self._statement) if self._statement else CJump(self._label))
        raise PathEnded

    def reach(self, path: Callable[[], Any]) -> None:
        """Translate a path that runs into the junction or jumps to it, and go on from there."""
        if follow(self.writer, path):
            self.arrive()
        self.writer.block.append(self._label)
        _merge(self.writer, self.edges)


def _merge(writer: Writer, edges: list[Edge]) -> None:
    """Go on from the end of any of these paths. A name that differs between them gets a variable that each writes."""
    if not edges:
        raise PathEnded
    block = writer.block
    merged = {}
    places = {}
    for key in dict.fromkeys(key for edge in edges for key in edge.bindings.values):
        if any(key not in edge.bindings.values for edge in edges):
            if not isinstance(key, Held | LocalList):
                merged[key] = _UNSET
        elif all(is_same(edge.bindings.values[key], edges[0].bindings.values[key]) for edge in edges):
            merged[key] = edges[0].bindings.values[key]
        else:
            layout = functools.reduce(unified, [_layout_at(writer, edge, key) for edge in edges])
            places[key] = allocate(layout, _name_of(key), writer.local)
            merged[key] = value_in(places[key])
    for edge in edges:
        _fill(writer, edge, places)
    links: Links = frozenset().union(*(edge.bindings.links for edge in edges))
    assigned = frozenset.intersection(*(edge.bindings.assigned for edge in edges))
    writer.block = block
    writer.bindings = Bindings(merged, links, assigned)


def _name_of(key: Hashable) -> str:
    return getattr(key, "name", "item")


def _layout_at(writer: Writer, edge: Edge, key: Hashable) -> Layout:
    writer.bindings = edge.bindings
    return layout_of(writer.fixed(edge.bindings.values[key]))


def _fill(writer: Writer, edge: Edge, places: dict[Hashable, Place]) -> None:
    """At the end of a path, write what each name holds to its place."""
    writer.block = edge.statements
    writer.bindings = edge.bindings
    values = edge.bindings.values
    for key in places:
        values[key] = writer.fixed(values[key])
    for key, place in places.items():
        value = values.pop(key)
        if not isinstance(place, Unusable):
            writer.overwrite(place, value)
        values[key] = value_in(place)


def branch(writer: Writer, condition: Scalar, first: Callable[[], Any], second: Callable[[], Any]) -> Any:
    """Translate `first() if condition else second()`. A side that cannot be taken is not looked at."""
    if condition.constant is not None:
        return first() if condition.constant else second()
    block = writer.block
    before = writer.bindings
    statement = CBranch(condition, [])
    result = Held()
    edges = []
    for side, statements in ((first, statement.body), (second, statement.otherwise)):
        writer.block = statements
        writer.bindings = before.copy()
        if follow(writer, functools.partial(_evaluate_into, writer, result, side)):
            edges.append(Edge(statements, writer.bindings))
    writer.block = block
    if len(edges) == 2 and not statement.body and not statement.otherwise:
        values = [edge.bindings.values[result] for edge in edges]
        if all(map(is_number, values)) and all(_only_adds(edge.bindings, before) for edge in edges):
            writer.bindings = before
            return selected(condition, as_scalar(values[0]), as_scalar(values[1]))
    if len(edges) != 1:
        block.append(statement)
    elif edges[0].statements is statement.otherwise:
        block += [CBranch(condition, statement.body), *statement.otherwise]
    else:
        block += [CBranch(negated(condition), statement.otherwise), *statement.body]
    _merge(writer, edges)
    return writer.release(result)


def _evaluate_into(writer: Writer, key: Held, side: Callable[[], Any]) -> None:
    value = side()
    writer.bindings.values[key] = value


def _only_adds(after: Bindings, before: Bindings) -> bool:
    """Whether a path has bound no name."""
    if any(not isinstance(key, Held | LocalList) and key not in before.values for key in after.values):
        return False
    return all(is_same(after.values.get(key), value) for key, value in before.values.items())


@dataclass
class LoopExits:
    """Where `break` and `continue` lead."""

    after: Junction
    again: Junction


def loop(writer: Writer, header: str, counter: Storage | None, body: Callable[[LoopExits], None]) -> None:
    """Translate a C loop. One without a counter ends only by `break`.

    A name that the body changes needs a variable that lasts from one turn to the next. Which names those are, and what
    they can hold, is found by translating the body again until it shows nothing new.
    """
    block = writer.block
    before = writer.bindings
    refusals = len(writer.refusals)
    layouts: dict[Hashable, Layout] = {}
    places: dict[Hashable, Place] = {}
    links: Links = frozenset()
    while True:
        del writer.refusals[refusals:]
        entry = Edge([], before.copy())
        _fill(writer, entry, places)
        entry.bindings.links |= links
        newest = Storage("", Kind.BOOL).number
        exits = LoopExits(
            after=Junction(writer, "after_loop", None if counter else "break;"),
            again=Junction(writer, "again", "continue;"),
        )
        statement = CLoop(header, [], counter)
        writer.block = statement.body
        writer.bindings = entry.bindings.copy()
        if follow(writer, functools.partial(body, exits)):
            exits.again.arrive()
        widenings = _widenings(writer, entry, exits.again.edges, layouts)
        if widenings:
            layouts |= widenings
            places |= {key: allocate(layout, _name_of(key), writer.local) for key, layout in widenings.items()}
            continue
        for edge in exits.again.edges:
            _fill(writer, edge, places)
        carried = {pair for edge in exits.again.edges for pair in edge.bindings.links if _older(pair, newest)}
        if carried <= entry.bindings.links:
            break
        links |= carried
    for edge in exits.again.edges:
        unset = {key: _UNSET for key in edge.bindings.values if not isinstance(key, Held | LocalList)}
        entry.bindings.values.update(unset | entry.bindings.values)
    block += [*entry.statements, statement]
    writer.block = block
    writer.bindings = entry.bindings
    exits.after.reach(_go_on if counter else _end_path)


def _widenings(
    writer: Writer, entry: Edge, ends: list[Edge], layouts: dict[Hashable, Layout]
) -> dict[Hashable, Layout]:
    """New layouts for the names whose values at the end of a turn do not fit what they have at its beginning."""
    widenings = {}
    for key, value in entry.bindings.values.items():
        if isinstance(value, Unusable) or all(is_same(end.bindings.values[key], value) for end in ends):
            continue
        first = layouts.get(key) or _layout_at(writer, entry, key)
        layout = functools.reduce(unified, [_layout_at(writer, end, key) for end in ends], first)
        if layout != layouts.get(key):
            widenings[key] = layout
    return widenings


def _older(pair: frozenset[Storage], number: int) -> bool:
    return all(storage.number < number for storage in pair)


def _go_on() -> None:
    """The path of a counted loop that has run out."""


def _end_path() -> NoReturn:
    raise PathEnded

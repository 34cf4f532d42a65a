"""The fields of the holders, as ports."""

from __future__ import annotations

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from .....fmus.runtime.fmi.description import Unit, Variable, element_names
from .... import units
from ....errors import InputError, Problems, suggest
from ..declarations import CDeclaration, CType, SourceLine
from ..program import CPort, WholeRange
from .holders import Holder
from .project import CProject
from .settings import CInterface

MOST_VALUES = 100_000
"""FMI 2 has a variable for each element of an array, so a large buffer would make a description of many megabytes."""

_CAUSALITIES = {"inputs": "input", "outputs": "output", "parameters": "parameter"}
_INT32 = WholeRange(lowest=-(2**31), highest=2**31 - 1)
_BOOLEAN_TYPEDEF = "boolean_T"
"""Simulink's rtwtypes.h makes this an unsigned char."""
_FLOAT_SIZE = 4
_LARGEST_INTEGER_SIZE = 8


@dataclass(frozen=True)
class _Field:
    """A value within a holder, on the way down to its numbers."""

    name: str
    expression: str
    type: CType
    line: SourceLine | None = None
    bit_width: int | None = None
    shape: tuple[int, ...] = ()
    is_const: bool = False

    @property
    def plain_name(self) -> str:
        """Without subscripts, as `leave_out` has it."""
        return re.sub(r"\[[\d,]*\]", "", self.name)

    def member(self, member: CDeclaration) -> _Field:
        """The members of an anonymous struct or union count as those of the struct around it."""
        inner = replace(self, type=member.type, line=member.line or self.line, bit_width=member.bit_width)
        if not member.name:
            return inner
        name = f"{self.name}.{member.name}" if self.name else member.name
        return replace(inner, name=name, expression=f"{self.expression}.{member.name}")


def find_ports(holders: Sequence[Holder], interface: CInterface, project: CProject) -> dict[Holder, list[CPort]]:
    """The ports of each holder but the state's, as yet without starts. Raises `InputError` for a field that is none."""
    finder = _PortFinder(interface, project)
    ports = {holder: finder.ports_of(holder) for holder in holders if holder.role in _CAUSALITIES}
    for name in interface.leave_out:
        if name not in finder.names_met:
            finder.problems.add(f'build.leave_out: there is no field "{name}".{suggest(name, finder.names_met)}')
    finder.problems.raise_errors()
    ports = _with_distinct_names(ports)
    inputs = [port.variable.name for holder, own in ports.items() if holder.role == "inputs" for port in own]
    for name in interface.previous:
        if name not in inputs:
            raise InputError(f'build.previous: there is no input "{name}".{suggest(name, inputs)}')
    return {holder: [_as_declared(port, interface) for port in own] for holder, own in ports.items()}


class _PortFinder:
    def __init__(self, interface: CInterface, project: CProject) -> None:
        self.interface = interface
        self.project = project
        self.problems = Problems()
        self.names_met: dict[str, None] = {}
        self._value_count = 0

    def ports_of(self, holder: Holder) -> list[CPort]:
        name = "" if holder.type.kind == "struct" else holder.name
        causality = _CAUSALITIES[holder.role]
        if holder.type.is_const and causality != "output":
            self.problems.add(f"build.{holder.role}: {holder.name} is const, so it cannot be set. Remove `const`.")
            return []
        ports = []
        for field in self._numbers_in(_Field(name=name, expression=holder.expression, type=holder.type)):
            if field.is_const and causality != "output":
                self._refuse(field, "is const, so it cannot be set")
            ports.append(_port(field, causality, self.project.comment_at(field.line)))
        return ports

    def _refuse(self, field: _Field, reason: str, example: str | None = None) -> None:
        remedy = f'Leave it out with build.leave_out = ["{example or field.plain_name}"]'
        self.problems.add(f"{field.plain_name or 'this'} {reason}. {remedy}.", self.project.place(field.line))

    def _is_left_out(self, field: _Field) -> bool:
        self.names_met[field.plain_name] = None
        return field.plain_name in self.interface.leave_out

    def _numbers_in(self, field: _Field) -> Iterator[_Field]:
        if self._is_left_out(field):
            return
        field = replace(field, is_const=field.is_const or field.type.is_const)
        kind = field.type.kind
        if kind == "array":
            element = replace(field, type=field.type.target, shape=field.shape + field.type.lengths)
            yield from self._numbers_in(element)
        elif 0 in field.shape:
            self._refuse(field, "is an array without a length")
        elif self._value_count + math.prod(field.shape) > MOST_VALUES:
            raise InputError(
                f"with {field.plain_name}, the ports hold over {MOST_VALUES:,} values. Name it in build.leave_out.",
                self.project.place(field.line),
            )
        elif kind in ("struct", "union"):
            for element in _elements(field):
                yield from self._numbers_in_members(element)
        elif kind == "pointer":
            self._refuse(field, "is a pointer, and a port holds numbers")
        elif kind in ("bool", "float", "enum") or (kind == "integer" and field.type.size <= _LARGEST_INTEGER_SIZE):
            self._value_count += math.prod(field.shape)
            yield field
        else:
            self._refuse(field, f"has the type {field.type.name}, which FMI lacks")

    def _numbers_in_members(self, field: _Field) -> Iterator[_Field]:
        members = [field.member(member) for member in field.type.members]
        kept = [member for member in members if not self._is_left_out(member)]
        if field.type.kind == "union" and len(kept) > 1:
            reason = "is a union, of whose members only one can be a port, since they overlap"
            others = '", "'.join(member.plain_name for member in kept[1:])
            self._refuse(field, reason, others)
            return
        for member in kept:
            yield from self._numbers_in(member)


def _elements(field: _Field) -> Iterator[_Field]:
    """Those of an array of structs. Their names count from 1, as all of Periapse's do."""
    indices = itertools.product(*map(range, field.shape))
    for name, index in zip(element_names(field.name, field.shape), indices, strict=True):
        subscripts = "".join(f"[{position}]" for position in index)
        yield replace(field, name=name, expression=field.expression + subscripts, shape=())


def _whole_range(field: _Field) -> WholeRange:
    bits = field.bit_width or 8 * field.type.size
    if field.type.is_signed:
        return WholeRange(lowest=-(2 ** (bits - 1)), highest=2 ** (bits - 1) - 1)
    return WholeRange(lowest=0, highest=2**bits - 1)


def _port(field: _Field, causality: str, description: str) -> CPort:
    is_parameter = causality == "parameter"
    variable = Variable(
        name=field.name,
        reference=0,
        causality=causality,
        variability="tunable" if is_parameter else "discrete",
        initial="exact" if is_parameter else None,
        shape=field.shape,
        description=description,
    )
    c_type = field.type
    if c_type.kind == "float":
        return CPort(variable, field.expression, is_float32=c_type.size == _FLOAT_SIZE)
    if c_type.kind == "bool" or _BOOLEAN_TYPEDEF in c_type.typedefs:
        return CPort(replace(variable, type="Boolean"), field.expression)
    whole_range = _whole_range(field)
    return CPort(_as_whole_number(variable, c_type, whole_range), field.expression, whole_range=whole_range)


def _as_whole_number(variable: Variable, c_type: CType, whole_range: WholeRange) -> Variable:
    """FMI 2's Integer has 32 bits and a sign. A Real carries the wider types."""
    items = c_type.items if c_type.kind == "enum" else {}
    if items and _INT32.lowest <= min(items.values()) and max(items.values()) <= _INT32.highest:
        # FMI allows no two names for one value, so the first stands for both.
        first_names = {value: name for name, value in reversed(items.items())}
        distinct = {name: value for name, value in items.items() if first_names[value] == name}
        return replace(variable, type="Enumeration", items=distinct)
    if whole_range == _INT32:
        return replace(variable, type="Int32")
    fits = whole_range.highest <= _INT32.highest
    minimum = whole_range.lowest
    return replace(variable, type="Int32" if fits else "Float64", minimum=minimum, maximum=whole_range.highest)


def _with_distinct_names(ports: dict[Holder, list[CPort]]) -> dict[Holder, list[CPort]]:
    """Fields of the same name are told apart by their role, as in `inputs.mode`, or else by their holder's name."""

    def first_word(port: CPort) -> str:
        return re.split(r"[.\[]", port.variable.name)[0]

    words = {holder: {first_word(port) for port in own} for holder, own in ports.items()}
    in_all = Counter(word for own in words.values() for word in own)
    in_role = Counter((holder.role, word) for holder, own in words.items() for word in own)

    def renamed(holder: Holder, port: CPort) -> CPort:
        word = first_word(port)
        if in_all[word] == 1:
            return port
        prefix = holder.role if in_role[holder.role, word] == 1 else holder.name
        return replace(port, variable=replace(port.variable, name=f"{prefix}.{port.variable.name}"))

    return {holder: [renamed(holder, port) for port in own] for holder, own in ports.items()}


def _as_declared(port: CPort, interface: CInterface) -> CPort:
    """With what `previous` and `units` say. The planner reports an unknown unit or name, with its line."""
    variable = replace(port.variable, previous=port.variable.name in interface.previous)
    unit = interface.units.get(variable.name)
    if unit is not None and variable.kind == "real":
        with suppress(InputError):
            units.named(unit)
            variable = replace(variable, unit=Unit(unit))
    return replace(port, variable=variable)

"""Parameter bindings: which value each name gets, from sets and mappings, inline or in files."""

from __future__ import annotations

import base64
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ....fmus.runtime.fmi.description import Variable
from ...errors import InputError, Place, Problems, listing, suggest
from ...units import IDENTITY
from ..schema.definitions import INTEGERS, REALS, SsdDefinitions, SsdQuantity, type_of, whole
from ..schema.markup import Tag, content
from ..schema.transformations import KINDS, TransformationStep, boolean, effect, read_step
from .structure import SsdElement
from .wiring import End, Route


@dataclass(frozen=True)
class Bound:
    """The value that a parameter binding gives to one name."""

    values: tuple[Any, ...]
    """An array's are in row-major order."""
    quantity: SsdQuantity
    step: TransformationStep
    """The transformation of the mapping entry that gave it its name."""
    place: Place
    shape: tuple[int, ...] = ()
    level: float = 0
    """How deep in the hierarchy its binding stands. The lower number takes precedence."""

    def along(self, route: Route, variable: Variable) -> Any:
        """The value as it reaches the variable at the end of a route, at whose first end it is bound."""
        steps = [self.step, *route.steps]
        ends = [self.quantity, *route.quantities()]
        ends[0] = replace(ends[0], items=ends[0].items or ends[1].items)
        change = effect(steps, ends)
        values = self._at(route.ends[0].index)
        if change.entries:
            values = [change.mapped(value, ends[0], ends[-1]) for value in values]
        if change.linear != IDENTITY:
            if not all(type(value) in (int, float) for value in values):
                raise InputError(f"{route.ends[-1]} is no number, so it takes no linear transformation.", self.place)
            values = [change.linear(value) for value in values]
        if variable.kind == "binary" and isinstance(values[0], str):
            values = [_from_text(str(value)) for value in values]
        return values[0] if len(values) == 1 else values

    def _at(self, index: tuple[int, ...]) -> list[Any]:
        """The element at an index that counts from 1, or all values if there is no index."""
        shape = self.shape or (len(self.values),)
        position = 0
        if not index or len(self.values) == 1:
            return list(self.values)
        for number, length in zip(index, shape, strict=False):
            position = position * length + number - 1
        if len(index) != len(shape) or position >= len(self.values) or any(map(int.__gt__, index, shape)):
            raise InputError(f"this value has no element {list(index)}. Check its dimensions.", self.place)
        return [self.values[position]]


def _from_text(text: str) -> bytes:
    """A Block's FMU has a string of base64 for each binary port."""
    try:
        return base64.b64decode(text, validate=True)
    except ValueError:
        raise InputError("it is binary, so its text must be base64.") from None


def bound_values(root: SsdElement, problems: Problems) -> dict[End, Bound]:
    """The value that is bound to each connector or variable, from the weakest binding to the strongest.

    A later binding outranks an earlier one, and a system's outrank those of its contents.
    """
    found: dict[End, Bound] = {}
    for member in root.walk():
        if member.kind == "broken":
            continue
        for binding, definitions in member.bindings:
            with problems.at(binding.place):
                for name, bound in _binding_values(member, binding, definitions, problems):
                    ends = list(_named(member, name))
                    if not ends:
                        problems.add(_unknown_name(member, name), bound.place, "warning")
                    for end in ends:
                        found.pop(end, None)
                        found[end] = replace(bound, level=_level(member, binding))
    return found


def _unknown_name(member: SsdElement, name: str) -> str:
    """The warning for a value that nothing takes. It suggests a close name, but lists no others."""
    known = member.variables or member.connectors
    hint = suggest(name, known) if len(known) < 1000 else ""
    hint = hint if hint.endswith("?") else ""
    return f'{member.title} has nothing named "{name}", so that value is not applied.{hint}'


def _level(member: SsdElement, binding: Tag) -> float:
    """The bindings of a component that refers to a system outrank those that the system has itself."""
    own = (tag.element for tag in member.tag.each("ParameterBindings/ParameterBinding"))
    refers = member.kind == "system" and member.tag.kind == "Component"
    return member.depth - 0.5 if refers and binding.element in own else member.depth


def _named(member: SsdElement, name: str) -> Iterator[End]:
    """Since names may hold dots, one name can mean several variables. It then means them all."""
    if member.kind == "broken" or (member.variable(name) if member.archive else name in member.connectors):
        yield End(member.refers or member, name)
    for position, character in enumerate(name):
        if character == "." and name[:position] in member.members:
            yield from _named(member.members[name[:position]], name[position + 1 :])


def _binding_values(
    member: SsdElement, binding: Tag, outer: SsdDefinitions, problems: Problems
) -> Iterator[tuple[str, Bound]]:
    """The values of one <ParameterBinding>, under the names that its prefix and its mapping give them."""
    binding.report_unknown_children(("ParameterValues", "ParameterMapping"), problems)
    base = member.source
    if base and member.archive:
        base = base.inside(member.archive.folder, "modelDescription.xml")
    holder = binding.first("ParameterMapping")
    values: dict[str, Bound] = {}
    root = content(binding, binding.first("ParameterValues/*"), "ParameterSet", "application/x-ssp-parameter-set", base)
    root.report_unknown_children(("Parameters", "Units", "Enumerations"), problems)
    definitions = SsdDefinitions(root, outer)
    for tag in root.each("Parameters/Parameter"):
        with problems.at(tag.place):
            values[binding.get("prefix") + tag.need("name")] = _parameter(tag, definitions)
    if holder is None:
        yield from values.items()
        return
    mapping = content(holder, holder.first("*"), "ParameterMapping", "application/x-ssp-parameter-mapping", base)
    yield from _mapped(values, mapping, problems)


def _mapped(values: dict[str, Bound], mapping: Tag, problems: Problems) -> Iterator[tuple[str, Bound]]:
    """The values that a <ParameterMapping> names, under their new names."""
    mapping.report_unknown_children(("MappingEntry",), problems)
    sources: dict[str, str] = {}
    unmet: list[Tag] = []
    for entry in mapping.each("MappingEntry"):
        entry.report_unknown_children(KINDS, problems)
        source = entry.need("source")
        target = entry.need("target")
        if source not in values:
            unmet.append(entry)
        elif sources.setdefault(target, source) != source:
            problems.add(f'both "{sources[target]}" and "{source}" are mapped to {target}. Keep one.', entry.place)
        else:
            yield target, replace(values[source], step=read_step(entry))
    # OMSimulator's templates list every variable with an empty source, so these come by the hundred.
    if unmet:
        targets = listing(entry.get("target") for entry in unmet)
        problems.add(f"the set lacks what is mapped to {targets}, so no value applies.", unmet[0].place, "warning")


def _parameter(tag: Tag, definitions: SsdDefinitions) -> Bound:
    typed = type_of(tag)
    if typed is None or typed.kind == "Clock":
        raise tag.fault(f'the parameter {tag.get("name")} has no value. Give it one, as in <ssv:Real value="1"/>.')
    texts = [child.need("value") for child in typed.each("Value")] or [typed.need("value")]
    if typed.kind in (*REALS, *INTEGERS, "Boolean"):
        texts = texts[0].split() or texts
    shape = tuple(whole(axis, axis.get("size")) for axis in tag.each("Dimension") if axis.has("size"))
    values = tuple(_value(typed, text) for text in texts)
    return Bound(values, definitions.quantity(typed), TransformationStep(tag.place), tag.place, shape)


def _value(typed: Tag, text: str) -> Any:
    if typed.kind in INTEGERS:
        return whole(typed, text)
    if typed.kind == "Boolean":
        return boolean(typed, text)
    try:
        if typed.kind in REALS:
            return float(text)
        return bytes.fromhex(text) if typed.kind == "Binary" else text
    except ValueError:
        wanted = "hexadecimal digits" if typed.kind == "Binary" else "a number, such as 1.5"
        raise typed.fault(f'this <{typed.kind}> needs {wanted}, not "{text:.80}".') from None

"""The section <ModelVariables> of a model description, read into FMI 3's words whatever the version."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ....fmus.runtime.fmi.description import Variable
from .description_document import DescriptionDocument
from .type_definitions import TypeDefinitions
from .xml_file import Element, flag, number

MOST_ELEMENTS = 10_000_000
"""How many values a description's variables and their aliases may hold together."""

_VARIABLES = "ModelVariables/*"
_TYPES_BEFORE_FMI3 = {
    "Real": "Float64",
    "Integer": "Int32",
    "Boolean": "Boolean",
    "String": "String",
    "Enumeration": "Enumeration",
}
_INTEGER_TYPES = {"Int8", "UInt8", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64"}
_FMI3_TYPES = {"Float32", "Float64", "Boolean", "String", "Binary", "Enumeration", "Clock", *_INTEGER_TYPES}
_PARAMETER_CAUSALITIES = ("parameter", "calculatedParameter", "structuralParameter")


class DeclaredVariables(NamedTuple):
    """What <ModelVariables> holds."""

    variables: list[Variable]
    """In the file's order, without FMI 3's aliases."""
    state_of: dict[str, int]
    """For the name of each derivative, the number by which the model structure would name its state."""


class _Role(NamedTuple):
    causality: str
    variability: str
    initial: str | None


class _Dimension(NamedTuple):
    length: int
    source: int | str
    """The length again, or the name of the variable that holds it."""


def read_variables(document: DescriptionDocument, sizes: Mapping[str, int]) -> DeclaredVariables:
    """`sizes` holds the values of those structural parameters that differ from their starts."""
    reader = _VariableReader(document, sizes)
    variables = [reader.read(element) for element in document.each(_VARIABLES)]
    return DeclaredVariables(variables, reader.state_of)


class _VariableReader:
    def __init__(self, document: DescriptionDocument, sizes: Mapping[str, int]) -> None:
        self._document = document
        self._sizes = sizes
        self._definitions = TypeDefinitions(document)
        self._value_count = 0
        self._by_reference: dict[int, Element] = {}
        """In FMI 3, a dimension may refer to a variable that comes later."""
        if document.version == 3:
            self._by_reference = {int(element.get("valueReference")): element for element in document.each(_VARIABLES)}
        self.state_of: dict[str, int] = {}

    def read(self, element: Element) -> Variable:
        typed_element, type_name = self._type_of(element)
        name = element.attrib["name"]
        declared_type = self._definitions.declared_type(typed_element.get("declaredType"))
        attributes = declared_type.attributes | dict(typed_element.attrib)
        if attributes.get("derivative"):
            self.state_of[name] = int(attributes["derivative"])
        role = _fmi1_role(element, typed_element) if self._document.version == 1 else _role(element, type_name)
        dimensions = [self._dimension(child) for child in element.iterchildren("Dimension")]
        shape = tuple(dimension.length for dimension in dimensions)
        self._count_values(element, shape)
        return Variable(
            name=name,
            reference=int(element.get("valueReference")),
            type=type_name,
            causality=role.causality,
            variability=role.variability,
            shape=shape,
            start=self._start(typed_element, type_name, math.prod(shape)),
            initial=role.initial,
            unit=self._definitions.unit(attributes.get("unit", "").strip(), flag(attributes, "relativeQuantity")),
            description=element.get("description", ""),
            nominal=number(attributes, "nominal"),
            minimum=number(attributes, "min"),
            maximum=number(attributes, "max"),
            items=declared_type.items,
            dependencies=_fmi1_dependencies(element),
            negated=element.get("alias") == "negatedAlias",
            dimensions=tuple(dimension.source for dimension in dimensions),
            clocks=tuple(map(int, element.get("clocks", "").split())),
            interval=attributes.get("intervalVariability"),
            period=_clock_time(attributes, "interval"),
            shift=_clock_time(attributes, "shift") or 0.0,
        )

    def _type_of(self, element: Element) -> tuple[Element, str]:
        """The element that has the type's attributes, which before FMI 3 is a child, and FMI 3's name for the type."""
        if self._document.version == 3:
            if element.tag in _FMI3_TYPES:
                return element, element.tag
            raise ValueError("no such type")
        for child in element:
            if child.tag in _TYPES_BEFORE_FMI3:
                return child, _TYPES_BEFORE_FMI3[child.tag]
        raise ValueError("it has no type")

    def _dimension(self, element: Element) -> _Dimension:
        reference = element.get("valueReference")
        if reference is None:
            length = int(element.get("start"))
            return _Dimension(length=length, source=length)
        parameter = self._by_reference[int(reference)]
        name = parameter.get("name")
        return _Dimension(length=self._sizes.get(name, int(parameter.get("start"))), source=name)

    def _count_values(self, element: Element, shape: tuple[int, ...]) -> None:
        """This comes before the start values are read, which would take the memory."""
        if any(length < 0 for length in shape):
            raise ValueError("its size is negative")
        alias_count = len(list(element.iterchildren("Alias")))
        self._value_count += math.prod(shape) * (1 + alias_count)
        if self._value_count > MOST_ELEMENTS:
            raise ValueError(f"with it, the variables hold more than the limit of {MOST_ELEMENTS:,} values")

    def _start(self, element: Element, type_name: str, size: int) -> tuple[Any, ...] | None:
        """A value for each element. Where the file gives too few, its last one fills the rest."""
        attribute = element.get("start")
        if attribute is None:
            texts = [child.get("value", "") for child in element.iterchildren("Start")]
        else:
            texts = [attribute] if type_name == "String" else attribute.split()
        if not texts:
            return None
        try:
            values = [_parse_value(text, type_name) for text in texts]
        except ValueError:
            self._document.warn(f'the start value "{attribute}" is no {type_name}')
            return None
        filling = [values[-1]] * (size - len(values))
        return tuple(values[:size] + filling)


def _role(element: Element, type_name: str) -> _Role:
    """In FMI 2 and 3, with FMI 3's defaults."""
    causality = element.get("causality", "local")
    variability = element.get("variability") or _default_variability(causality, type_name)
    return _Role(causality, variability, element.get("initial", _default_initial(causality, variability)))


def _default_variability(causality: str, type_name: str) -> str:
    if causality in _PARAMETER_CAUSALITIES:
        return "fixed"
    return "continuous" if type_name.startswith("Float") else "discrete"


def _default_initial(causality: str, variability: str) -> str | None:
    if causality in ("input", "independent"):
        return None
    if variability == "constant" or causality in ("parameter", "structuralParameter"):
        return "exact"
    return "calculated"


def _fmi1_role(element: Element, typed_element: Element) -> _Role:
    """In FMI 1, "parameter" is a variability, and only a start value tells that a variable can be set."""
    has_start = typed_element.get("start") is not None
    causality = element.get("causality")
    if causality not in ("input", "output"):
        causality = "local"
    variability = element.get("variability") or "continuous"
    if variability == "parameter":
        variability = "fixed"
        if causality != "output":
            causality = "parameter" if has_start else "calculatedParameter"
    return _Role(causality, variability, initial="exact" if has_start else "calculated")


def _fmi1_dependencies(element: Element) -> tuple[str, ...] | None:
    """The later versions have these in the model structure."""
    listed = next(element.iterchildren("DirectDependency"), None)
    return None if listed is None else tuple(name.text.strip() for name in listed)


def _clock_time(attributes: dict[str, str], name: str) -> float | None:
    """A clock's interval or shift. The fraction is exact, where the decimal may be rounded."""
    counter = number(attributes, f"{name}Counter")
    resolution = number(attributes, "resolution")
    return counter / resolution if counter and resolution else number(attributes, f"{name}Decimal")


def _parse_value(text: str, type_name: str) -> Any:
    if type_name == "String":
        return text
    if type_name == "Binary":
        return bytes.fromhex(text)
    if type_name == "Boolean":
        return text.lower() in ("true", "1")
    return float(text) if type_name.startswith("Float") else int(text)


def with_aliases(document: DescriptionDocument, variables: list[Variable]) -> list[Variable]:
    """The variables that `read_variables` gave, with their aliases marked or added."""
    if document.version < 3:
        return _with_input_aliases_marked(variables)
    aliases = []
    for variable, element in zip(variables, document.each(_VARIABLES), strict=True):
        for alias in element.iterchildren("Alias"):
            description = alias.get("description", variable.description)
            aliases.append(
                replace(variable, name=alias.attrib["name"], description=description, alias_of=variable.name)
            )
    return variables + aliases


def _with_input_aliases_marked(variables: list[Variable]) -> list[Variable]:
    """Before FMI 3, variables of one type that share a reference are aliases.

    Only inputs are taken as one. Tools also merge outputs that merely equal each other, and the modeller has two.
    """
    originals: dict[tuple[str, int, bool], Variable] = {}
    marked = []
    for variable in variables:
        original = variable
        if variable.causality == "input":
            original = originals.setdefault((variable.type, variable.reference, variable.negated), variable)
        marked.append(variable if original is variable else replace(variable, alias_of=original.name))
    return marked

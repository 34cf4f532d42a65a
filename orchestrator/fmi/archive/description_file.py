"""Reading modelDescription.xml of FMI 1, 2 and 3.

A fifth of the FMUs in use break their schema, so this takes what it can understand and warns of the rest.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ....fmus.runtime.fmi.description import CO_SIMULATION, MODEL_EXCHANGE, Interface, ModelDescription, Unit, Variable
from ...errors import InputError, Place
from .description_times import in_seconds
from .xml_file import Element, flag, number

MOST_ELEMENTS = 10_000_000
_OLD_TYPES = {
    "Real": "Float64",
    "Integer": "Int32",
    "Boolean": "Boolean",
    "String": "String",
    "Enumeration": "Enumeration",
}
_NEW_TYPES = {"Float32", "Float64", "Boolean", "String", "Binary", "Enumeration", "Clock"} | {
    f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)
}
_PARAMETERS = ("parameter", "calculatedParameter", "structuralParameter")
_SECTIONS = {
    *("ModelExchange", "CoSimulation", "ScheduledExecution", "Implementation", "UnitDefinitions", "TypeDefinitions"),
    *("LogCategories", "DefaultExperiment", "VendorAnnotations", "Annotations", "ModelVariables", "ModelStructure"),
}
_OF_A_TYPE = (
    *("unit", "relativeQuantity", "nominal", "min", "max", "intervalVariability", "resolution"),
    *("intervalDecimal", "intervalCounter", "shiftDecimal", "shiftCounter"),
)
_EXPERIMENT = {"start": "startTime", "stop": "stopTime", "step": "stepSize", "tolerance": "tolerance"}


def read_description(root: Element, shown: str, sizes: Mapping[str, int] | None = None) -> ModelDescription:
    """`sizes` holds the values of structural parameters that differ from their starts."""
    version = root.get("fmiVersion", "").strip()
    if root.tag != "fmiModelDescription" or version[:2] not in ("1.", "2.", "3."):
        raise InputError(f'it is not of FMI 1, 2 or 3 (fmiVersion is "{version}"). Export it again.', Place(shown))
    reader = _DescriptionReader(root, int(version[0]), sizes or {})
    try:
        return in_seconds(reader.description())
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError) as error:
        message = f"this <{reader.element.tag}> is incomplete or has a wrong value ({error}). Export the FMU again."
        raise InputError(message, Place(shown, reader.element.sourceline)) from None


def _with_input_aliases(variables: list[Variable]) -> list[Variable]:
    """Before FMI 3, variables of one type that share a reference are aliases.

    Only inputs are taken as one. Tools also merge outputs that merely equal each other, and the modeller has two.
    """
    first: dict[tuple[Any, ...], Variable] = {}
    marked = []
    for variable in variables:
        if variable.causality == "input":
            original = first.setdefault((variable.type, variable.reference, variable.negated), variable)
            variable = variable if original is variable else replace(variable, alias_of=original.name)
        marked.append(variable)
    return marked


def _interface(element: Element, identifier: str) -> Interface:
    def either(*names: str) -> bool:
        return any(flag(element, name) for name in names)

    return Interface(
        identifier,
        variable_step=element.tag == "ModelExchange" or flag(element, "canHandleVariableCommunicationStepSize"),
        fixed_step=number(element, "fixedInternalStepSize"),
        once_per_process=flag(element, "canBeInstantiatedOnlyOncePerProcess"),
        needs_tool=flag(element, "needsExecutionTool"),
        saves_state=either("canGetAndSetFMUstate", "canGetAndSetFMUState"),
        serializes_state=either("canSerializeFMUstate", "canSerializeFMUState"),
        directional_derivatives=either("providesDirectionalDerivative", "providesDirectionalDerivatives"),
        interpolates_inputs=flag(element, "canInterpolateInputs"),
        output_derivative_order=int(element.get("maxOutputDerivativeOrder", 0)),
        event_mode=flag(element, "hasEventMode"),
        early_return=flag(element, "mightReturnEarlyFromDoStep"),
        # FMI 3 makes the call optional by default, but a model that has step events still needs it.
        needs_completed_step=not flag(element, "completedIntegratorStepNotNeeded"),
    )


@dataclass(frozen=True)
class _DeclaredType:
    attributes: dict[str, str]
    items: dict[str, int] | None


class _DescriptionReader:
    def __init__(self, root: Element, version: int, sizes: Mapping[str, int]) -> None:
        self.root = self.element = root
        self.version = version
        self.sizes = sizes
        self.warnings: list[str] = []
        self.types = {
            e.get("name"): e if version == 3 else e[0]
            for e in root.iterfind("TypeDefinitions/*")
            if version == 3 or len(e)
        }
        self.units: dict[str, Unit] = {}
        self.derivative_of: dict[str, int] = {}
        self.by_reference: dict[int, Element] = {}
        self.value_count = 0
        self._types: dict[str | None, _DeclaredType] = {}

    def each(self, path: str) -> Iterator[Element]:
        """Remembers the element, for the line of an error."""
        for element in self.root.iterfind(path):
            self.element = element
            yield element

    def description(self) -> ModelDescription:
        root = self.root
        self.warnings += [f"FMI has no element <{e.tag}>, so that is ignored" for e in root if e.tag not in _SECTIONS]
        self.read_units()
        if self.version == 3:
            self.by_reference = {int(e.get("valueReference")): e for e in self.each("ModelVariables/*")}
        listed = [self.variable(element) for element in self.each("ModelVariables/*")]
        # The model structure counts variables from 1 in FMI 2, and uses their references in FMI 3.
        known = {v.reference if self.version == 3 else i: v for i, v in enumerate(listed, 1)}
        depends = self.dependencies(known)
        listed = [replace(v, dependencies=depends[v.name]) if v.name in depends else v for v in listed]
        derivatives = self.unknowns(known, "Derivatives/Unknown", "ContinuousStateDerivative")
        states = [known.get(self.derivative_of.get(derivative.name, -1)) for derivative in derivatives]
        indicators = self.unknowns(known, "EventIndicator", "EventIndicator")
        experiment = self.experiment()
        self.element = root
        if self.version == 1:
            state_count = int(root.get("numberOfContinuousStates", 0))
        else:
            state_count = sum(derivative.size for derivative in derivatives)
        if self.version == 3:
            indicator_count = sum(indicator.size for indicator in indicators)
        else:
            indicator_count = int(root.get("numberOfEventIndicators", 0))
        block = root.find("VendorAnnotations/Tool[@name='Periapse']/Block")
        built = root.find("VendorAnnotations/Tool[@name='Periapse']/Modelica")
        return ModelDescription(
            name=root.get("modelName", ""),
            version=self.version,
            variables=tuple(self.with_aliases(listed) if block is None else _as_block(listed, json.loads(block.text))),
            interfaces=self.interfaces(),
            token=root.get("guid") or root.get("instantiationToken") or "",
            tool=root.get("generationTool", ""),
            summary=root.get("description", ""),
            states=tuple(state.name for state in states if state) if all(states) else (),
            derivatives=tuple(derivative.name for derivative in derivatives),
            state_count=state_count,
            indicator_count=indicator_count,
            experiment=experiment,
            block=block is not None,
            warnings=tuple(dict.fromkeys(self.warnings)),
            log_categories=tuple(category.get("name", "") for category in root.iterfind("LogCategories/Category")),
            modelica_notes={} if built is None else dict(built.attrib),
            shortest_pulse=None if built is None else number(built, "shortestPulse"),
        )

    def read_units(self) -> None:
        for element in self.each("UnitDefinitions/Unit"):
            base = element.find("BaseUnit")
            if base is not None:
                name = element.get("name")
                powers = tuple(float(base.get(key, 0)) for key in ("kg", "m", "s", "A", "K", "mol", "cd"))
                self.units[name] = Unit(name, powers, number(base, "factor") or 1.0, number(base, "offset") or 0.0)

    def experiment(self) -> dict[str, float]:
        given = {
            key: number(element, name)
            for element in self.each("DefaultExperiment")
            for key, name in _EXPERIMENT.items()
        }
        return {key: value for key, value in given.items() if value is not None and math.isfinite(value)}

    def with_aliases(self, listed: list[Variable]) -> list[Variable]:
        if self.version < 3:
            return _with_input_aliases(listed)
        aliases = []
        for variable, element in zip(listed, self.each("ModelVariables/*"), strict=True):
            for alias in element.iterchildren("Alias"):
                description = alias.get("description", variable.description)
                aliases.append(
                    replace(variable, name=alias.attrib["name"], description=description, alias_of=variable.name)
                )
        self.element = self.root
        return listed + aliases

    def interfaces(self) -> dict[str, Interface]:
        if self.version == 1:
            identifier = self.root.attrib["modelIdentifier"]
            slave = self.root.find("Implementation")
            if slave is None:
                return {MODEL_EXCHANGE: Interface(identifier)}
            able = slave.find(".//Capabilities")
            return {CO_SIMULATION: _interface(slave if able is None else able, identifier)}
        kinds = {"CoSimulation": CO_SIMULATION, "ModelExchange": MODEL_EXCHANGE, "ScheduledExecution": "scheduled"}
        return {
            kind: _interface(element, element.attrib["modelIdentifier"])
            for tag, kind in kinds.items()
            for element in self.each(tag)
        }

    def unknowns(self, known: dict[int, Variable], old: str, new: str) -> list[Variable]:
        path, key = (new, "valueReference") if self.version == 3 else (old, "index")
        return [known[int(element.get(key))] for element in self.each(f"ModelStructure/{path}")]

    def dependencies(self, known: dict[int, Variable]) -> dict[str, tuple[str, ...]]:
        found: dict[str, tuple[str, ...]] = {}
        new = self.version == 3
        for path in ("Output", "ContinuousStateDerivative") if new else ("Outputs/Unknown", "Derivatives/Unknown"):
            for element in self.each(f"ModelStructure/{path}"):
                listed = element.get("dependencies")
                if listed is None:
                    continue
                numbers = [int(text) for text in (element.get("valueReference" if new else "index"), *listed.split())]
                if all(n in known for n in numbers):
                    found[known[numbers[0]].name] = tuple(known[n].name for n in numbers[1:])
                else:
                    self.warnings.append("its model structure names variables that it does not have")
        return found

    def declared_type(self, name: str | None) -> _DeclaredType:
        """Read once, however many variables have it."""
        if name not in self._types:
            element = self.types.get(name)
            if element is None:
                self.warnings += [f'its type "{name}" is not defined'] if name else []
                self._types[name] = _DeclaredType({}, None)
            else:
                listed = enumerate(element.iterfind("Item"), 1)
                items = {item.get("name"): int(item.get("value", place)) for place, item in listed}
                attributes = {key: element.get(key) for key in _OF_A_TYPE if key in element.attrib}
                self._types[name] = _DeclaredType(attributes, items or None)
        return self._types[name]

    def variable(self, element: Element) -> Variable:
        if self.version == 3:
            typed = element
            kind = element.tag
            if kind not in _NEW_TYPES:
                raise ValueError("no such type")
        else:
            typed = [child for child in element if child.tag in _OLD_TYPES][:1][0]
            kind = _OLD_TYPES[typed.tag]
        name = element.attrib["name"]
        declared = self.declared_type(typed.get("declaredType"))
        attributes = declared.attributes | dict(typed.attrib)
        if attributes.get("derivative"):
            self.derivative_of[name] = int(attributes["derivative"])
        causality, variability, initial = self.role(element, typed, kind)
        dimensions = tuple(self.dimension(child) for child in element.iterchildren("Dimension"))
        shape = tuple(length for _, length in dimensions)
        if min(shape, default=0) < 0:
            raise ValueError("its size is negative")
        self.value_count += math.prod(shape) * (1 + len(list(element.iterchildren("Alias"))))
        if self.value_count > MOST_ELEMENTS:
            raise ValueError(f"with it, the variables hold more than the limit of {MOST_ELEMENTS:,} values")
        unit = attributes.get("unit", "").strip()
        relative = flag(attributes, "relativeQuantity")
        direct = next(element.iterchildren("DirectDependency"), None)
        return Variable(
            name,
            int(element.get("valueReference")),
            kind,
            causality,
            variability,
            shape,
            self.start(typed, kind, math.prod(shape)),
            initial,
            replace(self.units.get(unit) or Unit(unit), relative=relative) if unit else None,
            element.get("description", ""),
            *(number(attributes, key) for key in ("nominal", "min", "max")),
            items=declared.items,
            dependencies=None if direct is None else tuple(child.text.strip() for child in direct),
            negated=element.get("alias") == "negatedAlias",
            dimensions=tuple(source for source, _ in dimensions),
            clocks=tuple(map(int, element.get("clocks", "").split())),
            interval=attributes.get("intervalVariability"),
            period=_seconds(attributes, "interval"),
            shift=_seconds(attributes, "shift") or 0.0,
        )

    def role(self, element: Element, typed: Element, kind: str) -> tuple[str, str, str | None]:
        """The causality, variability and `initial`, in FMI 3's words and with its defaults."""
        causality = element.get("causality", "local")
        variability = element.get("variability")
        if self.version == 1:
            has_start = typed.get("start") is not None
            causality = causality if causality in ("input", "output") else "local"
            if variability == "parameter" and causality != "output":
                causality = "parameter" if has_start else "calculatedParameter"
            variability = "fixed" if variability == "parameter" else variability or "continuous"
            return causality, variability, "exact" if has_start else "calculated"
        variability = variability or (
            "fixed" if causality in _PARAMETERS else "continuous" if kind.startswith("Float") else "discrete"
        )
        exact = variability == "constant" or causality in ("parameter", "structuralParameter")
        default = None if causality in ("input", "independent") else "exact" if exact else "calculated"
        return causality, variability, element.get("initial", default)

    def dimension(self, element: Element) -> tuple[int | str, int]:
        if element.get("valueReference") is None:
            return int(element.get("start")), int(element.get("start"))
        holder = self.by_reference[int(element.get("valueReference"))]
        return holder.get("name"), self.sizes.get(holder.get("name"), int(holder.get("start")))

    def start(self, typed: Element, kind: str, size: int) -> tuple[Any, ...] | None:
        text = typed.get("start")
        texts = [child.get("value", "") for child in typed.iterchildren("Start")]
        if text is not None:
            texts = [text] if kind == "String" else text.split()
        if not texts:
            return None
        try:
            values = [_value(text, kind) for text in texts]
        except ValueError:
            self.warnings.append(f'the start value "{text}" is no {kind}')
            return None
        return tuple((values + values[-1:] * size)[:size])


def _seconds(clock: dict[str, str], name: str) -> float | None:
    """The fraction is exact, where the decimal may be rounded."""
    counter = number(clock, f"{name}Counter")
    resolution = number(clock, "resolution")
    return counter / resolution if counter and resolution else number(clock, f"{name}Decimal")


def _value(text: str, kind: str) -> Any:
    if kind in ("String", "Binary"):
        return text if kind == "String" else bytes.fromhex(text)
    if kind == "Boolean":
        return text.lower() in ("true", "1")
    return float(text) if kind.startswith("Float") else int(text)


def _as_block(scalars: list[Variable], notes: dict[str, Any]) -> list[Variable]:
    """Add what FMI 2 cannot say of a Block's ports, so that the export is described as the class is."""
    previous, binary, required = (set(notes.get(key, ())) for key in ("previous", "binary", "required"))
    arrays = {first: (name, tuple(shape)) for name, (first, *shape) in notes.get("arrays", {}).items()}
    variables = []
    at = 0
    while at < len(scalars):
        name, shape = arrays.get(scalars[at].reference, (scalars[at].name, ()))
        elements = scalars[at : (at := at + max(1, math.prod(shape)))]
        start = tuple(b"" if name in binary else element.start[0] for element in elements if element.start)
        kind = "Binary" if name in binary else elements[0].type
        described = replace(elements[0], name=name, shape=shape, type=kind, previous=name in previous)
        variables.append(replace(described, start=start if start and name not in required else None))
    return variables

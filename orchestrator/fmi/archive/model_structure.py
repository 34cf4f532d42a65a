"""The section <ModelStructure> of a model description: the states, the event indicators and the dependencies."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ....fmus.runtime.fmi.description import Variable
from .description_document import DescriptionDocument
from .model_variables import DeclaredVariables


class _Spelling(NamedTuple):
    """How a version writes the section."""

    outputs: str
    derivatives: str
    number_attribute: str
    """The attribute that names a variable: by its position from 1 in FMI 2, and by its reference in FMI 3."""


_FMI2 = _Spelling("ModelStructure/Outputs/Unknown", "ModelStructure/Derivatives/Unknown", "index")
_FMI3 = _Spelling("ModelStructure/Output", "ModelStructure/ContinuousStateDerivative", "valueReference")


class ModelStructure:
    """FMI 1 has no such section. Its FMUs give only the numbers of their states and indicators."""

    def __init__(self, document: DescriptionDocument, declared: DeclaredVariables) -> None:
        self._document = document
        self._state_of = declared.state_of
        if document.version == 3:
            self._spelling = _FMI3
            self._by_number = {variable.reference: variable for variable in declared.variables}
        else:
            self._spelling = _FMI2
            self._by_number = dict(enumerate(declared.variables, start=1))
        self._derivatives = self._listed(self._spelling.derivatives)

    def _listed(self, path: str) -> list[Variable]:
        attribute = self._spelling.number_attribute
        return [self._by_number[int(element.get(attribute))] for element in self._document.each(path)]

    @property
    def derivative_names(self) -> tuple[str, ...]:
        """The states' derivatives, in the order of the state vector."""
        return tuple(derivative.name for derivative in self._derivatives)

    @property
    def state_names(self) -> tuple[str, ...]:
        """The states in the same order, or none at all if a derivative does not say which is its state."""
        numbers = [self._state_of.get(name, -1) for name in self.derivative_names]
        if not all(number in self._by_number for number in numbers):
            return ()
        return tuple(self._by_number[number].name for number in numbers)

    @property
    def state_count(self) -> int:
        """The length of the state vector."""
        if self._document.version == 1:
            return int(self._document.root.get("numberOfContinuousStates", 0))
        return sum(derivative.size for derivative in self._derivatives)

    @property
    def indicator_count(self) -> int:
        """The length of the vector of event indicators."""
        if self._document.version < 3:
            return int(self._document.root.get("numberOfEventIndicators", 0))
        return sum(indicator.size for indicator in self._listed("ModelStructure/EventIndicator"))

    def with_dependencies(self, variables: list[Variable]) -> list[Variable]:
        """The variables, with what each output and derivative is declared to depend on."""
        dependencies = self._dependencies(self._spelling.outputs) | self._dependencies(self._spelling.derivatives)
        return [
            replace(variable, dependencies=dependencies[variable.name]) if variable.name in dependencies else variable
            for variable in variables
        ]

    def _dependencies(self, path: str) -> dict[str, tuple[str, ...]]:
        """By the unknown's name. One whose list is missing or wrong is left out, and so may depend on anything."""
        dependencies = {}
        for element in self._document.each(path):
            listed = element.get("dependencies")
            if listed is None:
                continue
            unknown = int(element.get(self._spelling.number_attribute))
            knowns = [int(text) for text in listed.split()]
            if all(number in self._by_number for number in (unknown, *knowns)):
                dependencies[self._by_number[unknown].name] = tuple(self._by_number[known].name for known in knowns)
            else:
                self._document.warn("its model structure names variables that it does not have")
        return dependencies

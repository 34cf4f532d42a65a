"""Reading modelDescription.xml of FMI 1, 2 and 3.

A fifth of the FMUs in use break their schema, so this takes what it can understand and warns of the rest. The variables
and the model structure have modules of their own.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping

from ....fmus.runtime.fmi.description import CO_SIMULATION, MODEL_EXCHANGE, Interface, ModelDescription
from ...errors import InputError, Place
from .block_annotation import block_variables
from .description_document import DescriptionDocument
from .description_times import in_seconds
from .model_structure import ModelStructure
from .model_variables import read_variables, with_aliases
from .xml_file import Element, flag, number

_INTERFACES = {"CoSimulation": CO_SIMULATION, "ModelExchange": MODEL_EXCHANGE, "ScheduledExecution": "scheduled"}
_SECTIONS = {
    *_INTERFACES,
    "Implementation",
    "UnitDefinitions",
    "TypeDefinitions",
    "LogCategories",
    "DefaultExperiment",
    "VendorAnnotations",
    "Annotations",
    "ModelVariables",
    "ModelStructure",
}
"""The children of the root element in any version."""
_EXPERIMENT_ATTRIBUTES = {"start": "startTime", "stop": "stopTime", "step": "stepSize", "tolerance": "tolerance"}
_OUR_ANNOTATIONS = "VendorAnnotations/Tool[@name='Periapse']"
_FAULTS_OF_THE_FILE = (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError)
"""What the reading raises where an attribute or an element is missing or wrong."""


def read_description(root: Element, shown: str, sizes: Mapping[str, int] | None = None) -> ModelDescription:
    """Read a model description.

    Parameters
    ----------
    root
        The parsed file's root element.
    shown
        The file's name in messages.
    sizes
        The values of those structural parameters that differ from their starts, by name.

    Returns
    -------
    ModelDescription
        In FMI 3's words whatever the version, and with its times in seconds.

    Raises
    ------
    InputError
        If the file is of no known version, or an element that is needed cannot be understood. It names the line.
    """
    version = root.get("fmiVersion", "").strip()
    if root.tag != "fmiModelDescription" or not version.startswith(("1.", "2.", "3.")):
        raise InputError(f'it is not of FMI 1, 2 or 3 (fmiVersion is "{version}"). Export it again.', Place(shown))
    document = DescriptionDocument(root, version=int(version[0]))
    try:
        return in_seconds(_description(document, sizes or {}))
    except _FAULTS_OF_THE_FILE as error:
        element = document.current
        message = f"this <{element.tag}> is incomplete or has a wrong value ({error}). Export the FMU again."
        raise InputError(message, Place(shown, element.sourceline)) from None


def _description(document: DescriptionDocument, sizes: Mapping[str, int]) -> ModelDescription:
    root = document.root
    for section in root:
        if section.tag not in _SECTIONS:
            document.warn(f"FMI has no element <{section.tag}>, so that is ignored")
    declared = read_variables(document, sizes)
    structure = ModelStructure(document, declared)
    variables = structure.with_dependencies(declared.variables)
    block_annotation = root.find(f"{_OUR_ANNOTATIONS}/Block")
    if block_annotation is None:
        variables = with_aliases(document, variables)
    else:
        variables = block_variables(variables, json.loads(block_annotation.text))
    modelica_annotation = root.find(f"{_OUR_ANNOTATIONS}/Modelica")
    modelica_notes = {} if modelica_annotation is None else dict(modelica_annotation.attrib)
    return ModelDescription(
        name=root.get("modelName", ""),
        version=document.version,
        variables=tuple(variables),
        interfaces=_interfaces(document),
        token=root.get("guid") or root.get("instantiationToken") or "",
        tool=root.get("generationTool", ""),
        summary=root.get("description", ""),
        states=structure.state_names,
        derivatives=structure.derivative_names,
        state_count=structure.state_count,
        indicator_count=structure.indicator_count,
        experiment=_default_experiment(document),
        block=block_annotation is not None,
        sampled=block_annotation is not None or root.find(f"{_OUR_ANNOTATIONS}/Sampled[@format='1']") is not None,
        warnings=document.warnings,
        log_categories=tuple(category.get("name", "") for category in root.iterfind("LogCategories/Category")),
        modelica_notes=modelica_notes,
        shortest_pulse=number(modelica_notes, "shortestPulse"),
    )


def _default_experiment(document: DescriptionDocument) -> dict[str, float]:
    experiment = {}
    for element in document.each("DefaultExperiment"):
        for key, attribute in _EXPERIMENT_ATTRIBUTES.items():
            value = number(element, attribute)
            if value is not None and math.isfinite(value):
                experiment[key] = value
    return experiment


def _interfaces(document: DescriptionDocument) -> dict[str, Interface]:
    if document.version == 1:
        return _fmi1_interface(document.root)
    interfaces = {}
    for tag, name in _INTERFACES.items():
        for element in document.each(tag):
            interfaces[name] = _interface(element, element.attrib["modelIdentifier"])
    return interfaces


def _fmi1_interface(root: Element) -> dict[str, Interface]:
    """An FMU of FMI 1 has only one. It is co-simulation if there is an <Implementation>."""
    identifier = root.attrib["modelIdentifier"]
    implementation = root.find("Implementation")
    if implementation is None:
        return {MODEL_EXCHANGE: Interface(identifier)}
    capabilities = implementation.find(".//Capabilities")
    return {CO_SIMULATION: _interface(implementation if capabilities is None else capabilities, identifier)}


def _interface(element: Element, identifier: str) -> Interface:
    def any_flag(*spellings: str) -> bool:
        """FMI 2 and 3 spell some capabilities differently."""
        return any(flag(element, spelling) for spelling in spellings)

    return Interface(
        identifier=identifier,
        variable_step=element.tag == "ModelExchange" or flag(element, "canHandleVariableCommunicationStepSize"),
        fixed_step=number(element, "fixedInternalStepSize"),
        once_per_process=flag(element, "canBeInstantiatedOnlyOncePerProcess"),
        needs_tool=flag(element, "needsExecutionTool"),
        saves_state=any_flag("canGetAndSetFMUstate", "canGetAndSetFMUState"),
        serializes_state=any_flag("canSerializeFMUstate", "canSerializeFMUState"),
        directional_derivatives=any_flag("providesDirectionalDerivative", "providesDirectionalDerivatives"),
        interpolates_inputs=flag(element, "canInterpolateInputs"),
        output_derivative_order=int(element.get("maxOutputDerivativeOrder", 0)),
        event_mode=flag(element, "hasEventMode"),
        early_return=flag(element, "mightReturnEarlyFromDoStep"),
        # FMI 3 makes the call optional by default, but a model that has step events still needs it.
        needs_completed_step=not flag(element, "completedIntegratorStepNotNeeded"),
    )

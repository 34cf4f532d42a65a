"""The modelDescription.xml of a system's FMU."""

from __future__ import annotations

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, fromstring

from ....fmus.runtime.fmi.description import ModelDescription
from ...build.c.descriptions import xml_bytes
from ...build.python.exporting.description_xml import attributes, description_xml
from ...system.spec import System
from .variables import ExposedVariable

_STEP = r"[A-Za-z_]\w*(\[\d+(,\d+)*\])?"
_STRUCTURED_NAME = re.compile(rf"{_STEP}(\.{_STEP})*", re.ASCII)


def model_identifier(system: System) -> str:
    """The system's name as a C identifier, which names the FMU's library."""
    return re.sub(r"\W|^(?=\d)|^$", "_", system.name, flags=re.ASCII)


def system_description_xml(
    system: System, variables: Sequence[ExposedVariable], guid: str, *, in_python: bool, is_sampled: bool
) -> bytes:
    """A Block's description, less what makes that a Block and lets it be saved, and with the system's experiment.

    With `is_sampled`, it tells Periapse to sample it, so that its outputs do not lag its inputs by a step.
    """
    description = ModelDescription(
        name=system.name,
        version=2,
        variables=tuple(exposed.variable for exposed in variables),
        interfaces={},
        summary=system.description,
    )
    root = fromstring(description_xml(description, model_identifier(system), guid))
    root.set("generationTool", "Periapse, through PythonFMU" if in_python else "Periapse")
    if all(_STRUCTURED_NAME.fullmatch(variable.name) for variable in description.variables):
        root.set("variableNamingConvention", "structured")
    [interface] = root.iter("CoSimulation")
    interface.attrib |= attributes(needsExecutionTool=in_python, canGetAndSetFMUstate=False, canSerializeFMUstate=False)
    experiment = system.experiment
    times = attributes(
        startTime=float(experiment.start), stopTime=float(experiment.stop), stepSize=float(experiment.step)
    )
    [annotations] = root.iter("VendorAnnotations")
    root.insert(list(root).index(annotations), Element("DefaultExperiment", times))
    annotations.clear()
    if is_sampled:
        SubElement(SubElement(annotations, "Tool", name="Periapse"), "Sampled", format="1")
    else:
        root.remove(annotations)
    for local in root.iterfind("ModelVariables/ScalarVariable[@causality='local']/*"):
        del local.attrib["start"]
    # An input acts from the next step on, so no output depends on one directly.
    for output in root.iterfind("ModelStructure/Outputs/Unknown"):
        output.set("dependencies", "")
    return xml_bytes(root)

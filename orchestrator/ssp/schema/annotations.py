"""Periapse's own annotations, and the steps that other masters write in theirs."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError, Place
from .markup import Tag

TYPE = "org.periapse"
NAMESPACE = "urn:periapse:ssp"
VERSION = 1
OSP = "com.opensimulationplatform"
OMSIMULATOR = "org.openmodelica"
HINT = "StepSizeHint"
STEPS = {
    "FixedStepAlgorithm": "baseStepSize",
    HINT: "value",
    "FixedStepMaster": "stepSize",
    "VariableStepMaster": "maximumStepSize",
    "VariableStepSolver": "maximumStepSize",
}
"""The elements in which libcosim and OMSimulator give a step, and the attribute that holds it."""


@dataclass(frozen=True)
class AnnotatedSettings:
    """An annotation's content. It comes from the file like all else, so nothing in it is taken on trust."""

    place: Place
    data: dict[str, Any] = field(default_factory=dict)

    def get(self, key: str, kind: Any, default: Any = None) -> Any:
        """The value of a key, which must be of the type `kind`."""
        if key in self.data and not isinstance(self.data[key], kind):
            raise self.damaged(f'its "{key}" has the wrong type')
        return self.data.get(key, default)

    def child(self, key: str) -> AnnotatedSettings:
        """The table under a key, which is empty if the key is absent."""
        return AnnotatedSettings(self.place, self.get(key, dict, {}))

    def texts(self, key: str) -> list[str]:
        """The list of texts under a key."""
        if not all(isinstance(item, str) for item in self.get(key, list, [])):
            raise self.damaged(f'its "{key}" must list texts')
        return self.data.get(key, [])

    def pairs(self, key: str) -> list[list[float]]:
        """The list of pairs of numbers under a key."""
        for pair in self.get(key, list, []):
            if not isinstance(pair, list) or [isinstance(item, int | float) for item in pair] != [True, True]:
                raise self.damaged(f'its "{key}" must list pairs of numbers')
        return self.data.get(key, [])

    def only(self, *keys: str) -> dict[str, Any]:
        """Those of the given keys that are present, with their unchecked values."""
        return {key: value for key, value in self.data.items() if key in keys}

    def damaged(self, reason: str) -> InputError:
        """The error to raise for content that no export would have written."""
        return InputError(f"Periapse's annotation is damaged: {reason}. Export again, or delete it.", self.place)


def settings(tag: Tag) -> AnnotatedSettings:
    """The content of Periapse's annotation on an element. It is empty where there is none."""
    ours = next((one for one in tag.each("Annotations/Annotation") if one.get("type") == TYPE), None)
    if ours is None:
        return AnnotatedSettings(tag.place)
    empty = AnnotatedSettings(ours.place)
    holder = ours.first("Settings")
    if holder is None:
        raise empty.damaged("it has no <Settings>")
    if holder.get("version") != str(VERSION):
        raise holder.fault(
            f'this annotation is of version "{holder.get("version"):.20}", but this Periapse reads version {VERSION}. '
            "Upgrade Periapse to read it."
        )
    try:
        data = json.loads(holder.element.text or "")
    except (ValueError, RecursionError):
        raise empty.damaged("it is not JSON") from None
    if not isinstance(data, dict):
        raise empty.damaged("it is no table")
    return AnnotatedSettings(holder.place, data)


def steps_in(annotation: Tag) -> Iterator[Tag]:
    """The elements in which an annotation of libcosim or OMSimulator gives a step."""
    if annotation.get("type") in (OSP, OMSIMULATOR):
        yield from (tag for tag in annotation.each("/*") if tag.kind in STEPS and tag.has(STEPS[tag.kind]))


@dataclass(frozen=True)
class ForeignStep:
    """A step that another master's annotation gives."""

    kind: str
    """The name of the XML element that gives it, which is a key of `STEPS`."""
    size: float
    """In seconds."""


def foreign_step(tag: Tag | None) -> ForeignStep | None:
    """The first positive step that another master gives in an element's annotations."""
    for annotation in tag.each("Annotations/Annotation") if tag else ():
        for found in steps_in(annotation):
            step = found.number(STEPS[found.kind])
            if step > 0:
                return ForeignStep(found.kind, step)
    return None

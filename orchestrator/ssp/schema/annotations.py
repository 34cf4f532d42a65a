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
        if key in self.data and not isinstance(self.data[key], kind):
            raise self.damaged(f'its "{key}" has the wrong type')
        return self.data.get(key, default)

    def child(self, key: str) -> AnnotatedSettings:
        return AnnotatedSettings(self.place, self.get(key, dict, {}))

    def texts(self, key: str) -> list[str]:
        if not all(isinstance(item, str) for item in self.get(key, list, [])):
            raise self.damaged(f'its "{key}" must list texts')
        return self.data.get(key, [])

    def pairs(self, key: str) -> list[list[float]]:
        for pair in self.get(key, list, []):
            if not isinstance(pair, list) or [isinstance(item, int | float) for item in pair] != [True, True]:
                raise self.damaged(f'its "{key}" must list pairs of numbers')
        return self.data.get(key, [])

    def only(self, *keys: str) -> dict[str, Any]:
        return {key: value for key, value in self.data.items() if key in keys}

    def damaged(self, reason: str) -> InputError:
        return InputError(f"Periapse's annotation is damaged: {reason}. Export again, or delete it.", self.place)


def settings(tag: Tag) -> AnnotatedSettings:
    """Empty where the element has no annotation of ours."""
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
    if annotation.get("type") in (OSP, OMSIMULATOR):
        yield from (tag for tag in annotation.each("/*") if tag.kind in STEPS and tag.has(STEPS[tag.kind]))


def foreign_step(tag: Tag | None) -> tuple[Tag, float] | None:
    """The element in which another master gives its step, and that step."""
    for annotation in tag.each("Annotations/Annotation") if tag else ():
        for found in steps_in(annotation):
            step = found.number(STEPS[found.kind])
            if step > 0:
                return found, step
    return None

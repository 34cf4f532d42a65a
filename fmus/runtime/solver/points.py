"""A "point" of a model is its continuous states, followed by its continuous inputs, in one flat array."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fmi.description import ModelDescription, Variable

Array = NDArray[np.floating]
Values = Mapping[str, Sequence[Any]]
"""The flat values of what is not in a point, such as parameters and discrete inputs, by the variables' names."""


def state_variables(description: ModelDescription) -> list[Variable]:
    """The continuous states, in their order in a point."""
    return [description.by_name[name] for name in description.states]


def continuous_inputs(description: ModelDescription) -> list[Variable]:
    """The inputs by which FMI can differentiate, without their aliases, in their order in a point."""
    by_reference: dict[int, Variable] = {}
    for variable in description.variables:
        if variable.causality == "input" and variable.type == "Float64" and variable.variability == "continuous":
            by_reference.setdefault(variable.reference, variable)
    return list(by_reference.values())


def pointer_to(array: Array) -> Any:
    """An array as an argument for C to write to. This is several times as fast as `array.ctypes`, and it refuses an
    array that is not contiguous."""
    return ctypes.byref(ctypes.c_char.from_buffer(array)) if array.size else None  # pyright: ignore[reportArgumentType]

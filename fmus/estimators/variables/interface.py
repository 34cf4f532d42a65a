"""The ports of an estimator, which follow from its model and its options."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterator

import numpy as np

from ...runtime.block.base import BlockError
from ...runtime.block.ports import COMPANION, Input, Output, Parameter, Port
from ...runtime.fmi.description import Unit
from .layout import StateLayout
from .quantities import Quantity

COVARIANCE_OF = "Covariance of the errors in: "
"""It begins the description of the output `covariance`, which so tells the order of its rows."""

_TEMPERATURE = re.compile(r"m?K|kelvin|(deg ?|°)[CFKR]k?")
_DTYPES = {"real": float, "integer": int, "boolean": bool, "string": str, "binary": bytes}
_Ports = Iterator[tuple[str, Port]]


def spread_unit(quantity: Quantity, attitude: bool = False) -> Unit | None:
    """The unit of a difference."""
    if attitude:
        return Unit("rad")
    unit = quantity.unit
    if unit and (unit.offset or _TEMPERATURE.fullmatch(unit.name)):
        return dataclasses.replace(unit, relative=True)
    return unit


def per_root_second(unit: Unit | None) -> Unit | None:
    return unit and Unit("1/sqrt(s)" if unit.name == "1" else f"({unit.name})/sqrt(s)", relative=unit.relative)


def _sigma(default: object, shape: tuple[int, ...], unit: Unit | str | None, description: str) -> Parameter:
    return Parameter(default, shape=shape, unit=unit, minimum=0, description=description)


def has_companion(layout: StateLayout, name: str) -> bool:
    """Whether a continuous input gets a `NAME_time`. The model may have a variable of that name itself."""
    companion = name + COMPANION
    return companion not in layout.inputs and companion not in layout.carried and companion not in layout.derived


def _inputs(layout: StateLayout) -> _Ports:
    for name, quantity in layout.inputs.items():
        first = quantity.variables[0]
        shape = quantity.shape
        previous = name not in layout.current
        start = quantity.start if first.start else None
        kind = _DTYPES[first.kind]
        about = first.description
        yield name, Input(start, shape=shape, unit=quantity.unit, dtype=kind, previous=previous, description=about)
        if all((v.type, v.variability) == ("Float64", "continuous") for v in quantity.variables):
            unit = spread_unit(quantity)
            if has_companion(layout, name):
                about = f"Time of the last sample of {name}"
                yield name + COMPANION, Input(unit="s", previous=previous, description=about)
            yield name + "_noise", _sigma(0.0, shape, unit, f"Sigma of the error of a sample of {name}")
            yield name + "_relative_noise", _sigma(0.0, shape, "1", f"A further sigma, as a share of {name}")


def _measurements(layout: StateLayout) -> _Ports:
    for name, quantity in layout.measured.items():
        attitude = name in layout.quaternions
        shape = layout.error_shape(quantity)
        unit = spread_unit(quantity, attitude)
        start = (1, 0, 0, 0) if attitude else None
        about = f"The sensor's reading of {name}"
        reading = Input(start, shape=quantity.shape, unit=quantity.unit, measurement=True, description=about)
        yield name + "_measured", reading
        yield name + "_ignore", Input(False, description=f"Whether to leave the reading of {name} unused")
        yield name + "_noise", _sigma(None, shape, unit, f"Sigma of a sample of {name}")
        if not attitude:
            yield name + "_relative_noise", _sigma(0.0, shape, "1", "A further sigma, as a share of the reading")
        yield name + "_gate", _sigma(math.inf, (), None, f"A reading of {name} whose NIS reaches this is not used")
        yield name + "_innovation", Output(shape=shape, unit=unit, description=f"The reading less the predicted {name}")
        yield name + "_normalized", Output(shape=shape, unit="1", description=f"The innovation of {name}, in sigmas")
        yield name + "_nis", Output(measurement=True, description=f"Normalized innovation squared of {name}")
        yield name + "_used", Output(False, description=f"Whether the last reading of {name} was used")


def _tuning(layout: StateLayout) -> _Ports:
    for name, quantity in layout.carried.items():
        attitude = name in layout.quaternions
        shape = layout.error_shape(quantity)
        unit = spread_unit(quantity, attitude)
        size = np.abs(quantity.declared("nominal", 0.0))
        if name in layout.estimated:
            about = f"Initial estimate of {name}"
            yield name + "_guess", Parameter(None, shape=quantity.shape, unit=quantity.unit, description=about)
            size = np.where(size > 0, size, np.abs(quantity.start))
        elif quantity in layout.biases.values():
            about = f"Initial estimate of {name}"
            yield name + "_guess", Parameter(0.0, shape=shape, unit=unit, description=about)
        sigma0 = 1.0 if attitude else np.where(size > 0, size, 1.0)
        yield name + "_sigma0", _sigma(sigma0, shape, unit, f"Sigma of the initial estimate of {name}")
        yield name + "_process", _sigma(0.0, shape, per_root_second(unit), f"Density of the noise that drives {name}")
        for ending, bound, none in () if attitude else (("_min", "minimum", -math.inf), ("_max", "maximum", math.inf)):
            about = f"The estimate's {bound}"
            yield name + ending, Parameter(quantity.declared(bound, none), unit=quantity.unit, description=about)
    if layout.method == "ukf":
        yield "ukf_alpha", Parameter(1.0, minimum=1e-4, description="Spread of the sigma points")
        yield "ukf_beta", Parameter(2.0, minimum=0, description="Extra weight of the central point; 2 suits a Gaussian")
        yield "ukf_kappa", Parameter(0.0, description="Added to the number of states in the spread")
        yield "ukf_augmented", Parameter(False, description="Whether the inputs' errors have sigma points of their own")


def _estimates(layout: StateLayout) -> _Ports:
    for name, quantity in (layout.carried | layout.derived).items():
        about = quantity.variables[0].description or f"Estimate of {name}"
        yield name, Output(shape=quantity.shape, unit=quantity.unit, description=about)
        about = f"Sigma of {name}" + ", as angles about the body axes" * (name in layout.quaternions)
        yield (
            name + "_sigma",
            Output(
                shape=layout.error_shape(quantity),
                unit=spread_unit(quantity, name in layout.quaternions),
                description=about,
            ),
        )
    if layout.covariance:
        size = layout.size - sum(layout.places(quantity) is not None for quantity in layout.quaternions.values())
        size -= layout.discrete.stop - layout.discrete.start
        yield "covariance", Output(shape=(size, size), description=COVARIANCE_OF + "; ".join(layout.carried))


def ports(layout: StateLayout, taken: set[str]) -> dict[str, Port]:
    """`taken` are the names of the Block's own attributes."""
    found: dict[str, Port] = {}
    for name, port in (*_inputs(layout), *_measurements(layout), *_estimates(layout), *_tuning(layout)):
        if name in found or name in taken or getattr(found.get(name.removesuffix(COMPANION)), "measurement", False):
            raise BlockError(
                f"it would have two things named {name}. Rename that variable of its model, "
                "or if it is an output, leave it out by listing the others in build.outputs"
            )
        found[name] = port
    return found

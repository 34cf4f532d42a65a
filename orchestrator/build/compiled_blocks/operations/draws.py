"""The methods of a Block's `rng`. Each takes the same numbers from the stream as NumPy does, in the same order."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..model.arrays import ArrayExpression, whole
from ..model.scalars import Kind, Scalar, Untranslatable, as_python, as_scalar, known_or_scalar
from ..writing.flow import logical, negated
from ..writing.statements import CAssignment
from ..writing.writer import Writer
from . import operators
from .arithmetic import classified
from .registry import FUNCTIONS, Translation
from .sequences import as_array, elementwise, known, single, truth_of


def _drawn(writer: Writer, function: str, size: Any, *parameters: Any) -> Any:
    """As many draws as `size` says, or else one for each element of the distribution's parameters."""
    shapes = [as_array(writer, parameter).shape for parameter in parameters]
    wanted = None if size is None else np.broadcast_shapes(known(writer, size, "the number of draws"))
    try:
        shape = np.broadcast_shapes(wanted or (), *shapes)
    except ValueError:
        shape = None
    if shape is None or wanted not in (None, shape):
        raise Untranslatable("the distribution's parameters do not fit the size")
    storage = writer.local("draws" if shape else "draw", Kind.FLOAT, shape, bool(shape))
    targets = whole(storage).targets if shape else [storage.token]
    writer.effects += 1
    writer.block.append(CAssignment(storage, targets, [f"{function}(state->rng)"] * len(targets), shape, is_draw=True))
    return whole(storage) if shape else storage.read()


def _scaled(writer: Writer, offset: Any, scale: Any, draws: Any) -> Any:
    """offset + scale · draws. A single draw is a Python float."""
    factors = [each if not as_array(writer, each).shape else as_array(writer, each) for each in (offset, scale)]
    result = operators.binary(writer, "+", factors[0], operators.binary(writer, "*", factors[1], draws))
    return result if isinstance(result, ArrayExpression) else known_or_scalar(as_python(single(writer, result)))


def _is_negative(scalar: Scalar) -> Scalar:
    """NumPy's generator takes -0.0 for negative, but no NaN."""
    if scalar.constant is not None:
        return as_scalar(np.signbit(scalar.constant) and not np.isnan(scalar.constant))
    return logical("&&", classified("signbit", scalar), negated(classified("isnan", scalar)))


def _refuse_negative(writer: Writer, values: Any, exception: str) -> None:
    is_negative = FUNCTIONS[np.any](writer, elementwise(writer, _is_negative, (values,)))
    writer.raise_if(truth_of(writer, is_negative), exception)


def _standard_normal(writer: Writer, size: Any = None) -> Any:
    return _drawn(writer, "draw_normal", size)


def _random(writer: Writer, size: Any = None) -> Any:
    return _drawn(writer, "draw_uniform", size)


def _normal(writer: Writer, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    scale = writer.named(scale, "scale")
    _refuse_negative(writer, scale, "ValueError: scale < 0")
    return _scaled(writer, loc, scale, _drawn(writer, "draw_normal", size, loc, scale))


def _uniform(writer: Writer, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    width = writer.named(FUNCTIONS[np.subtract](writer, high, low), "width")
    is_finite = FUNCTIONS[np.all](writer, FUNCTIONS[np.isfinite](writer, width))
    is_endless = truth_of(writer, FUNCTIONS[np.logical_not](writer, is_finite))
    writer.raise_if(is_endless, "OverflowError: high - low range exceeds valid bounds")
    _refuse_negative(writer, width, "ValueError: high - low < 0")
    return _scaled(writer, low, width, _drawn(writer, "draw_uniform", size, width))


DRAWS: dict[str, Translation] = {
    "standard_normal": _standard_normal,
    "normal": _normal,
    "random": _random,
    "uniform": _uniform,
}

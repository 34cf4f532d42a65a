"""Calls of functions that are not interpreted: those of Python, NumPy and SciPy."""

from __future__ import annotations

import enum
import inspect
import sys
from collections.abc import Mapping, Sequence
from types import FunctionType
from typing import Any

import numpy as np

from ..fingerprint import is_of_library
from ..model.containers import is_known
from ..model.scalars import Scalar, Untranslatable, is_number
from ..operations import numpy_algebra, numpy_elements, numpy_shapes, python_functions
from ..operations.enums import member_with_value
from ..operations.registry import FUNCTIONS, Translation
from ..operations.sequences import exported, fresh, imported
from ..writing.writer import Writer

TRANSLATING_MODULES = (numpy_algebra, numpy_elements, numpy_shapes, python_functions)
"""Importing these fills `FUNCTIONS`."""
_PURE_BUILTINS = (abs, bool, divmod, float, frozenset, int, max, min, pow, range, round, set, slice, sorted, str)
_PURE_MODULES = ("math", "numpy", "numpy.linalg", "numpy.fft", "scipy.linalg", "scipy.signal", "scipy.special")
_IMPURE_IN_NUMPY = ("load", "save", "from", "genfrom", "set", "get", "empty", "mem", "show", "info", "test", "errstate")
"""How the names begin of those functions of NumPy whose results are not decided by their arguments."""
_IN_ITS_PLACE = {
    "numpy.linalg.pinv": "For a wide matrix of full rank, use A.T @ np.linalg.inv(A @ A.T)",
    "numpy.linalg.lstsq": "For a tall matrix of full rank, use np.linalg.solve(A.T @ A, A.T @ b)",
    **{f"scipy.linalg.{name}": f"Use np.linalg.{name}" for name in ("det", "inv", "norm", "solve")},
}


def is_interpreted(function: Any) -> bool:
    """Whether it is a function whose source is translated, as the user's and Periapse's are."""
    return isinstance(function, FunctionType) and not is_of_library(function)


def call_library(writer: Writer, function: Any, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
    """Translate a call, or make it now if its arguments are known and it depends on nothing else."""
    if isinstance(function, enum.EnumMeta) and len(arguments) == 1 and isinstance(arguments[0], Scalar):
        return member_with_value(writer, function, arguments[0])
    is_hashable = type(function).__hash__ is not None
    translation = FUNCTIONS.get(function) if is_hashable else None
    name = _name_of(function)
    takes_numbers = all(is_number(argument) and is_known(argument) for argument in arguments)
    of_numbers = takes_numbers and (isinstance(function, np.ufunc) or not name.startswith("numpy"))
    if _is_pure(function) and (translation is None or of_numbers or function is float):
        try:
            return call_now(writer, function, arguments, keywords)
        except LookupError:
            if translation is None:
                reason = f"{name} can only be given values that are known before the run"
                raise Untranslatable(f"{reason}. {_IN_ITS_PLACE.get(name, '')}".strip()) from None
        except Untranslatable:
            if translation is None:
                raise
    if translation is None:
        remedy = ". Keep what it would hold in attributes, as numbers and arrays" if isinstance(function, type) else ""
        raise Untranslatable(f"{name} has no translation to C{remedy}")
    return call_translation(writer, translation, name, arguments, keywords)


def call_translation(
    writer: Writer, translation: Translation, name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> Any:
    """Call a translation, and refuse the arguments that it does not have."""
    try:
        inspect.signature(translation).bind(writer, *arguments, **keywords)
    except TypeError as error:
        raise Untranslatable(f"{name} takes fewer kinds of argument in a compiled Block: {error}") from None
    return translation(writer, *arguments, **keywords)


def call_now(writer: Writer, function: Any, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
    """Call a pure function. Raises `LookupError` if only the run knows one of the arguments."""
    values = [exported(writer, argument) for argument in arguments]
    named = {name: exported(writer, argument) for name, argument in keywords.items()}
    if not _is_plain([*values, *named.values()]):
        raise LookupError
    try:
        with np.errstate(all="ignore"):
            result = function(*values, **named)
    except Exception as error:
        raise Untranslatable(f"{type(error).__name__}: {error}") from None
    is_view_of_constant = isinstance(result, np.ndarray) and not result.flags.writeable
    return imported(writer, result) if is_view_of_constant else fresh(writer, result)


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, int | float | str | range | type | enum.Enum | np.ndarray | np.generic)


def _home_of(function: Any) -> str | None:
    """The pure module that offers a function."""
    name = getattr(function, "__name__", "")
    modules = [module for module in _PURE_MODULES if module in sys.modules]
    return next((module for module in modules if vars(sys.modules[module]).get(name) is function), None)


def _is_pure(function: Any) -> bool:
    if any(function is builtin for builtin in _PURE_BUILTINS) or isinstance(function, enum.EnumMeta):
        return True
    home = _home_of(function)
    return home is not None and not (home == "numpy" and function.__name__.startswith(_IMPURE_IN_NUMPY))


def _name_of(function: Any) -> str:
    name = getattr(function, "__qualname__", None) or getattr(function, "__name__", type(function).__name__)
    home = _home_of(function)
    return f"{home}.{function.__name__}" if home else str(name)

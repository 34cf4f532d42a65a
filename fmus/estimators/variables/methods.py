"""The class of filter that `build.method` chooses: one of ours by its name, or a user's own."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ....filters import Ekf, Filter, FilterParameter, Mekf, Ukf
from ...runtime.block.base import BlockError

METHODS: dict[str, type[Filter]] = {"ekf": Ekf, "mekf": Mekf, "ukf": Ukf}


class FilterPort(NamedTuple):
    """A parameter of `Kalman` that sets an attribute of its filter."""

    port: str
    attribute: str
    declared: FilterParameter


def filter_class(method: object) -> type[Filter]:
    """The class for a value of `build.method`. By now, the build has turned a "file.py:Class" into that class."""
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]
    if not isinstance(method, type):
        raise BlockError(
            f"build.method is {method!r}. It must be one of: {', '.join(METHODS)}, "
            'or a filter of your own, as in "my_filter.py:MyFilter"'
        )
    if not issubclass(method, Filter):
        raise BlockError(f"build.method: {method.__name__} is not a subclass of periapse.filters.Filter")
    if method.__abstractmethods__:
        missing = " and ".join(f"`{name}`" for name in sorted(method.__abstractmethods__))
        raise BlockError(f"build.method: {method.__name__} needs {missing}. Write that, or derive it from Ekf or Ukf")
    for _, attribute, declared in filter_ports(method):
        if not isinstance(declared, FilterParameter) or not hasattr(method, attribute):
            raise BlockError(
                f'build.method: the parameter "{attribute}" of {method.__name__} must be a FilterParameter in '
                f"`parameters`, and have its default on the class, as in `{attribute} = 1.0`"
            )
    return method


def filter_ports(cls: type[Filter]) -> Iterator[FilterPort]:
    """The parameters that a class of filter and its bases declare."""
    for base in reversed(cls.__mro__):
        declared = vars(base).get("parameters", {})
        if not isinstance(declared, dict):
            raise BlockError(f"build.method: {base.__name__}.parameters must be a dict of FilterParameter, by name")
        for attribute, parameter in declared.items():
            yield FilterPort(vars(base).get("parameter_prefix", "") + attribute, attribute, parameter)


def explain_users_error(cls: type[Filter], error: Exception) -> str | None:
    """An exception while a user's own filter ran, with the last line of theirs that it came through.

    None for one of our filters.
    """
    if cls.__module__.startswith(Filter.__module__.rpartition(".")[0] + "."):
        return None
    packages = {base.__module__.partition(".")[0] for base in cls.__mro__}
    packages -= {base.__module__.partition(".")[0] for base in Filter.__mro__}
    place = "which did not give what `Filter` asks of it"
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").partition(".")[0] in packages:
            place = f"{Path(frame.f_code.co_filename).name}:{line}, in {frame.f_code.co_name}"
    return f"its filter {cls.__name__} failed with {type(error).__name__}: {error} ({place})"

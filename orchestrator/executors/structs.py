"""The structs of executor.h, as ctypes classes."""

from __future__ import annotations

import ctypes
from functools import cache

from ...fmus.runtime.structs import CStruct, struct_type
from . import _executor  # pyright: ignore[reportMissingModuleSource]


@cache
def executor_struct(name: str) -> type[CStruct]:
    """The class for a struct, by its name in C."""
    return struct_type(_library(), name)


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(_executor.__file__)

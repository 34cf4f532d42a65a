"""C structs as ctypes classes, laid out as the compiled library says. native/layout.h is the C side."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

_ReportField = ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_size_t, ctypes.c_size_t)
_FunctionPointer = ctypes._CFuncPtr  # pyright: ignore[reportAttributeAccessIssue]
_HOLDERS_OF_AN_ADDRESS = (_FunctionPointer, ctypes.c_void_p)


class _FieldLayout(NamedTuple):
    name: str
    type_name: str
    """A type of ctypes, such as "c_double", or the name of another struct."""
    offset: int
    size: int


def address(target: Any) -> int:
    """Where an array's data, a ctypes object or a C function is. None gives 0, and an address stays as it is."""
    if target is None:
        return 0
    if isinstance(target, int):
        return target
    if isinstance(target, np.ndarray):
        return _array_address(target)
    if isinstance(target, _HOLDERS_OF_AN_ADDRESS):
        return ctypes.c_void_p.from_buffer(target).value or 0
    return ctypes.addressof(target)


def _array_address(array: Any) -> int:
    flags = array.flags
    if not flags.c_contiguous:
        raise ValueError("C code can only take an array that is contiguous")
    if flags.writeable and array.size:
        # This takes a third of the time of `array.ctypes`.
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    return array.ctypes.data


class CStruct(ctypes.Structure):
    """The base of the classes that `struct_type` makes. Fields are given by keyword, and the others start as zero.

    A name that C has not exported is an AttributeError, where ctypes alone would make an attribute that C never sees.
    """

    __slots__ = ("_targets",)
    _pointer_fields: frozenset[str] = frozenset()

    def __init__(self, **fields: Any) -> None:
        # Each run of a batch makes several structs, so this leaves the loop over the fields to ctypes.
        self._targets = fields.copy()
        for name in self._pointer_fields.intersection(fields):
            fields[name] = address(fields[name])
        super().__init__(**fields)

    def assign(self, **fields: Any) -> None:
        """Set fields. A pointer takes whatever `address` does, and the struct keeps its target alive."""
        for name, value in fields.items():
            if name in self._pointer_fields:
                self._keep_alive(name, value)
                value = address(value)
            elif isinstance(value, CStruct):
                self._keep_alive(name, value)
            setattr(self, name, value)

    def _keep_alive(self, name: str, target: Any) -> None:
        # An element of an array, or a struct within a struct, is only a passing view of its owner's memory.
        owner: Any = self
        while owner._b_base_ is not None:
            owner = owner._b_base_
        if not hasattr(owner, "_targets"):
            owner._targets = {}
        owner._targets[ctypes.addressof(self), name] = target

    @classmethod
    def array(cls, structs: Sequence[Self]) -> ctypes.Array[Self]:
        """Copies of these structs, side by side. The array keeps alive what they point to."""
        array: Any = (cls * len(structs))(*structs)
        array._originals = list(structs)
        return array


@cache
def struct_type(library: ctypes.CDLL, name: str) -> type[CStruct]:
    """The class for a struct whose layout the library exports with EXPORT_LAYOUT.

    Parameters
    ----------
    library
        The compiled library. For an extension module it is `ctypes.CDLL(module.__file__)`.
    name
        The struct's name in C.

    Raises
    ------
    AttributeError
        If the library exports no such layout.
    TypeError
        If a field is of a type that cannot be exported, such as an array.
    """
    whole, *fields = _reported_fields(library, name)
    members: list[tuple[str, Any]] = []
    end = 0
    for field in sorted(fields, key=lambda field: field.offset):
        members += _gap(end, field.offset)
        members.append((field.name, _field_type(library, name, field)))
        end = field.offset + field.size
    members += _gap(end, whole.size)
    pointers = frozenset(field.name for field in fields if field.type_name == "c_void_p")
    return type(name, (CStruct,), {"__slots__": (), "_fields_": members, "_pointer_fields": pointers})


def _reported_fields(library: ctypes.CDLL, name: str) -> list[_FieldLayout]:
    """The struct as a whole, and then its fields."""
    fields: list[_FieldLayout] = []

    def report(field_name: bytes | None, type_name: bytes, offset: int, size: int) -> None:
        fields.append(_FieldLayout((field_name or b"").decode(), type_name.decode(), offset, size))

    export_layout = library[f"periapse_layout_{name}"]
    export_layout.restype = None
    export_layout(_ReportField(report))
    return fields


def _field_type(library: ctypes.CDLL, struct_name: str, field: _FieldLayout) -> Any:
    is_struct = not field.type_name.startswith("c_")
    field_type = struct_type(library, field.type_name) if is_struct else getattr(ctypes, field.type_name)
    if ctypes.sizeof(field_type) != field.size:
        raise TypeError(f"{struct_name}.{field.name} is not a number or a pointer. Use STRUCT_FIELD for a struct")
    return field_type


def _gap(start: int, end: int) -> list[tuple[str, Any]]:
    """The bytes that are padding, or fields which only C uses."""
    return [(f"_gap_{start}", ctypes.c_byte * (end - start))] if end > start else []

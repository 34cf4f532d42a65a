"""A Block's attributes as the fields of four structs: its inputs, outputs, parameters and state."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from .....fmus.runtime.block.base import Block, companions, declarations
from .....fmus.runtime.block.ports import COMPANION, NEVER, Input, Output, Port
from ..model.arrays import Array, Storage, View, expression_of, object_array, whole
from ..model.containers import Generated, Unusable, Zipped, leaves
from ..model.layouts import Layout, Place, allocate, layout_of, storages_in, unified, value_in
from ..model.names import Identifiers
from ..model.scalars import Kind, Precedence, Scalar, Untranslatable, as_scalar, call, is_number
from ..operations import arithmetic, operators
from ..operations.sequences import array_or_number, as_array, as_kind, broadcast, imported, known, present, single
from ..writing.flow import branch, logical
from ..writing.writer import Links, Writer
from .frames import Method, NestedFunction

_KINDS = {float: Kind.FLOAT, int: Kind.INT, bool: Kind.BOOL}
_OF_THE_KIT = ("rng", "experiment", "files", "notes")
_ABSENT = object()
OWN_FIELDS = ("rng", "message", "ends_run", "start_time", "stop_time")
"""The fields of the state that are no attributes."""


class Attributes:
    """What has been learnt of a Block's attributes. It lasts over the passes that the translation takes.

    An attribute that is no port needs no declaration: its layout is the narrowest that holds all that is assigned to
    it. A pass may find that it needs a wider one, and then `has_learnt` asks for another pass.
    """

    def __init__(self, block: Block, ports: dict[str, Port]) -> None:
        self.block = block
        self.ports = ports
        names = Identifiers()
        self.port_storages = {name: _port_storage(name, port, names) for name, port in ports.items()}
        self.has_learnt = False
        self.links: Links = frozenset()
        """The fields that may be one array in Python when a step begins."""
        self.time: Any = NEVER
        """The sample's time, or `NEVER` in `setup`."""
        self.start = Storage("start", Kind.FLOAT, is_numpy=False, expression="state->start_time")
        self.stop = Storage("stop", Kind.FLOAT, is_numpy=False, expression="state->stop_time")
        self.ends_run = Storage("ends_run", Kind.BOOL, is_numpy=False, expression="state->ends_run")
        self.can_end_run = False
        self._options = set(declarations(type(block))) - set(ports)
        self._layouts: dict[str, Layout] = {}
        self._places: dict[str, Place] = {}
        self._seen: dict[str, Storage] = {}
        """For each companion that `is_new` asks about, its value at the last sample."""
        self._converted: set[str] = set()
        """The outputs that are assigned something of another type or shape, which Python keeps as it is."""
        self._watched: set[str] = set()
        """The measurements that are changed in place."""

    @property
    def state(self) -> list[Storage]:
        """The fields of the state that hold attributes, and those of `is_new`."""
        return [*(storage for place in self._places.values() for storage in storages_in(place)), *self._seen.values()]

    def has(self, name: str) -> bool:
        """Whether it is a port, or an attribute that `setup` or `step` assigns."""
        return name in self.ports or name in self._places

    def get(self, writer: Writer, name: str) -> Any:
        """Read a port or an assigned attribute."""
        if name in self._converted:
            raise Untranslatable(
                f"self.{name} is read, but is assigned a value that lacks the port's type or shape. "
                "Assign it one that has both, such as np.zeros(3) for three floats"
            )
        if name in self.ports:
            if self.time is NEVER and isinstance(self.ports[name], Input):
                raise Untranslatable(f"the input {name} has no value yet in `setup`. Read it in `step`")
            return value_in(self.port_storages[name])
        if name not in writer.bindings.assigned:
            raise Untranslatable(f"self.{name} may have no value here. Give it its first value in `setup`")
        return value_in(self._places[name])

    def set(self, writer: Writer, name: str, value: Any) -> None:
        """`self.name = value`."""
        port = self.ports.get(name)
        if isinstance(port, Output):
            self._set_output(writer, name, value)
            if port.measurement:
                self._set_output(writer, name + COMPANION, self.time)
        elif port is not None or name in self._options:
            what = port.causality if port else "option"
            raise Untranslatable(f"the {what} {name} cannot be assigned. Keep the new value under another name")
        elif name in _OF_THE_KIT or hasattr(type(self._first_value(name)), "__get__"):
            raise Untranslatable(f"self.{name} cannot be assigned")
        else:
            self._set_state(writer, name, writer.fixed(value))

    def _first_value(self, name: str) -> Any:
        """What the class or `__init__` gives an attribute."""
        return inspect.getattr_static(self.block, name, _ABSENT)

    def _set_state(self, writer: Writer, name: str, value: Any) -> None:
        if isinstance(value, Zipped | Generated | Method) or any(isinstance(v, NestedFunction) for v in leaves(value)):
            raise Untranslatable(f"self.{name} cannot keep a function or an iterator")
        layout = layout_of(value)
        if name in self._layouts:
            layout = unified(self._layouts[name], layout)
        elif self._first_value(name) is not _ABSENT:
            layout = unified(layout_of(imported(writer, self._first_value(name))), layout)
        if isinstance(layout, Unusable):
            raise Untranslatable(f"self.{name} {layout.reason}")
        if layout != self._layouts.get(name):
            self._layouts[name] = layout
            self._places[name] = allocate(layout, name, _state_storage)
            self.links = frozenset()
            self.has_learnt = True
        writer.overwrite(self._places[name], value)
        writer.bindings.assigned |= {name}

    def _set_output(self, writer: Writer, name: str, value: Any) -> None:
        storage = self.port_storages[name]
        value = present(writer, value)
        array = as_array(writer, value)
        is_exact = isinstance(value, Array) and array.kind == storage.kind if storage.shape else is_number(value)
        if not is_exact or array.shape != storage.shape or array.kind > storage.kind:
            self._learn(self._converted, name)
            original = value
            value = _converted(writer, name, array, storage)
            writer.overwrite(storage, value)
            writer.fixed(original)
            if isinstance(original, View):
                writer.link(storage, original.storage)
        else:
            writer.overwrite(storage, value)

    def _learn(self, known_names: set[str], name: str) -> None:
        self.has_learnt |= name not in known_names
        known_names.add(name)

    def is_new(self, writer: Writer, name: Any) -> Any:
        """`self.is_new(name)`."""
        companion = known(writer, name, "the name of the input") + COMPANION
        if companion not in companions(self.ports):
            raise Untranslatable(f"{name} is no input with a companion. Declare it with measurement=True")
        storage = self.port_storages[companion]
        if companion not in self._seen:
            self._seen[companion] = _state_storage(f"last_{companion}", Kind.FLOAT, storage.shape, storage.is_numpy)
            self.has_learnt = True
        return operators.binary(writer, ">", self.get(writer, companion), value_in(self._seen[companion]))

    def terminate(self, writer: Writer) -> None:
        """`self.terminate()`."""
        self.can_end_run = True
        writer.overwrite(self.ends_run, True)

    def before_setup(self, writer: Writer) -> None:
        """Give the outputs their starts, and the attributes what the class gives them."""
        self.time = NEVER
        for name, port in self.ports.items():
            if isinstance(port, Output):
                writer.overwrite(self.port_storages[name], _as_value(port.initial()))
        for storage in self._seen.values():
            writer.overwrite(storage, _as_value(np.full(storage.shape, NEVER)))
        for name in list(self._places):
            if self._first_value(name) is not _ABSENT:
                self._set_state(writer, name, imported(writer, self._first_value(name), f"first_{name}"))

    def before_step(self, writer: Writer, time: Scalar) -> dict[str, tuple[View, Scalar]]:
        """Returns, for `after_step`, each watched measurement and its companion as they are now."""
        self.time = time
        writer.bindings.links = self.links
        before = {}
        for name in sorted(self._watched):
            content = writer.copy(whole(self.port_storages[name]), f"{name}_before")
            before[name] = (content, writer.variable(single(writer, self.get(writer, name + COMPANION)), "time_before"))
        return before

    def after_step(self, writer: Writer, before: dict[str, tuple[View, Scalar]]) -> None:
        """A measurement that was changed in place is new. `is_new` remembers the companions."""
        for name, port in self.ports.items():
            if getattr(port, "measurement", False) and self.port_storages[name] in writer.changed_in_place:
                self._learn(self._watched, name)
        for name, (content, time) in before.items():
            self._stamp_if_changed(writer, name, content, time)
        for companion, storage in self._seen.items():
            now = self.get(writer, companion)
            writer.overwrite(storage, as_kind(writer, now, Kind.FLOAT) if storage.shape else now)

    def _stamp_if_changed(self, writer: Writer, name: str, content: View, time: Scalar) -> None:
        output = self.port_storages[name]
        companion = self.port_storages[name + COMPANION]
        is_changed = as_scalar(False)
        for now, earlier in zip(whole(output).flat, content.flat, strict=True):
            is_changed = logical("||", is_changed, Scalar(f"differ({now.text}, {earlier.text})", Kind.BOOL))
        is_unstamped = arithmetic.compared("==", companion.read(), time)
        branch(writer, logical("&&", is_unstamped, is_changed), lambda: writer.overwrite(companion, self.time), list)

    def carry_links(self, writer: Writer) -> None:
        """At the end of `setup` or `step`, keep the links that outlive the call."""
        lasting = {pair for pair in writer.bindings.links if not any(storage.is_local for storage in pair)}
        lasting = {pair for pair in lasting if all(map(self._is_current, pair))}
        self.has_learnt |= not lasting <= self.links
        self.links |= lasting

    def _is_current(self, storage: Storage) -> bool:
        return storage.constants is not None or storage in self.state or storage in self.port_storages.values()


def _port_storage(name: str, port: Port, names: Identifiers) -> Storage:
    if port.dtype not in _KINDS:
        raise Untranslatable(f"its {port.causality} {name} is {port.dtype.__name__}, but a compiled Block has numbers")
    is_output = isinstance(port, Output)
    return Storage(
        name=f"self.{name}",
        kind=_KINDS[port.dtype],
        shape=port.shape,
        is_numpy=True if port.shape else None if is_output else False,
        expression=f"{port.causality}s->{names.unique(name)}",
        read_only=None if is_output else f"it is the Block's {port.causality}. Change a .copy() of it",
        is_int32=port.dtype is int,
    )


def _state_storage(name: str, kind: Kind, shape: tuple[int, ...], is_numpy: bool | None) -> Storage:
    """Its C name is chosen when all the fields are known."""
    return Storage(f"self.{name}", kind, shape, is_numpy, expression="state->")


def _as_value(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return expression_of(value) if value.ndim else value.item()
    return value


def _converted(writer: Writer, name: str, array: Array, storage: Storage) -> Any:
    """A value as a port takes it: stretched to its shape, and for an int port checked to be whole."""
    if not storage.shape and len(array.flat) == 1:
        elements = array.flat
    else:
        try:
            elements = broadcast(writer, array, storage.shape)
        except Untranslatable:
            raise Untranslatable(f"the output {name} has the shape {storage.shape}, and not {array.shape}") from None
    if storage.kind == Kind.INT and array.kind == Kind.FLOAT:
        elements = [writer.simple(element) for element in elements]
        for element in elements:
            is_fraction = Scalar(f"{element.text} != {call('floor', element).text}", Kind.BOOL, Precedence.COMPARISON)
            writer.fail_if(is_fraction, f"its output {name} is wrong: it is a 32-bit int, and is given a fraction")
    results = [arithmetic.converted(writer, element, storage.kind) for element in elements]
    return array_or_number(object_array(results, storage.shape), storage.kind)

"""Writes the statements of one C function, and keeps track of what each Python name holds meanwhile.

Python's names refer to objects, and C's variables are copies. Three rules keep the two alike:

1. Before a variable is written, each expression that is still waiting to read it is computed.
2. Before a variable is given another array, the names that refer to the old one get a copy.
3. Where C had to copy an array that Python shares, the two are linked. Changing one in place then makes the other
   unusable, or is refused at once if the other outlives the call.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from ...c.glue import c_string
from ..model.arrays import Array, ArrayExpression, Storage, View, whole
from ..model.containers import (
    FixedList,
    Generated,
    LocalList,
    MaybeNone,
    Unusable,
    Zipped,
    is_same,
    leaves,
    rebuilt,
    with_leaves,
)
from ..model.layouts import Place, storages_in, value_in
from ..model.scalars import INT32, Kind, Precedence, Scalar, Untranslatable, as_scalar, kind_of_dtype, widened
from .statements import CAssignment, CBranch, CLine, Statement

Links = frozenset[frozenset[Storage]]
_MOST_ELEMENTS = 100_000
"""In one array. Each element is handled by itself here, and local arrays are on the stack."""


class PathEnded(Exception):
    """No run gets past this point, since it has returned, jumped or failed."""


@dataclass(frozen=True, eq=False)
class Held:
    """The key of a value that waits while the rest of its expression is evaluated."""

    name: str = "value"


@dataclass
class Bindings:
    """All that is known at one point of one path."""

    values: dict[Hashable, Any] = field(default_factory=dict)
    """What each local name holds, the items of each list, and the values that are held."""
    links: Links = frozenset()
    """The pairs of variables that may be one array in Python."""
    assigned: frozenset[str] = frozenset()
    """The Block's attributes that are sure to have a value."""

    def copy(self) -> Bindings:
        """For another path."""
        return replace(self, values=dict(self.values))


class Writer:
    """One C function so far. `block` and `bindings` are those of the path that is being followed."""

    def __init__(self) -> None:
        self.block: list[Statement] = []
        self.bindings = Bindings()
        self.storages: list[Storage] = []
        """Its local variables and constant tables."""
        self.changed_in_place: set[Storage] = set()
        self.effects = 0
        """Counts the draws, the writes and the possible failures."""
        self.refusals: list[Untranslatable] = []
        """Of the paths that were given up. One may yet turn out to be fine, when a constant proves to vary."""
        self.enums: list[type[enum.Enum]] = []
        """The Enums whose members the code has met. A symbol that only the run knows is a text, or of one of them."""
        self.location: Callable[[], str] = str
        """Gives the present line of Python, as a failure's message has it."""
        self._tables: dict[int, tuple[np.ndarray, Storage]] = {}

    def begin_function(self, assigned: frozenset[str]) -> list[Statement]:
        """Start on another function, in which these attributes have values. Returns its body, which is yet empty."""
        self.block = []
        self.bindings = Bindings(assigned=assigned)
        self.changed_in_place = set()
        return self.block

    # Variables

    def local(self, name: str, kind: Kind, shape: tuple[int, ...] = (), is_numpy: bool | None = True) -> Storage:
        """A new local variable."""
        if np.prod(shape) > _MOST_ELEMENTS:
            raise Untranslatable(f"an array of shape {shape} is too large. The limit is {_MOST_ELEMENTS:,} elements")
        self.storages.append(Storage(name, kind, shape, is_numpy))
        return self.storages[-1]

    def table(self, values: np.ndarray, name: str) -> View:
        """An array that exists before the run, such as a module's, as a constant."""
        if id(values) not in self._tables:
            storage = self.local(name, kind_of_dtype(values.dtype), values.shape)
            storage.constants = values
            storage.read_only = "it was made outside `setup` and `step`, so it is a constant. Copy it in `setup`"
            self._tables[id(values)] = (values, storage)
        return whole(self._tables[id(values)][1])

    def variable(self, scalar: Scalar, name: str = "value") -> Scalar:
        """Compute a scalar now, into a variable that is never written again."""
        if scalar.is_fixed:
            return scalar
        storage = self.local(name, scalar.kind, (), scalar.is_numpy)
        self.block.append(CAssignment(storage, [storage.token], [scalar.text]))
        return replace(storage.read(), bounds=scalar.bounds, is_fixed=True)

    def simple(self, scalar: Scalar, name: str = "value") -> Scalar:
        """The scalar in a form that can be written twice."""
        return scalar if scalar.is_simple else self.variable(scalar, name)

    def copy(self, array: Array, name: str = "array") -> View:
        """Compute an array now, into a new variable."""
        view = whole(self.local(name, array.kind, array.shape))
        self._assign(view.storage, view.targets, array.flat, array.shape)
        return view

    def stored(self, array: Array, name: str = "array") -> View:
        """The array as a view of a variable."""
        return array if isinstance(array, View) else self.copy(array, name)

    def reusable(self, array: Array) -> Array:
        """The array in a form whose elements can be written twice."""
        return array if all(element.is_simple for element in array.flat) else self.copy(array)

    def named(self, value: Any, name: str) -> Any:
        """The value in a form that a name can hold."""
        if isinstance(value, Zipped | Generated):
            raise Untranslatable("an iterator cannot be kept or passed on. Make it a list")
        if isinstance(value, tuple):
            return rebuilt(value, [self.named(item, name) for item in value])
        if isinstance(value, Scalar):
            return self.simple(value, name)
        return self.stored(value, name) if isinstance(value, Array) else value

    # Bindings

    def read(self, key: Hashable, name: str) -> Any:
        """What is bound to a key. `name` is for the message."""
        value = self.bindings.values[key]
        if isinstance(value, Unusable):
            raise Untranslatable(f"{name} {value.reason}")
        return value

    def hold(self, value: Any) -> Held:
        """Keep a value right while code is translated that may write to what it reads."""
        key = Held()
        self.bindings.values[key] = value
        return key

    def release(self, key: Held) -> Any:
        """A value that was held, as it is now."""
        value = self.read(key, "a value in this line")
        del self.bindings.values[key]
        return value

    def new_list(self, items: Sequence[Any]) -> LocalList:
        """A list of these items."""
        key = LocalList()
        self.bindings.values[key] = self.members(items)
        return key

    def members(self, items: Sequence[Any]) -> tuple[Any, ...]:
        """Items for a tuple or a list. An array among them is stored, since several names may come to refer to it."""
        return tuple(self.stored(item) if isinstance(item, Array) else item for item in items)

    def fixed(self, value: Any) -> Any:
        """The value with each list in it fixed, so that it can be copied."""

        def fix(leaf: Any) -> Any:
            if not isinstance(leaf, LocalList):
                return leaf
            leaf.is_fixed = True
            items = self.bindings.values[leaf]
            return items if isinstance(items, Unusable) else FixedList(self.fixed(items))

        return with_leaves(value, fix)

    # Writing to variables that exist

    def change(self, view: View, values: Sequence[Scalar]) -> None:
        """Write elements in place, in row-major order."""
        storage = view.storage
        if storage.read_only:
            raise Untranslatable(f"{storage.name} cannot be changed in place: {storage.read_only}")
        self._give_up_linked(storage)
        self.changed_in_place.add(storage)
        self._write(storage, view.targets, values, view.shape)

    def overwrite(self, place: Place, value: Any) -> None:
        """Make a place hold a value, as an assignment to a name does. The value fits the place's layout."""
        if is_same(value_in(place), value):
            return
        if isinstance(place, Storage) and not isinstance(value, View):
            self._detach(place)
        else:
            key = self.hold(value)
            for storage in storages_in(place):
                self._detach(storage)
                self._compute_readers(storage)
            value = self.bindings.values.pop(key)
        self._fill(place, value)

    def link(self, copy: Storage, original: Storage) -> None:
        """Note that one variable is a copy of another, where Python has one array."""
        others = {original, *self._linked(original)} - {copy}
        self.bindings.links |= {frozenset((copy, other)) for other in others}

    def _linked(self, storage: Storage) -> list[Storage]:
        others = {other for pair in self.bindings.links if storage in pair for other in pair} - {storage}
        return sorted(others, key=lambda other: other.number)

    def _fill(self, place: Place, value: Any) -> None:
        if isinstance(place, MaybeNone):
            if isinstance(value, MaybeNone):
                self._fill((place.is_present, place.value), (value.is_present, value.value))
            else:
                self._fill((place.is_present, place.value), (value is not None, value))
        elif isinstance(place, tuple):
            for item, given in zip(place, value or (None,) * len(place), strict=True):
                self._fill(item, given)
        elif isinstance(place, Storage):
            targets = whole(place).targets if place.shape else [place.token]
            if value is None:
                self.block.append(CAssignment(place, targets, ["0"] * len(targets), place.shape))
                return
            scalars = value.flat if isinstance(value, Array) else [as_scalar(value)]
            self._write(place, targets, [widened(scalar, place.kind) for scalar in scalars], place.shape)
            if isinstance(value, View):
                self.link(place, value.storage)

    def _write(self, storage: Storage, targets: list[str], values: Sequence[Scalar], shape: tuple[int, ...]) -> None:
        self.effects += 1
        if storage.is_int32:
            values = [self._within_int32(value, storage.name) for value in values]
        if _reads_what_is_written(storage, targets, values):
            computed = whole(self.local(f"new_{storage.name.rpartition('.')[2].lstrip('_')}", storage.kind, shape))
            self._assign(computed.storage, computed.targets, values, shape)
            values = computed.flat
        self._compute_readers(storage)
        self._assign(storage, targets, values, shape)

    def _assign(self, storage: Storage, targets: list[str], values: Sequence[Scalar], shape: tuple[int, ...]) -> None:
        texts = [value.text for value in values]
        if storage.is_int32:
            texts = [f"(int32_t){value.operand(Precedence.UNARY)}" for value in values]
        if targets:
            self.block.append(CAssignment(storage, targets, texts, shape))

    def _within_int32(self, value: Scalar, name: str) -> Scalar:
        if value.bounds.within(INT32):
            return value
        value = self.simple(value)
        outside = Scalar(f"{value.text} < INT32_MIN || {value.text} > INT32_MAX", Kind.BOOL, Precedence.OR)
        self.fail_if(outside, f"its output {name.removeprefix('self.')} is wrong: it does not fit a 32-bit int")
        return value

    def _change_bindings(self, change: Callable[[Any], Any]) -> None:
        values = self.bindings.values
        for key, value in values.items():
            values[key] = with_leaves(value, change)

    def _compute_readers(self, storage: Storage) -> None:
        """The first rule."""

        def computed(leaf: Any) -> Any:
            if isinstance(leaf, Scalar) and storage.token in leaf.text:
                return self.variable(leaf, _old_name(storage))
            if isinstance(leaf, ArrayExpression) and any(storage.token in element.text for element in leaf.flat):
                return self.copy(leaf)
            return leaf

        self._change_bindings(computed)

    def _detach(self, storage: Storage) -> None:
        """The second rule."""
        if not storage.shape:
            return
        others = self._linked(storage)
        self.bindings.links = frozenset(pair for pair in self.bindings.links if storage not in pair)
        if not any(_refers_to(value, storage) for value in self.bindings.values.values()):
            return
        old = self.copy(whole(storage), _old_name(storage)).storage
        old.read_only = storage.read_only
        self.bindings.links |= {frozenset((old, other)) for other in others}
        self._change_bindings(lambda leaf: replace(leaf, storage=old) if _refers_to(leaf, storage) else leaf)

    def _give_up_linked(self, storage: Storage) -> None:
        """The third rule."""
        remedy = "Use .copy() where the one is assigned to the other"
        for other in self._linked(storage):
            if not other.is_local:
                raise Untranslatable(
                    f"{storage.name} is changed in place, and may be the same array as {other.name}. {remedy}"
                )
            lost = Unusable(f"may be the same array as {storage.name}, which has been changed in place. {remedy}")
            for key, value in self.bindings.values.items():
                if _refers_to(value, other):
                    self.bindings.values[key] = lost

    # Failures

    def fail(self, template: str, arguments: Sequence[str] = ()) -> NoReturn:
        """End this path with a failure. `template` and `arguments` are printf's."""
        self.block.append(self._failure(template, arguments))
        raise PathEnded

    def fail_if(self, condition: Scalar, message: str) -> None:
        """Fail the run if the condition holds."""
        template = message.replace("%", "%%")
        if condition.constant is None:
            self.block.append(CBranch(condition, [self._failure(template, ())]))
        elif condition.constant:
            self.fail(template)

    def raise_if(self, condition: Scalar, exception: str) -> None:
        """Fail the run where Python raises an exception, with its text and its line."""
        self.fail_if(condition, f"{exception} ({self.location()})")

    def _failure(self, template: str, arguments: Sequence[str]) -> CLine:
        self.effects += 1
        return CLine(f"return fail({', '.join(['state', c_string(template), *arguments])});")


def _reads_what_is_written(storage: Storage, targets: list[str], values: Sequence[Scalar]) -> bool:
    """Whether a value might be computed from an element that the same assignment has written already."""
    if len(set(targets)) < len(targets):
        return any(storage.token in value.text for value in values)
    pairs = zip(targets, values, strict=True)
    return len(targets) > 1 and any(storage.token in value.text.replace(target, "") for target, value in pairs)


def _old_name(storage: Storage) -> str:
    return f"old_{storage.name.removeprefix('self.').lstrip('_')}"


def _refers_to(value: Any, storage: Storage) -> bool:
    return any(isinstance(leaf, View) and leaf.storage is storage for leaf in leaves(value))

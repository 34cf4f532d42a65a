"""The life of a user's Block, which has its modules and the global random generators to itself."""

from __future__ import annotations

import copy
import functools
import io
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..block.base import BlockError
from ..block.driver import Driver
from ..block.module_names import plain_name
from ..block.ports import COMPANION
from ..block.saving import why_not_pickled
from .by_value import load_class
from .generators import ALL, Generators
from .global_state import GlobalState
from .modules import Scope
from .reads import FileAccess
from .user_modules import UserModules

# Beside the attributes in a saved state. No attribute can have such a name.
_GLOBALS = "<globals>"
_GENERATORS = "<generators>"


@dataclass(eq=False)
class BlockRecipe:
    """How to get a Block's class anew."""

    module: str | None
    """None for a class that comes by value, as one from a notebook does."""
    name: str
    """The class's qualified name."""
    sources: UserModules
    access: FileAccess
    roots: Sequence[Path] = ()
    """The folders that the user's modules come from."""
    pickle: bytes = b""
    """The class itself, where it comes by value."""
    shared: Sequence[Any] | None = None
    """What the pickle only refers to. An FMU has none of it."""
    draws: Collection[str] = ALL
    """The global generators that its code may reach. Taking turns with one costs 10 to 30 µs a step."""

    @property
    def shipped(self) -> bool:
        """Whether it is one of Periapse's own, which keep their state in their instances and read only `files`."""
        return self.module is not None and self.module.startswith("periapse.")


class PrivateCopy:
    """A class and its modules, as a new process would import them."""

    def __init__(self, recipe: BlockRecipe, seed: int = 0) -> None:
        self.recipe = recipe
        self.scope = Scope(recipe.sources, recipe.access)
        self.generators = Generators(seed)
        weakref.finalize(self, self.scope.abandon)
        with nullcontext() if recipe.shipped else self.setting_up():
            self.home: Any = None if recipe.module is None else self.scope.module(recipe.module)
            self._by_value = None if self.home else load_class(recipe.pickle, self.scope, recipe.roots, recipe.shared)

    @property
    def cls(self) -> Any:
        """This copy's class."""
        return self._by_value or functools.reduce(getattr, self.recipe.name.split("."), self.home)

    @contextmanager
    def setting_up(self) -> Iterator[None]:
        """Around the user's code before the first step: its imports, `setup` and the first sample."""
        with self.generators.turn(self.recipe.draws), self.scope.own_search_path(), self.recipe.access.setting_up():
            yield


def driver_of(
    recipe: BlockRecipe, options: Mapping[str, Any], files: Mapping[str, Path], private: PrivateCopy | None = None
) -> Driver:
    """A driver for a new instance of a Block.

    Parameters
    ----------
    recipe
        How to get its class.
    options
        Its build options.
    files
        The paths that it finds in `self.files`.
    private
        A copy of the class that has been made already, and has served nobody else.

    Returns
    -------
    Driver
        For a user's Block, one that keeps it apart from every other.
    """
    private = private or PrivateCopy(recipe)
    return Driver(private.cls, options, files) if recipe.shipped else PrivateDriver(private, options, files)


class PrivateDriver(Driver):
    """What the Block keeps in its modules and on its classes is part of its state, like its attributes."""

    def __init__(self, private: PrivateCopy, options: Mapping[str, Any], files: Mapping[str, Path]) -> None:
        self._private = private
        self._recipe = private.recipe
        self._has_created = False
        self._copyable = True
        """Whether the state after `setup` could be copied."""
        self._modules_after_setup = 0
        super().__init__(private.cls, options, files)
        self._measured_arrays = [name for name in self.state["_measurements"] if self.ports[name].shape]

    @property
    def _generator_seed(self) -> int:
        return abs(int(self._seed))

    def _create(self) -> None:
        if self._has_created:
            # The last instance may have changed the modules, so they are imported again.
            self.close()
            self._private = PrivateCopy(self._recipe, self._generator_seed)
            self.cls = self._private.cls
            self.block.__dict__ = {}
            self.block = self.cls.__new__(self.cls)
            self.block.__dict__ = self.state
        self._has_created = True
        with self._private.setting_up():
            super()._create()

    def _set_up(self) -> None:
        """The seed comes after the import. So a module that has drawn or seeded is imported again, with that seed."""
        if self._after_setup is None and self._private.generators.seed != self._generator_seed:
            if self._private.generators.untouched(self._recipe.draws):
                self._private.generators = Generators(self._generator_seed)
            else:
                self._create()
        super()._set_up()

    def _call_setup(self) -> None:
        with self._private.setting_up():
            self.block.setup()

    def _copy_of(self, saved: dict[str, Any]) -> dict[str, Any]:
        """The generators' states are never changed in place, and the keys of the globals are plain text."""
        memo = {id(self.block): self.block, **self._private.scope.borrowed}
        try:
            copied = copy.deepcopy(saved | {_GENERATORS: None, _GLOBALS: list(saved[_GLOBALS].values())}, memo)
        except Exception:
            self._copyable = False
            return {}
        self._copyable = True
        self._modules_after_setup = len(self._private.scope.modules)
        return copied | {
            _GENERATORS: dict(saved[_GENERATORS]),
            _GLOBALS: dict(zip(saved[_GLOBALS], copied[_GLOBALS], strict=True)),
        }

    def _return_to_setup(self) -> None:
        """An open file or a generator has no copy to go back to, nor has a module that the sample imported."""
        if self._copyable and self._modules_after_setup == len(self._private.scope.modules):
            super()._return_to_setup()
            return
        self._create()
        self._after_setup = None
        self._set_up()

    def _saved(self) -> dict[str, Any]:
        states = self._private.generators.states
        return self._attributes() | {
            _GLOBALS: GlobalState(self._private.scope).values(),
            _GENERATORS: {name: states[name] for name in self._recipe.draws if name in states},
        }

    def _stored(self) -> dict[str, Any]:
        """A global that pickle refuses, such as a lock, is made again by the import. A position would be lost so."""
        stored = super()._stored()
        referred_to = self._referred_to()
        for (holder, name), value in list(stored[_GLOBALS].items()):
            left_out = name in self.cls.unsaved
            reason = None if left_out else why_not_pickled(value, referred_to)
            if reason and _has_position(value):
                raise BlockError(
                    f'its global or class attribute "{name}" ({reason}) cannot be saved. '
                    "Keep plain data instead, such as a list and a position in it"
                )
            if left_out or reason:
                del stored[_GLOBALS][holder, name]
        return stored

    def _replace(self, saved: dict[str, Any]) -> None:
        self._private.generators.states = saved.pop(_GENERATORS)
        with self._private.scope.own_search_path():
            GlobalState(self._private.scope).restore(saved.pop(_GLOBALS), keep=self._is_left_out)
        super()._replace(saved)

    def _is_left_out(self, name: str, value: Any) -> bool:
        return name in self.cls.unsaved or why_not_pickled(value, self._referred_to()) is not None

    def _referred_to(self) -> dict[str, Any]:
        definitions = {f"definition {number}": value for number, value in enumerate(self._private.scope.definitions)}
        return super()._referred_to() | definitions

    def _renamed(self, module: str) -> str:
        return self._private.scope.renamed(plain_name(module))

    def sampler(self) -> Callable[[float, float], None]:
        return self.sample if self._recipe.draws else super().sampler()

    def sample(self, t: float, dt: float) -> None:
        draws = self._recipe.draws
        if self.initializing:
            with self._private.setting_up():
                self._sample(t, dt)
        elif draws:
            self._private.generators.enter(draws)
            try:
                self._sample(t, dt)
            finally:
                self._private.generators.leave(draws)
        else:
            self._sample(t, dt)

    def _sample(self, t: float, dt: float) -> None:
        """A measurement that is changed in place, as by `self.rate[0] = x`, is as new as one that is assigned."""
        if not self._measured_arrays:
            super().sample(t, dt)
            return
        state = self.state
        before = [(name, state[name + COMPANION], _content(state[name])) for name in self._measured_arrays]
        super().sample(t, dt)
        for name, time_before, content_before in before:
            was_assigned = state[name + COMPANION] is not time_before
            if not was_assigned and _content(state[name]) != content_before:
                state[name + COMPANION] = t

    def close(self) -> None:
        super().close()
        self._private.scope.close()


def _content(array: Any) -> bytes:
    return np.asarray(array).tobytes()


def _has_position(value: Any) -> bool:
    """Whether it is a file that is being read, or an iterator."""
    if isinstance(value, io.IOBase):
        return not value.closed and value.readable()
    return isinstance(value, Iterator)

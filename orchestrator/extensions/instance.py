"""One run's instance of a reduction, a kind of fault or an algorithm, kept apart from all others."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Collection
from typing import Any, Generic, TypeVar

from ...fmus.runtime.scope.generators import ALL, Generators
from ...fmus.runtime.scope.global_state import GlobalState
from .choosing import Extension, ImportedClass, Interface

Returned = TypeVar("Returned")


class Stateful:
    """What carries something from one call to the next. By default, its attributes are its state."""

    def save_state(self) -> Any:
        """What a checkpoint keeps of it.

        Returns
        -------
        object
            Plain data: numbers, text, bytes, None, NumPy's arrays and generators, and lists, tuples, sets, deques and
            dicts of these. If it is anything else, a run is resumed by repeating it up to the checkpoint.
        """
        return dict(vars(self))

    def restore_state(self, state: Any) -> None:
        """Take up what `save_state` gave, in an instance that has just been made with the same parameters."""
        vars(self).update(state)


class StateInModules:
    """It stands for a state that lies in a user's globals or on their classes, and so is no plain data."""


class ExtensionInstance(Generic[Interface]):
    """A user's class has its modules to itself, and its own streams from the global random generators."""

    def __init__(self, extension: Extension[Interface], subject: str, seed: int, draws: Collection[str] = ALL) -> None:
        """`subject` begins a message of failure. `draws` names the global generators that a user's code may reach."""
        self._extension = extension
        self._subject = subject
        self._generators = Generators(seed)
        self._draws = () if extension.address is None else draws
        with self._generators.turn(self._draws):
            self._imported = None if extension.address is None else ImportedClass(extension.address)
            self.instance = extension.create_from(self._imported)
        self._first_globals = self._globals()

    def call(self, method: Callable[..., Returned], *arguments: Any, time: float | None = None) -> Returned:
        """Call a method of `instance`. An exception in a user's code ends the run with the user's line."""
        if self._draws:
            self._generators.enter(self._draws)
        try:
            return method(*arguments)
        except (Exception, SystemExit) as error:
            raise self._extension.failure(error, self._subject, time) from None
        finally:
            if self._draws:
                self._generators.leave(self._draws)

    def save_state(self) -> dict[str, Any]:
        """The state of an instance that has the methods of `Stateful`."""
        instance: Any = self.instance
        own = self.call(instance.save_state) if self._globals() == self._first_globals else StateInModules()
        return {"own": own, "generators": dict(self._generators.states)}

    def restore_state(self, state: dict[str, Any]) -> None:
        """Take up what `save_state` gave."""
        instance: Any = self.instance
        self.call(instance.restore_state, state["own"])
        self._generators.states = dict(state["generators"])

    def _globals(self) -> dict[Any, Any]:
        """A fingerprint of each value that the user's code keeps outside the instance."""
        if self._imported is None:
            return {}
        return {name: _fingerprint(value) for name, value in GlobalState(self._imported.scope).values().items()}


def _fingerprint(value: Any) -> object:
    try:
        return hash(pickle.dumps(value))
    except Exception:
        # Nothing shows whether such a value, an open file perhaps, has changed. A new object equals no other.
        return object()

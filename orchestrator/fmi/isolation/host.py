"""The program of a component's own process: one instance, which does as it is told.

A request is a method's name, its arguments, and the bus's objects or None. The first request makes the instance. An
answer is the result, the text of a failure or None, the objects that have changed by their slots, and the warnings.
Both are plain tuples, which pickle fastest.
"""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import Any

import numpy as np

from ....fmus.runtime.fmi.library import FmuError, take_warnings
from ...platform import flush_c_streams
from ...process import ParentLink, connect_to_parent
from ..instance import Bus, Instance
from ..kinds import instance_of


class _Host:
    def __init__(self, parent: ParentLink) -> None:
        self._channel = parent.channel
        self._bus = Bus(np.frombuffer(parent.memory))
        self._instance: Instance | None = None

    def serve(self) -> None:
        """Answer requests until the parent has gone."""
        self._channel.send("ready")
        while True:
            self._channel.send(self._answer(*self._channel.receive()))

    def _answer(self, method: str, arguments: tuple[Any, ...], objects: list[Any] | None) -> tuple[Any, ...]:
        if objects is not None:
            self._bus.objects[:] = objects
        result = None
        failure = None
        try:
            result = self._perform(method, arguments)
        except FmuError as error:
            failure = str(error)
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
        if method in ("terminate", "close"):
            # The parent may kill this process next, which would lose what the FMU has printed.
            sys.stdout.flush()
            flush_c_streams()
        changed = objects and {slot: new for slot, new in enumerate(self._bus.objects) if new is not objects[slot]}
        return result, failure, changed, take_warnings()

    def _perform(self, method: str, arguments: tuple[Any, ...]) -> Any:
        if self._instance is not None:
            return getattr(self._instance, method)(*arguments)
        options, wires, binary = arguments
        self._instance = instance_of(options, self._bus, wires, binary)
        return None


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        _Host(connect_to_parent()).serve()

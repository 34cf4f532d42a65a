"""The program of a component's own process: one instance, which does as it is told."""

from __future__ import annotations

import ctypes
import fcntl
import mmap
import os
import select
import signal
import socket
import sys
from contextlib import suppress

import numpy as np

from ....fmus.runtime.fmi.library import FmuError, take_warnings
from ..instance import Bus, Instance
from ..kinds import instance_of
from .channel import receive, send


def _die_with_parent(lifeline: int) -> None:
    """The kernel ends this process group when the pipe's other end closes, whatever the FMU is doing then.

    A watching thread could be kept waiting for the GIL, and PR_SET_PDEATHSIG fires when a mere thread ends.
    """
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
    if hasattr(fcntl, "F_SETSIG"):
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    watch = select.poll()
    watch.register(lifeline)
    if watch.poll(0):
        raise EOFError


def _serve(connection: socket.socket, memory: int) -> None:
    bus = Bus(np.frombuffer(mmap.mmap(memory, 0)))
    instance: Instance | None = None
    send(connection, (None, None, None, []))
    while True:
        method, arguments, objects = receive(connection)
        result = fault = None
        if objects is not None:
            bus.objects[:] = objects
        try:
            if instance is None:
                setup, wires, binary = arguments
                instance = instance_of(setup, bus, wires, binary)
            else:
                result = getattr(instance, method)(*arguments)
        except FmuError as error:
            fault = str(error)
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
        if method == "close":
            sys.stdout.flush()
            ctypes.CDLL(None).fflush(None)
        changed = objects and {slot: new for slot, new in enumerate(bus.objects) if new is not objects[slot]}
        send(connection, (result, fault, changed, take_warnings()))


def main() -> None:
    connection, memory, lifeline = descriptors = [int(argument) for argument in sys.argv[1:]]
    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    with suppress(EOFError, ConnectionError):
        _die_with_parent(lifeline)
        _serve(socket.socket(fileno=connection), memory)


if __name__ == "__main__":
    main()

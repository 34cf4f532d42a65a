"""A child process that answers calls, with memory that both sides see. Nothing of it has a name on any disk."""

from __future__ import annotations

import math
import mmap
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ....fmus.runtime.fmi.library import FmuError
from .channel import receive, send

_LOOK_SECONDS = 0.25
"""How often a silent process is looked at. One that has died may have left its connection to a child of its own."""
_DYING_SECONDS = 5.0
_ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")


def _nameless_file() -> Any:
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("periapse"), "r+b")
    return tempfile.TemporaryFile()


def _end(child: subprocess.Popen[bytes], connection: socket.socket, lifeline: Any, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it that is exiting
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()
    connection.close()
    lifeline.close()


class Process:
    """It is no `multiprocessing` child, which a daemonic worker may not have.

    It has a session of its own, so Ctrl-C reaches only the run, and whatever the FMU starts ends with it.
    """

    def __init__(self, slots: int) -> None:
        paths = [path for path in sys.path if not Path(path, "slavemodule.txt").exists()]
        environment = os.environ | _ONE_BLAS_THREAD | {"PYTHONPATH": os.pathsep.join(paths)}
        try:
            with ExitStack() as theirs:
                self._connection, connection = socket.socketpair()
                theirs.enter_context(connection)
                watched, held = os.pipe()
                theirs.callback(os.close, watched)
                lifeline = os.fdopen(held, "wb")
                memory = theirs.enter_context(_nameless_file())
                memory.truncate(8 * max(1, slots))
                self.values = np.frombuffer(mmap.mmap(memory.fileno(), 0))
                passed = (connection.fileno(), memory.fileno(), watched)
                self._child = subprocess.Popen(
                    [sys.executable, "-P", "-m", f"{__package__}.host", *map(str, passed)],
                    stdin=subprocess.DEVNULL,
                    env=environment,
                    pass_fds=passed,
                    start_new_session=True,
                )
        except OSError as error:
            raise FmuError(f"its process cannot be started: {error.strerror}") from None
        self._end = weakref.finalize(self, _end, self._child, self._connection, lifeline, os.getpid())
        self._watch = select.poll()
        self._watch.register(self._connection, select.POLLIN)
        self.call(None, None, "while it started")  # so that no time limit covers Python's own start

    def call(self, request: Any, limit: float | None, doing: str) -> Any:
        """Whatever keeps the answer from coming ends the process, since it would be out of turn ever after."""
        if not self._end.alive:
            raise FmuError("its process has ended")
        try:
            if request is not None:
                send(self._connection, request)
            self._wait(limit, doing)
            return receive(self._connection)
        except (EOFError, ConnectionError):
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(_DYING_SECONDS)
            self.end()
            raise FmuError(f"its process {_fate(self._child.returncode)} {doing}") from None
        except BaseException:
            self.end()
            raise

    def end(self) -> None:
        self._end()
        self.values = self.values.copy()  # which unmaps the shared memory

    def _wait(self, limit: float | None, doing: str) -> None:
        deadline = math.inf if limit is None else time.monotonic() + limit
        while not self._watch.poll(1e3 * max(0.0, min(_LOOK_SECONDS, deadline - time.monotonic()))):
            if self._child.poll() is not None:
                raise EOFError
            if time.monotonic() >= deadline:
                raise FmuError(
                    f"it gave no answer within its timeout of {limit:g} s {doing}, so its process was ended. "
                    "If it is only slow, raise `timeout`"
                )


def _fate(code: int) -> str:
    if code >= 0:
        return f"exited with status {code}"
    name = next((known.name for known in signal.Signals if known == -code), str(-code))
    return f"was ended by the signal {name} ({signal.strsignal(-code)})"

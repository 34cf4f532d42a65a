"""A supervisor's process, as a Dask thread or a replay sees it."""

from __future__ import annotations

import threading
from contextlib import suppress

from ...errors import SimulationError
from ...process import ONE_BLAS_THREAD, ChildEndedError, ChildProcess
from ..messages import RunOutcome, Task

_ATTEMPTS = 4
_GRACE_SECONDS = 5.0
"""The time that a supervisor has to stop its worker and exit."""
_ONE_THREAD = ONE_BLAS_THREAD | {"OMP_NUM_THREADS": "1"}
"""The runs of a batch fill the cores already, and a process that forks must have no other threads."""


class SupervisorHandle:
    """Starts a supervisor, and another whenever that one is lost. With `quiet`, what components print is discarded."""

    def __init__(self, quiet: bool = True) -> None:
        self._quiet = quiet
        self._dismissed = False
        self._lock = threading.Lock()
        self._process = self._spawn()

    @property
    def running(self) -> bool:
        """Whether the supervisor is still there. One that has been idle for long ends by itself."""
        return self._process.running

    def perform(self, task: Task) -> list[RunOutcome]:
        """The outcome of each of the task's runs. Raises `SimulationError` if no supervisor lives to give them."""
        for _ in range(_ATTEMPTS):
            with suppress(ChildEndedError):
                self._process.send(task)
                self._process.wait()
                return self._process.receive()
            with self._lock:
                if self._dismissed:
                    break
                self._process = self._spawn()
        raise SimulationError("The process that supervises the runs ended again and again. Its own output says why.")

    def dismiss(self) -> None:
        """End the supervisor and the run that it has in hand. Another thread may be waiting in `perform`."""
        with self._lock:
            self._dismissed = True
            self._process.stop(_GRACE_SECONDS)

    def _spawn(self) -> ChildProcess:
        return ChildProcess.spawn(f"{__package__}.supervisor", environment=_ONE_THREAD, quiet=self._quiet)
